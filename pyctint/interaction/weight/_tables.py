"""From sums over poles to the piecewise cubics that the kernels look up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath
from pyctint.green import TimeGrid
from pyctint.interaction.weight._layout import Layout
from pyctint.kernels.linalg._table import Table

# The largest error allowed, relative to the function's largest value. The cubics pass through
# Gauss points, so the error also averages to nothing over each interval.
TOLERANCE = 1e-6


class Shift(NamedTuple):
    """A direction in which to differentiate M.

    h falls by ``lattice`` on every site and by ``sites`` more on the interacting ones, and their
    alpha rises by ``alpha``. With ``spin``, the potentials are multiplied by sigma_z.
    """

    lattice: float
    sites: Reals
    alpha: Reals
    spin: bool = False

    @property
    def uniform(self) -> bool:
        return not (self.spin or self.sites.any() or self.alpha.any())


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A function's table as plain arrays, and its largest error relative to its ``size``.

    It has a ``shift`` if it is the derivative of M in that direction. Where the spins mix,
    ``spin`` is the table for the same potential times sigma_z.
    """

    grid: TimeGrid
    cells: Array
    equal_time: Array
    error: float
    size: float
    shift: Shift | None = None
    spin: "Tabulated | None" = None

    def is_real(self) -> bool:
        real = bool(np.abs(self.cells[..., 0, :].imag).max() <= 1e-9 * self.size)
        return real and (self.spin is None or self.spin.is_real())

    def kernel(self, real: bool) -> Table:
        cells, equal_time = self.cells, self.equal_time
        if real:
            cells, equal_time = cells.real, equal_time.real
        grid, spin = self.grid, self.spin.kernel(real) if self.spin else None
        return Table(grid.beta, grid.scale, grid.bits, cells, equal_time, self.shift, spin)


def tabulate(bath: Bath, layout: Layout, values: Complexes, size: float = 0.0) -> Tabulated:
    """The table of a function given at the bath's frequencies, shaped (species, node, i, j).

    It is in the bath's gauge, which no determinant sees.
    A function that may vanish, leaving only rounding noise, needs the ``size`` to judge errors by.
    """
    beta, basis = bath.beta, bath.basis
    coefficients = basis.fit(layout.select(np.moveaxis(values, 1, 0) * bath.gauge))

    def both_directions(x: Reals) -> Complexes:
        """F_ij(x) and F_ji(-x), along a last axis."""
        ahead = basis.in_time(coefficients, x.ravel())
        behind = -basis.in_time(coefficients, beta - x.ravel()).swapaxes(-1, -2)
        return np.stack([ahead, behind], axis=-1).reshape(*x.shape, *ahead.shape[1:], 2)

    for bits in range(2, 8):
        grid = TimeGrid.resolving(beta, bath.bandwidth, bits)
        cubics = grid.cubics(both_directions(grid.times()))
        starts = both_directions(grid.times(np.zeros(1)))[:, 0]
        size = max(float(np.abs(starts).max()), size) or 1.0
        error = float(np.abs(cubics[:, 0] - starts).max() / size)
        if error <= TOLERANCE:
            cells = np.ascontiguousarray(cubics.transpose(2, 3, 4, 0, 1, 5))
            # Just before equal times, which for G0 is the density.
            equal_time = np.einsum("sii->si", starts[0, ..., 1])
            hops = np.array([block.created != block.removed for block in layout.blocks])
            equal_time = np.where(hops, equal_time, equal_time.real)
            return Tabulated(grid, cells, equal_time, error, size)
    raise ArithmeticError(f"the bath's tables reach a relative error of only {error:.0e}")
