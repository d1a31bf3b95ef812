"""The delete-one jackknife for bins of unequal length.

With h_b a bin's share of the sweeps and d_b = f(all) - f(all but b), the variance of f is
sum (1 - h_b) d_b^2, and adding sum (1 - h_b) d_b to f removes its bias of order 1/sweeps. For equal
bins these are the usual formulas. Estimators take sums along their last axis, and are ratios, so
that they do not depend on the number of sweeps summed.
"""

from collections.abc import Callable, Sequence
from typing import Any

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


def jackknife_in_turn(
    estimator: Callable[[Reals], Sequence[Array]], bins: Pooled, keep: bool = False
) -> tuple[list[Array], list[Array], list[Any]]:
    """For several large outputs, one bin is left out at a time.

    Returns their estimates, their errors, and with ``keep`` their deviations. The error of a
    complex value holds those of its real and imaginary parts. The other bins are scaled up to the
    whole run, so that a fit's regularisation stays as it is, and is not removed as if a bias.
    """
    total = bins.sums.sum(axis=0)
    wholes = [np.ascontiguousarray(whole) for whole in estimator(total)]
    means = [whole.copy() for whole in wholes]
    variances = [np.zeros_like(whole).view(float) for whole in wholes]
    rows: list[list[Array]] = [[] for _ in wholes]
    for sums, rest in zip(bins.sums, 1 - bins.sweeps / bins.sweeps.sum(), strict=True):
        for k, without in enumerate(estimator((total - sums) / rest)):
            difference = np.ascontiguousarray(wholes[k] - without)
            means[k] += rest * difference
            variances[k] += rest * difference.view(float) ** 2
            if keep:
                rows[k].append(np.sqrt(rest) * difference)
    errors = [np.sqrt(v).view(mean.dtype) for v, mean in zip(variances, means, strict=True)]
    return means, errors, [np.array(each) if keep else None for each in rows]


def gradient(estimator: Estimator, total: Reals) -> Reals:
    """Derivatives of a rational estimator with respect to the sums, by a complex step."""
    step = 1e-30
    return np.imag(estimator(total + 1j * step * np.eye(len(total)))) / step
