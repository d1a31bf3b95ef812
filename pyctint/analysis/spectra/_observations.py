"""The data of a continuation, whatever their source."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyctint._types import Array, Reals
from pyctint.analysis.spectra import _kernels

# Relative to the largest |G|: below this, rounding error in the fit matters.
SMALLEST_ERROR = 1e-8
FEWEST_POINTS = 5
FUNCTIONS, BOSONIC = ("g", "sigma", "spin", "charge"), ("spin", "charge")


class Options(NamedTuple):
    """Those of `pyctint.spectrum` that say what the data are. ``spin`` is 0 or 1."""

    beta: float | None = None
    error: float | None = None
    symmetric: bool | None = None
    of: str = "g"
    site: int | None = None
    spin: int | None = None
    axis: str | None = None

    @property
    def bosonic(self) -> bool:
        return self.of in BOSONIC


def stacked(values: Array, axis: int = 0) -> Reals:
    """The real parts, and then the imaginary ones."""
    return np.concatenate([values.real, values.imag], axis=axis)


def is_mirrored(tau: Reals, beta: float) -> bool:
    return bool(np.allclose(tau + tau[::-1], beta, rtol=1e-9, atol=0))


@dataclass(frozen=True, eq=False)
class Observations:
    """Real numbers that are linear in the spectrum, and their noise.

    Attributes:
        points: Times, or if ``matsubara`` frequencies. The last may be infinite, and then the
            value is Sigma's constant, minus i times its weight.
        values: -G(tau) or chi, which are positive; or G(i omega), `stacked`.
        error: The standard error of each value, the floor included.
        whitening: Turns residuals into independent ones of variance 1; None is 1 / ``error``.
        expected_chi2: The chi^2 of the true spectrum, on average.
        floor: The error added to every point of a result, else 0.
        symmetric: Whether the weights are even in omega.
        verified: Whether the model vouches for that symmetry, so that the data need not.
    """

    beta: float
    points: Reals
    values: Reals
    error: Reals
    whitening: Reals | None
    expected_chi2: float
    floor: float = 0.0
    symmetric: bool = False
    verified: bool = False
    model: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    of: str = "g"
    matsubara: bool = False

    @property
    def bosonic(self) -> bool:
        return self.of in BOSONIC

    def kernel(self, rows: slice, omega: Reals, symmetric: bool) -> Reals:
        """What weights at ``omega`` add to some ``values``."""
        index = np.arange(len(self.values))[rows]
        points = self.points[index % len(self.points)]
        if not self.matsubara:
            if self.bosonic:
                return _kernels.bosonic_kernel(points, omega, self.beta)
            return _kernels.kernel(points, omega, self.beta, symmetric)
        if self.bosonic:
            return _kernels.bosonic_matsubara_kernel(points, omega)
        both = _kernels.matsubara_kernel(points, omega, symmetric)
        return np.where(index[:, None] < len(self.points), both.real, both.imag)

    @property
    def constant(self) -> Reals | None:
        """What Sigma(infinity) = 1 adds to the values, if they hold such an unknown."""
        unknown = self.of == "sigma" and self.matsubara
        return np.repeat([1.0, 0.0], len(self.points)) if unknown else None

    @property
    def weight(self) -> float:
        """About the sum of the weights, or more."""
        if self.matsubara and not self.bosonic:
            factors = np.where(np.isfinite(self.points), self.points, 1.0)
            return float(np.abs(factors * self.values[len(self.points) :]).max())
        return float(self.values.max() * (self.beta if self.bosonic and not self.matsubara else 1))

    @property
    def reach(self) -> float:
        """The frequency past which the data tell no two levels apart."""
        if self.matsubara:
            return float(20 * self.points[np.isfinite(self.points)].max())
        return 20 / max(np.abs(np.diff(self.points)).min(), 1e-7 * self.beta)
