"""The Kondo cloud: the fluxon's spin against that of every site, at equal times."""

from typing import NamedTuple

import numpy as np
from _drawing import GUIDE, legend
from _levels import Array, edge_velocity
from _series import Study, local_spin
from _verdicts import Answer, Claim, with_error
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from scipy.optimize import brentq

import pyctint

MAPS = tuple(f"cloud-{x}-{heat}" for x in ("0.35", "0.30") for heat in ("warm", "cold"))
INPUTS, TOGETHER = (*MAPS, "cloud-field"), MAPS
# Columns of cells that belong to the fluxon's own state, and that a map shows.
_CORE, _SHOWN = 3, 22


class Profile(NamedTuple):
    """Minus the correlation a unit of length, summed across the ribbon and over both sides."""

    x: Array
    mean: Array
    deviations: Array

    @property
    def error(self) -> Array:
        return np.linalg.norm(self.deviations, axis=0)


def _along(result: pyctint.Result) -> Array:
    return result["map_positions"].mean[:, 0] - pyctint.geometry(result.model).flux_centres[0, 0]


def profile(result: pyctint.Result) -> Profile:
    """Sites lie at whole and half distances, and a column takes one of each kind."""
    columns, cloud = (
        np.floor(np.abs(_along(result)) + 0.25).astype(int),
        result["spin_map_equal_time"],
    )
    sums: Array = -np.array(
        [np.bincount(columns, row) for row in [cloud.mean, *cloud.deviations]], float
    )
    # The map's round end cuts the last two.
    kept = slice(_CORE, -2)
    return Profile(np.arange(0.25, sums.shape[1])[kept], sums[0, kept], sums[1:, kept])


def _velocity(result: pyctint.Result) -> float:
    return edge_velocity(result.model["width"], result.model["spin_orbit"])


def _kondo_temperature(result: pyctint.Result) -> float:
    """From where this one point lies on the Bethe curve."""
    beta = result.model["beta"]
    value = np.clip(result["delta_chi_spin"].mean / beta, 0.01, 0.9)
    return float(np.exp(-brentq(lambda x: pyctint.kondo_curve(np.exp(x)) - value, -6, 30)) / beta)


def decay_length(found: Profile) -> float:
    """Of the outer third."""
    far = (found.x >= np.quantile(found.x, 2 / 3)) & (found.mean > 0)
    return -1 / np.polyfit(found.x[far], np.log(found.mean[far]), 1)[0] if far.sum() > 1 else np.nan


def _total(result: pyctint.Result) -> tuple[float, float]:
    cloud = result["spin_map_equal_time"]
    return cloud.mean.sum(), float(np.linalg.norm(np.sum(cloud.deviations, axis=1)))


def sum_rule(result: pyctint.Result, in_field: pyctint.Result) -> Claim:
    """S_z is conserved, so the map adds up to T times the response to a field on every site."""
    beta, (total, error) = result.model["beta"], _total(result)
    induced, spread = np.divide(local_spin(in_field), beta * in_field.model["field"])
    return Claim(
        f"The map adds up to T ∂⟨S^l⟩/∂h at β = {beta:g}",
        f"{with_error(total, error)}, and in a field {with_error(induced, spread)}",
        "within 3σ, with σ below 15%",
        abs(total - induced) < 3 * np.hypot(error, spread) < 0.45 * induced,
    )


def _claims(results: list[pyctint.Result], lengths: list[float]) -> list[Claim]:
    profiles = [profile(result) for result in results]
    thermal = [
        decay_length(found) * 2 * np.pi / (result.model["beta"] * _velocity(result))
        for found, result in zip(profiles, results, strict=True)
    ]
    places = np.geomspace(0.05, 1, 12)
    first, second = (
        np.interp(places * lengths[k], profiles[k].x, profiles[k].mean * lengths[k]) for k in (1, 3)
    )
    apart = np.abs(second / first - 1).max()
    tails = [(found.mean.sum(), np.linalg.norm(found.deviations.sum(axis=1))) for found in profiles]
    totals = [_total(result)[0] for result in results]
    t_chi = [result["delta_chi_spin"].mean / result.model["beta"] for result in results]
    follows = np.divide(totals, t_chi)
    return [
        Claim(
            "It follows the whole lattice's TΔχ_S",
            "sum over TΔχ_S: " + ", ".join(f"{x:.2f}" for x in follows),
            "each within 15% of 1",
            bool((abs(follows - 1) < 0.15).all()),
        ),
        Claim(
            "The edge takes up the spin below T_K",
            "beyond three cells, warm and cold: "
            + ", ".join(with_error(-x, float(e)) for x, e in tails),
            "antiparallel, and twice as much when cold",
            all(tails[k + 1][0] > 2 * tails[k][0] > 0 for k in (0, 2)),
        ),
        Claim(
            "The cloud scales with ξ_K = v/T_K",
            f"ξ_K = {lengths[1]:.0f} and {lengths[3]:.0f}; off by {apart:.0%} at most",
            "within 20%, from ξ_K/20 to ξ_K",
            bool(apart < 0.2),
        ),
        Claim(
            "Far out it decays within v/(2πT)",
            "ratios " + ", ".join(f"{x:.2f}" for x in thermal),
            "each within 15% of 1",
            all(abs(x - 1) < 0.15 for x in thermal),
        ),
    ]


def _draw_map(axes: Axes, result: pyctint.Result, title: str) -> None:
    x, y = _along(result), result["map_positions"].mean[:, 1]
    near, norm = np.abs(x) <= _SHOWN, SymLogNorm(2e-4, 0.4, -0.03, 0.03)
    colour = result["spin_map_equal_time"].mean[near]
    axes.scatter(x[near], y[near], 17, colour, cmap="RdBu_r", norm=norm, linewidths=0)
    axes.set(aspect=1, xlim=(-_SHOWN, _SHOWN), ylim=(-0.7, y.max() + 0.7), ylabel="y")
    axes.set_title(title, loc="left", size=10)


def answer(study: Study) -> Answer:
    results = [study[name][0] for name in MAPS]
    scales = np.repeat([_kondo_temperature(results[k]) for k in (1, 3)], 2)
    lengths = [_velocity(result) / scale for result, scale in zip(results, scales, strict=True)]
    heats = [
        1 / (result.model["beta"] * scale) for result, scale in zip(results, scales, strict=True)
    ]
    figure = Figure(figsize=(11.4, 3.9), layout="constrained")
    axes = figure.subplot_mosaic("ac\nbc", width_ratios=[1.7, 1])
    for letter, result, heat in zip("ab", results, heats, strict=False):
        _draw_map(axes[letter], result, f"({letter}) λ = 0.35, T = {heat:.1f} $T_K$")
    axes["b"].set_xlabel("x")
    label = r"$\langle S^l s_z(r)\rangle$"
    ticks = [-1e-2, -1e-3, 0, 1e-3, 1e-2]
    figure.colorbar(
        axes["a"].collections[0],
        ax=[axes["a"], axes["b"]],
        label=label,
        pad=0.01,
        extend="both",
        ticks=ticks,
    )
    decay = axes["c"]
    for k, (result, length, heat) in enumerate(zip(results, lengths, heats, strict=True)):
        found, colour = profile(result), ("C1", "C0", "C3", "C4")[k]
        x, y, error = found.x / length, found.mean * length, found.error * length
        name = f"λ = {result.model['spin_orbit']:g}, T = {heat:.1f} $T_K$"
        decay.plot(x, y, "-" if k < 2 else "--", color=colour, label=name, lw=1.2)
        decay.fill_between(x, y - error, y + error, color=colour, alpha=0.25, lw=0)
    ends = np.array([0.01, 3])
    decay.plot(ends, 0.25 / ends, ":", label="1/x", **GUIDE)
    decay.set(xscale="log", yscale="log", xlabel=r"$x/\xi_K$", ylabel=r"$-\xi_K\,C(x)$")
    decay.set_title("(c) Along the edge", loc="left", size=10)
    legend(decay)
    rules = [sum_rule(*pair) for pair in zip(results, study["cloud-field"], strict=False)]
    return Answer(figure, rules + _claims(results, lengths), [])
