"""The intervals on which the kernels hold a function of tau as cubics."""

from dataclasses import dataclass

import numpy as np

from pyctint._types import Array, Reals

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))


@dataclass(frozen=True)
class TimeGrid:
    """Intervals in x from 0 to beta/2: ``2**bits`` equal ones in each octave of y = 1 + scale x.

    A sum of decaying exponentials varies on the scale of x itself, so the number of intervals
    grows only as log(beta) and a table stays in the cache.
    """

    beta: float
    octaves: int
    bits: int

    @classmethod
    def resolving(cls, beta: float, energy: float, bits: int) -> "TimeGrid":
        """The grid whose first octave is no longer than 1/energy."""
        return cls(beta, max(1, int(np.ceil(np.log2(1 + beta / 2 * energy)))), bits)

    @property
    def scale(self) -> float:
        return (2.0**self.octaves - 1) / (self.beta / 2) * (1 - 1e-13)

    @property
    def widths(self) -> Reals:
        """Of each interval, in y."""
        return np.repeat(2.0 ** (np.arange(self.octaves) - self.bits), 2**self.bits)

    def times(self, fractions: Reals = _NODES) -> Reals:
        """x at these fractions of each interval, shaped (interval, fraction)."""
        starts = np.cumsum(self.widths) - self.widths
        return (starts[:, None] + self.widths[:, None] * fractions) / self.scale

    def weights(self) -> Reals:
        """The Gauss weights that belong to `times`."""
        return self.widths[:, None] * _WEIGHTS / self.scale

    def cubics(self, values: Array) -> Array:
        """Coefficients (interval, power, ...) from values at `times`, (interval, node, ...)."""
        to_powers = _TO_POWERS / self.widths[:, None, None] ** np.arange(4)[:, None]
        return np.einsum("apn,an...->ap...", to_powers, values)
