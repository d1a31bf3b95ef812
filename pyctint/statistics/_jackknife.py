"""The delete-one jackknife for bins of unequal length.

With h_b a bin's share of the sweeps and d_b = f(all) - f(all but b), the variance of f is
sum (1 - h_b) d_b^2, and adding sum (1 - h_b) d_b to f removes its bias of order 1/sweeps. For equal
bins these are the usual formulas. Estimators take sums along their last axis, and are ratios, so
that they do not depend on the number of sweeps summed.
"""

from collections.abc import Callable

import numpy as np

from pyctint._types import Array, Reals
from pyctint.statistics._bins import Pooled

Estimator = Callable[[Array], Array]


def jackknife(estimator: Estimator, bins: Pooled) -> tuple[Array, Array]:
    """The estimate, and one deviation a bin; their squares add up to its variance."""
    total = bins.sums.sum(axis=0)
    whole = estimator(total)
    differences = whole - estimator(total - bins.sums)
    rest = (1 - bins.sweeps / bins.sweeps.sum()).reshape(-1, *[1] * np.ndim(whole))
    return whole + (rest * differences).sum(axis=0), np.sqrt(rest) * differences


def jackknife_in_turn(estimator: Estimator, bins: Pooled) -> tuple[Array, Array]:
    """The estimate and its error, for large outputs: one bin is left out at a time.

    The error of a complex value holds those of its real and imaginary parts.
    """
    return jackknife_picking(estimator, bins, lambda _: np.zeros(0))[:2]


def jackknife_picking(
    estimator: Estimator, bins: Pooled, pick: Estimator
) -> tuple[Array, Array, Array]:
    """As `jackknife_in_turn`, and the deviations of a few linear functions of the output."""
    total, picked = bins.sums.sum(axis=0), []
    whole = np.ascontiguousarray(estimator(total))
    mean, variance = whole.copy(), np.zeros_like(whole).view(float)
    for sums, rest in zip(bins.sums, 1 - bins.sweeps / bins.sweeps.sum(), strict=True):
        difference = np.ascontiguousarray(whole - estimator(total - sums))
        mean += rest * difference
        variance += rest * difference.view(float) ** 2
        picked.append(np.sqrt(rest) * pick(difference))
    return mean, np.sqrt(variance).view(whole.dtype), np.array(picked)


def gradient(estimator: Estimator, total: Reals) -> Reals:
    """Derivatives of a rational estimator with respect to the sums, by a complex step."""
    step = 1e-30
    return np.imag(estimator(total + 1j * step * np.eye(len(total)))) / step
