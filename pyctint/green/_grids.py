"""The times and frequencies at which functions are reported."""

import numpy as np

from pyctint._types import Integers, Reals


def _graded_half(beta: float, intervals: int) -> Reals:
    """Times from 0 to beta/2, dense near 0, with a point on beta/4."""
    outer = intervals // 4
    inner = intervals - outer
    # The spacing grows in proportion to tau + 1, as the decay of G slows.
    near = np.expm1(np.linspace(0.0, np.log1p(beta / 4), inner + 1))[:-1]
    return np.concatenate([near, np.linspace(beta / 4, beta / 2, outer + 1)])


def green_times(beta: float) -> Reals:
    """129 times from 0 to beta, symmetric about beta/2 and dense near both ends."""
    half = _graded_half(beta, 64)
    return np.concatenate([half, beta - half[-2::-1]])


def correlation_times(beta: float) -> Reals:
    """17 times from 0 to beta/2."""
    return _graded_half(beta, 16)


def matsubara(beta: float, count: int | None) -> Reals:
    """The first ``count`` positive frequencies; by default those below 20, from 64 to 1,024."""
    if count is None:
        count = int(np.clip(np.ceil(10 * beta / np.pi), 64, 1024))
    return (2 * np.arange(count) + 1) * np.pi / beta


def graded(count: int, points: int = 32) -> Integers:
    """Indices below ``count``, enough for a smooth function: all at first, and then ever fewer."""
    return np.unique(np.rint(np.geomspace(1, count, points)).astype(int)) - 1
