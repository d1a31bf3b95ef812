"""Figures 1 to 5: the model without interaction."""

from collections.abc import Mapping, Sequence

import numpy as np
from _claims_free import edge_level
from _drawing import (
    DELTA_CHI,
    GUIDE,
    POINTS,
    colours,
    curie_lines,
    legend,
    panels,
    susceptibilities,
)
from _launch import INPUTS, select
from _levels import RESOLUTION, Array, edge_decay, edge_gap, exact_edge_decay, fluxon_decay
from _series import Results, against_temperature, grouped
from matplotlib.figure import Figure

import pyctint

_SPLITTING = r"$\Delta\epsilon$"


def lattices() -> Figure:
    """Figure 1."""
    figure, row = panels("A ribbon with one flux at d = 3", "A torus with a pair")
    for name, axes in zip(("fig1a.toml", "fig1b.toml"), row, strict=True):
        pyctint.plot(INPUTS / name, ax=axes)
    return figure


def edge_gaps(couplings: Sequence[float], widths: Sequence[int]) -> Figure:
    """Figure 2."""
    figure, (left, right) = panels("Gap at k = π", "Inverse decay length")
    shown = couplings[1::2]
    for coupling, colour in zip(shown, colours(len(shown)), strict=True):
        gaps = np.array([edge_gap(width, coupling) for width in widths])
        sizes, resolved = np.array(widths), gaps > RESOLUTION
        style = POINTS | {"color": colour}
        left.plot(sizes[resolved], gaps[resolved], "o-", label=f"λ = {coupling:g}", **style)
        left.plot(sizes[~resolved], np.full((~resolved).sum(), RESOLUTION), "v", **style)
    left.set(yscale="log", xlabel="W", ylabel=f"{_SPLITTING}   (▼: 0 to rounding error)")
    left.set_xticks(widths[::2])
    legend(left, loc=(0.03, 0.1))
    line = np.linspace(min(couplings), max(couplings), 200)
    right.plot(line, exact_edge_decay(line), label="Re arcosh(i/4λ)", **GUIDE)
    right.plot(couplings, [edge_decay(c) for c in couplings], "o", label="from the gaps")
    right.set(xlabel="λ", ylabel=r"$1/\xi_E$", ylim=(0, None))
    legend(right)
    return figure


def fluxon_splittings(splittings: Mapping[float, Array]) -> Figure:
    """Figure 3, from rows of distance and splitting for each lambda."""
    figure, row = panels("Weak coupling", "Strong coupling", share=True)
    weak = [coupling for coupling in splittings if coupling <= 0.2]
    strong = [coupling for coupling in splittings if coupling >= 0.2]
    for axes, couplings in zip(row, (weak[::-1], strong), strict=True):
        for coupling, colour in zip(couplings, colours(len(couplings)), strict=True):
            rows = splittings[coupling]
            label = rf"λ = {coupling:g}, $1/\xi_\pi$ = {fluxon_decay(rows):.2f}"
            axes.plot(*rows.T, "o", color=colour, markersize=2, label=label)
        axes.set(yscale="log", xlabel=r"$d_{\pi\pi}$", ylim=(RESOLUTION, 1))
        legend(axes, loc="lower left")
    row[0].set_ylabel(_SPLITTING)
    return figure


def distances(results: Results) -> Figure:
    """Figure 4."""
    model = results[0].model
    width = model["width"]
    figure, (left, right) = panels("Whole ribbon", "Minus the ribbon with no flux")
    palette = colours(width // 2)
    for row, series in grouped(results, "flux_distance").items():
        nearest = int(min(row, width - row))
        style = {"color": palette[nearest - 1], "linestyle": "--" if row % 2 else "-"}
        left.plot(*against_temperature(series, "chi_spin")[:2], label=f"d = {row}", **style)
        right.plot(*against_temperature(series, "delta_chi_spin")[:2], **style)
    left.axhline(edge_level(model), linestyle=":", label="2L/πv", **GUIDE)
    for axes, label in ((left, r"$\chi_S$"), (right, DELTA_CHI)):
        axes.set(xscale="log", xlabel="T", ylabel=label)
        axes.margins(x=0)
        axes.axvspan(axes.get_xlim()[0], 0.01, color="0.92", zorder=0)
    left.set_ylim(0, 3 * edge_level(model))
    right.set_yscale("log", nonpositive="mask")
    right.set(xlim=(0.005, 1), ylim=(0.1, 150))
    curie_lines(right, 2)
    legend(left, loc=(0.42, 0.4))
    legend(right)
    return figure


def couplings_near_edge(results: Results) -> Figure:
    """Figure 5."""
    figure, row = panels("d = 1", "d = 2")
    for distance, axes in enumerate(row, 1):
        susceptibilities(axes, select(results, flux_distance=distance), "spin_orbit", 2)
    return figure
