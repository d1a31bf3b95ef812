"""Figures 6 to 9, and the figure of the colder runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from _drawing import DELTA_CHI, GUIDE, POINTS, colours, legend, panels, susceptibilities
from _peaks import WINDOW
from _series import Results, scaled
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pyctint

_SPECTRUM = r"$A_\pi(\omega)$"


def _spectrum(axes: Axes, found: pyctint.Spectrum, colour: Any, label: str) -> None:
    axes.fill_between(found.omega, found.lower, found.upper, color=colour, alpha=0.25, linewidth=0)
    axes.plot(found.omega, found.spectrum, color=colour, label=label)
    axes.set(xlabel="ω", xlim=(-WINDOW, WINDOW))


def local_moments(results: Results, spectra: Mapping[float, pyctint.Spectrum]) -> Figure:
    """Figure 6, with a spectrum for each U > 0."""
    figure, (left, right) = panels("d = 7, λ = 0.2", "β = 100")
    susceptibilities(left, results, "U", 1, 2)
    for (strength, found), colour in zip(
        spectra.items(), colours(len(spectra) + 1)[1:], strict=True
    ):
        _spectrum(right, found, colour, f"U = {strength:g}")
    right.set(ylabel=_SPECTRUM, xlim=(-0.25, 0.25), ylim=(0, None))
    legend(right)
    return figure


def screening(against_coupling: Results, against_strength: Results) -> Figure:
    """Figure 7."""
    figure, (left, right) = panels("d = 2, U = 2", "d = 2, λ = 0.25")
    susceptibilities(left, against_coupling, "spin_orbit", 1)
    susceptibilities(right, against_strength, "U", 1, 2)
    return figure


def _styles(curves: Sequence[pyctint.Curve]) -> list[dict[str, Any]]:
    """A colour for each lambda and a marker for each U."""
    couplings, strengths = (sorted({c.parameters[k] for c in curves}) for k in ("spin_orbit", "U"))
    palette = dict(zip(couplings, colours(len(couplings)), strict=True))
    markers = dict(zip(strengths, "os^Dv", strict=False))
    return [
        POINTS
        | {"color": palette[c.parameters["spin_orbit"]], "marker": markers[c.parameters["U"]]}
        | {"linestyle": "none", "markersize": 5}
        for c in curves
    ]


def _scale_inset(inset: Axes, curves: Sequence[pyctint.Curve]) -> None:
    """Wilson's T_K against lambda, which is also the key to the colours and markers."""
    styles = _styles(curves)
    for strength in sorted({curve.parameters["U"] for curve in curves}):
        points = []
        for curve, style in zip(curves, styles, strict=True):
            if curve.parameters["U"] == strength:
                scale = curve.kondo_temperature
                points.append((curve.parameters["spin_orbit"], scale.mean))
                inset.errorbar(*points[-1], scale.error, **style)
                marker = style["marker"]
        inset.plot(*np.transpose(points), **GUIDE)
        inset.plot([], marker=marker, markersize=4, label=f"U = {strength:g}", **GUIDE)
    inset.set(yscale="log", xlabel="λ", ylabel="$T_K$")
    inset.tick_params(labelsize=8)
    legend(inset, loc="lower right")


def _points(axes: Axes, curves: Sequence[pyctint.Curve], rows: Sequence[Any]) -> None:
    for curve, values, style in zip(curves, rows, _styles(curves), strict=True):
        axes.errorbar(*values[:, curve.used], **style)
        axes.errorbar(*values[:, ~curve.used], markerfacecolor="none", alpha=0.6, **style)
    axes.plot([], "o", color="0.3", markersize=5, label="fitted")
    if not all(curve.used.all() for curve in curves):
        axes.plot([], "o", color="0.3", markersize=5, markerfacecolor="none", label="left out")


def data_collapse(found: pyctint.Collapse) -> Figure:
    """Figure 8. The curves slide by their relative T_K; one curve's Wilson T_K sets the unit."""
    figure, (axes,) = panels(f"Collapse of {len(found.curves)} data sets, d = 2")
    curves = [curve for curve in found.curves if curve.reference is not None]
    rows = []
    for curve in curves:
        unit = found.curves[curve.reference or 0].kondo_temperature.mean
        ratios, moments, errors = scaled(curve, unit * curve.relative_kondo_temperature.mean)
        rows.append(np.array([ratios, moments / ratios, errors / ratios]))
    _points(axes, curves, rows)
    axes.set(xscale="log", yscale="log", xlabel="$T/T_K$", ylabel=f"$T_K$ {DELTA_CHI}")
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    line = np.geomspace(*axes.get_xlim(), 200)
    axes.plot(line, pyctint.kondo_curve(line) / line, label="Bethe ansatz", **GUIDE)
    axes.plot(line, 1 / line, "--", label="1/T", **GUIDE)
    legend(axes, loc="upper right")
    _scale_inset(axes.inset_axes((0.13, 0.13, 0.34, 0.38)), curves)
    return figure


def regimes(
    spectra: Mapping[float, pyctint.Spectrum], second: Mapping[float, pyctint.Spectrum]
) -> Figure:
    """Figure 9, with maximum entropy and a second method for each beta."""
    figure, row = panels(*(f"β = {beta:g}" for beta in spectra), share=True)
    for beta, axes in zip(spectra, row, strict=True):
        _spectrum(axes, spectra[beta], "C0", "maximum entropy")
        axes.plot(second[beta].omega, second[beta].spectrum, "--", label="stochastic", **GUIDE)
    row[0].set(ylabel=_SPECTRUM, ylim=(0, None))
    legend(row[0], loc="upper left")
    return figure


def bethe_curve(found: pyctint.Collapse) -> Figure:
    """T chi of every curve against T over its Wilson T_K."""
    figure, (axes,) = panels("A fluxon screened by the edge of an infinite ribbon (W = 15, d = 2)")
    curves = [curve for curve in found.curves if np.isfinite(curve.kondo_temperature.mean)]
    _points(axes, curves, [scaled(curve, curve.kondo_temperature.mean) for curve in curves])
    axes.set(xscale="log", xlabel="$T/T_K$", ylabel=f"T {DELTA_CHI}", ylim=(0, 1))
    axes.set_xlim(axes.get_xlim())
    line = np.geomspace(*axes.get_xlim(), 300)
    axes.plot(line, pyctint.kondo_curve(line), label="Kondo model, Bethe ansatz", **GUIDE)
    legend(axes, loc="upper left")
    _scale_inset(axes.inset_axes((0.6, 0.13, 0.36, 0.45)), curves)
    return figure
