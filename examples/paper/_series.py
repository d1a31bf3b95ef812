"""Susceptibilities as functions of temperature."""

from collections.abc import Sequence

import numpy as np
from _levels import Array
from _verdicts import Claim, with_error
from scipy.interpolate import CubicSpline
from scipy.stats import chi2

import pyctint

Results = Sequence[pyctint.Result]
Study = dict[str, list[pyctint.Result]]


def grouped(results: Results, key: str) -> dict[float, list[pyctint.Result]]:
    """The results for each value of a model key, in ascending order of the values."""
    values = sorted({result.model[key] for result in results})
    return {value: [r for r in results if r.model[key] == value] for value in values}


def coldest(results: Results) -> pyctint.Result:
    return max(results, key=lambda result: result.model["beta"])


def moment(result: pyctint.Result) -> float:
    """T delta_chi_spin: 1 for a free spin, and 1/2 for a free level."""
    return float(result["delta_chi_spin"].mean / result.model["beta"])


def coldest_moments(results: Results, key: str) -> dict[float, float]:
    """`moment` at the lowest temperature, for each value of a model key."""
    return {value: moment(coldest(series)) for value, series in grouped(results, key).items()}


def against_temperature(results: Results, name: str) -> Array:
    """The rows T, mean and error of an observable, by ascending T."""
    return np.array(sorted((1 / r.model["beta"], r[name].mean, r[name].error) for r in results)).T


def t_chi(results: Results, background: float = 0.0) -> Array:
    """The rows T, T (delta_chi_spin - background) and its error, by ascending T."""
    temperatures, means, errors = against_temperature(results, "delta_chi_spin")
    return np.array([temperatures, temperatures * (means - background), temperatures * errors])


def scaled(curve: pyctint.Curve, scale: float) -> Array:
    """The rows T / scale, T delta_chi_spin and its error."""
    return np.array([curve.temperatures / scale, curve.t_chi.mean, curve.t_chi.error])


def by_beta(*groups: Results) -> list[pyctint.Result]:
    return sorted((r for group in groups for r in group), key=lambda result: result.model["beta"])


def local_spin(result: pyctint.Result) -> tuple[float, float]:
    """<S_z> of the interacting sites. The error is as if all of theirs were fully correlated."""
    green = result["g_tau"]
    up, down = -np.einsum("sii->s", green.mean[:, -1]).real
    return float(up - down), float(np.einsum("sii->", green.error[:, -1]).real)


def local_green(result: pyctint.Result) -> tuple[float, float]:
    """-Im G(i omega_0) a site and spin, from ``g_local``, which has its covariance."""
    green = result["g_local"]
    rows = np.vstack([green.mean, green.deviations]) * np.sin(
        np.pi * green.tau / result.model["beta"]
    )
    values = CubicSpline(green.tau, rows, axis=1).integrate(0, result.model["beta"])
    return float(-values[0]), float(np.linalg.norm(values[1:]))


def on_curve(statement: str, curve: pyctint.Curve) -> Claim:
    """Whether one T_K puts the points with frozen charge on the Bethe curve."""
    scale, off = curve.kondo_temperature, np.nan
    if np.isfinite(scale.mean):
        ratios, moments, _ = scaled(curve, scale.mean)[:, curve.used]
        off = np.abs(moments - pyctint.kondo_curve(ratios)).max()
    return Claim(
        statement,
        f"10³ T_K = {with_error(1e3 * scale.mean, 1e3 * scale.error)}; {curve.used.sum()} points, "
        f"off by {off:.3f} at most; χ²/dof = {curve.chi2:.1f}/{curve.dof}",
        "off by less than 0.02; χ² below the 99% bound",
        bool(off < 0.02 and curve.chi2 < chi2.ppf(0.99, curve.dof)),
    )
