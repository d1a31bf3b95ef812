"""The universal susceptibility of the spin-1/2 Kondo model, from the shipped table."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from pyctint._types import InputError, Reals

# A bound on the relative error of the table.
ACCURACY = 1e-4


def shipped_table() -> Reals:
    """Rows of ln(T / T_K) and T chi."""
    text = (files(__package__) / "kondo_curve.csv").read_text()
    return np.loadtxt(text.split("\n"), delimiter=",")


@cache
def _spline() -> CubicSpline:
    log_ratios, moments = shipped_table().T
    return CubicSpline(log_ratios, np.log(moments))


def _weak_coupling(log_ratios: Reals) -> Reals:
    """The expansion that defines Wilson's T_K, by having no term in 1 / ln^2(T / T_K)."""
    return 1 - 1 / log_ratios - np.log(log_ratios) / (2 * log_ratios**2)


def moment(log_ratios: Reals) -> Reals:
    """T chi at any finite ln(T / T_K)."""
    spline = _spline()
    low, high = spline.x[[0, -1]]
    # Below the table chi is constant. Above it the table joins the expansion as 1/L^3 dies.
    inside = np.exp(spline(np.clip(log_ratios, low, high)) + np.minimum(log_ratios - low, 0))
    hot = np.maximum(log_ratios, high)
    above = _weak_coupling(hot) + (inside - _weak_coupling(high)) * (high / hot) ** 3
    return np.where(log_ratios > high, above, inside)


def slope(log_ratios: Reals) -> Reals:
    """The derivative of `moment`."""
    step = 1e-3
    return (moment(log_ratios + step) - moment(log_ratios - step)) / (2 * step)


def log_ratio(moments: Reals) -> Reals:
    """The inverse of `moment`, to about 1e-4, and held within [-40, 600]."""
    grid = np.sinh(np.linspace(np.arcsinh(-40), np.arcsinh(600), 2000))
    return np.interp(moments, moment(grid), grid)


def kondo_curve(t_over_tk: ArrayLike) -> Any:
    """T chi of the spin-1/2 Kondo model in zero field, to a relative error below 1e-4.

    T_K is Wilson's, so that chi(0) = 0.4107 / T_K, and a free moment has T chi = 1.

    Args:
        t_over_tk: T / T_K, a number or an array; 0 and infinity are allowed, and NaN gives NaN.

    Raises:
        InputError: A value is negative.
    """
    ratios = np.asarray(t_over_tk, dtype=float)
    if (ratios < 0).any():
        raise InputError(f"T / T_K cannot be negative, but is {np.nanmin(ratios):g}")
    with np.errstate(divide="ignore"):
        return moment(np.clip(np.log(ratios), -1e100, 1e100))[()]
