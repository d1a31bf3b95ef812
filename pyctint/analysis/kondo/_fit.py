"""The two fits of ln T_K: to the universal curve, and of the series to each other."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from pyctint._types import Array, Reals
from pyctint.analysis.kondo._curve import log_ratio, moment, slope
from pyctint.analysis.kondo._series import Points

_MOST_COEFFICIENTS = 16


@dataclass(frozen=True, eq=False)
class ScaleFit:
    """ln T_K of each series, with its errors and the goodness of the fit."""

    log_scales: Reals
    errors: Reals
    chi2: float
    dof: int


def fit_universal(points: Points) -> ScaleFit:
    """Fit one series to the Kondo curve."""
    x, errors = points.log_temperatures, points.errors

    def residuals(log_scale: Reals) -> Reals:
        return (moment(x - log_scale) - points.moments) / errors

    def jacobian(log_scale: Reals) -> Reals:
        return -(slope(x - log_scale) / errors)[:, None]

    start = min(x - log_ratio(points.moments), key=lambda guess: np.sum(residuals(guess) ** 2))
    bounds = (x.min() - 650, x.max() + 50)
    best = least_squares(residuals, [start], jacobian, bounds, x_scale="jac")
    chi2, dof = 2 * best.cost, len(x) - 1
    return ScaleFit(best.x, _propagate(best.jac, [points], chi2, dof), chi2, dof)


def overlapping_families(series: list[Points]) -> list[list[int]]:
    """The sets of series that are linked by sharing a range of T chi."""
    links = np.isfinite(_pair_shifts([_logarithmic(points) for points in series]))
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def fit_relative(family: list[Points]) -> ScaleFit:
    """Slide overlapping series along ln T onto one spline; ln T_K is 0 for the first of them.

    The spline, of ln(T chi), gets the number of coefficients that Akaike's criterion prefers.
    """
    family = [_logarithmic(points) for points in family]
    pairs = _pair_shifts(family)
    first, second = np.nonzero(np.isfinite(pairs))
    identity = np.eye(len(family))[:, 1:]
    start = np.linalg.lstsq(identity[first] - identity[second], pairs[first, second])[0]

    distinct = sum(len(np.unique(points.log_temperatures)) for points in family)
    most = int(np.clip(distinct - len(family), 2, _MOST_COEFFICIENTS))
    best = _fit_spline(family, start, 2)
    for size in range(3, most + 1):
        fit = _fit_spline(family, start, size)
        if fit.chi2 - 2 * fit.dof < best.chi2 - 2 * best.dof:
            best = fit
        # From here on, not even a perfect fit would pay for its coefficients.
        if best.chi2 <= 2 * (best.dof - fit.dof + 1):
            break
    return best


def _fit_spline(family: list[Points], start: Array, size: int) -> ScaleFit:
    x = np.concatenate([points.log_temperatures for points in family])
    y = np.concatenate([points.moments for points in family])
    errors = np.concatenate([points.errors for points in family])
    members = block_diag(*(np.ones((len(points.moments), 1)) for points in family))[:, 1:]

    degree = min(3, size - 1)
    breaks = np.quantile(np.unique(x - members @ start), np.linspace(0, 1, size - degree + 1))
    basis = BSpline(np.pad(breaks, degree, mode="edge"), np.eye(size), degree)

    def residuals(unknowns: Reals) -> Reals:
        shifts, coefficients = np.split(unknowns, [len(start)])
        return (basis(x - members @ shifts) @ coefficients - y) / errors

    def jacobian(unknowns: Reals) -> Reals:
        shifts, coefficients = np.split(unknowns, [len(start)])
        scaled = x - members @ shifts
        slopes = basis(scaled, nu=1) @ coefficients
        return np.hstack([-slopes[:, None] * members, basis(scaled)]) / errors[:, None]

    coefficients = np.linalg.lstsq(basis(x - members @ start) / errors[:, None], y / errors)[0]
    guess = np.concatenate([start, coefficients])
    best = least_squares(residuals, guess, jacobian, x_scale="jac", ftol=1e-5, max_nfev=100)
    chi2, dof = 2 * best.cost, len(x) - len(best.x)
    spread = _propagate(best.jac, family, chi2, dof)
    return ScaleFit(np.r_[0, best.x[: len(start)]], np.r_[0, spread[: len(start)]], chi2, dof)


def _propagate(jacobian: Reals, family: list[Points], chi2: float, dof: int) -> Reals:
    """Errors of the unknowns: noise, each series' background as a whole, and any misfit."""
    errors = np.concatenate([points.errors for points in family])
    noise = np.concatenate([points.noise for points in family])
    backgrounds = block_diag(*(points.background[:, None] for points in family))
    response = np.linalg.pinv(jacobian) / errors
    variance = np.sum((response * noise) ** 2, axis=1) + np.sum((response @ backgrounds) ** 2, 1)
    return np.sqrt(variance * (max(1, chi2 / dof) if dof > 0 else 1))


def _logarithmic(points: Points) -> Points:
    """The same points as ln(T chi), without those that could be 0."""
    keep = points.moments > 2 * points.noise
    moments = points.moments[keep]
    noise, background = points.noise[keep] / moments, points.background[keep] / moments
    return Points(points.log_temperatures[keep], np.log(moments), noise, background)


def _pair_shifts(series: list[Points]) -> Reals:
    """Rough ln(T_K,a / T_K,b) from the points of a within the range of b; NaN if there are none."""
    shifts = np.full((len(series), len(series)), np.nan)
    for (i, a), (j, b) in permutations(enumerate(series), 2):
        if len(np.unique(b.log_temperatures)) < 2:
            continue
        order = np.argsort(b.moments)
        matches = np.interp(a.moments, b.moments[order], b.log_temperatures[order], np.nan, np.nan)
        if np.isfinite(matches).any():
            shifts[i, j] = np.nanmean(a.log_temperatures - matches)
    return shifts
