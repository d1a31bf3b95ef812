"""A compact basis for the scattering matrix T(tau), where G = G0 + G0 T G0.

T is the mean inverse of M, by sites and time difference. It is a sum over the bath's poles, so
projecting on the leading singular functions of their kernel loses nothing but noise, and leaves a
few dozen numbers for each pair of sites.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyctint._types import Reals
from pyctint.bath import Bath
from pyctint.green import TimeGrid, time_kernel

# Below the tables' error, so that the projection adds none.
_SMALLEST_SINGULAR_VALUE = 1e-7
# The linear engine pays for each pole. With one in so many, T holds as well as its bath does.
_SHARING = 3


@dataclass(frozen=True, eq=False)
class Projection:
    """``functions``, orthonormal on [0, beta], are coefficients shaped (pole, function)."""

    grid: TimeGrid
    poles: Reals
    functions: Reals

    @classmethod
    def of(cls, bath: Bath, reach: float, sparse: bool) -> Self:
        """With ``sparse``, the functions use only some of the poles."""
        # T has structure on the scale of the interaction as well as on that of the bath.
        grid = TimeGrid.resolving(bath.beta, bath.bandwidth + reach, 3)
        poles = bath.basis.poles
        # A pole that decays within the first interval would be fitted to almost no data.
        used = np.abs(poles) <= grid.scale / grid.widths[0]
        if sparse:
            used &= np.abs(np.arange(len(poles)) - (len(poles) - 1) / 2) // 1 % _SHARING == 1
        weighted = np.sqrt(grid.weights())[:, :, None, None] * _kernel(grid, poles) * used
        _, singular, right = np.linalg.svd(weighted.reshape(-1, len(poles)), full_matrices=False)
        kept = singular > _SMALLEST_SINGULAR_VALUE * singular[0]
        # An SVD leaves the signs to the library; fixing them lets runs from two machines be pooled.
        functions = right[kept].T * used[:, None] / singular[kept]
        functions *= np.sign(time_kernel(grid.beta, np.zeros(1), poles) @ functions)
        # In the order in which a file gives them back, which a product's rounding depends on.
        return cls(grid, poles, np.ascontiguousarray(functions))

    def cubics(self) -> Reals:
        """The functions at x and at beta - x, shaped (2, interval * power, function)."""
        cubics = self.grid.cubics(_kernel(self.grid, self.poles) @ self.functions)
        return np.ascontiguousarray(np.moveaxis(cubics, 2, 0).reshape(2, -1, cubics.shape[-1]))

    def quadrature(self) -> tuple[Reals, Reals, Reals]:
        """The poles in use, some times, and a matrix shaped (pole, time).

        It turns a distribution's integrals with the poles' functions into weights at those times
        that have the same integrals.
        """
        used, grid = self.functions.any(axis=1), self.grid
        values = grid.weights()[:, :, None, None] * (_kernel(grid, self.poles) @ self.functions)
        matrix = self.functions[used] @ values.reshape(-1, values.shape[-1]).T
        return self.poles[used], _times(grid).ravel(), matrix


def _times(grid: TimeGrid) -> Reals:
    """x and beta - x, shaped (interval, node, 2)."""
    x = grid.times()
    return np.stack([x, grid.beta - x], axis=-1)


def _kernel(grid: TimeGrid, poles: Reals) -> Reals:
    """Each pole's function at those times, along a last axis."""
    tau = _times(grid)
    return time_kernel(grid.beta, tau.ravel(), poles).reshape(*tau.shape, len(poles))
