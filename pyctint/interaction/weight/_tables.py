"""From sums over poles to the piecewise cubics that the kernels look up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath
from pyctint.green import TimeGrid, time_kernel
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
    ``spin`` is the table for the same potential times sigma_z. It has `Layout.ends` if legs hop.
    """

    grid: TimeGrid
    cells: Array
    equal_time: Array
    error: float
    size: float
    ends: Array | None = None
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
        times = grid.beta, grid.scale, grid.bits
        return Table(*times, cells, equal_time, self.shift, spin, self.ends)


def tabulate(
    bath: Bath, layout: Layout, values: Complexes, size: float, tolerance: float
) -> Tabulated:
    """The table of a function given at the bath's frequencies, shaped (species, node, i, j).

    It is in the bath's gauge, which no determinant sees.
    A function that may vanish, leaving only rounding noise, needs the ``size`` to judge errors by.
    """
    coefficients = bath.basis.fit(layout.select(np.moveaxis(values, 1, 0) * bath.gauge))
    # Pairs of real numbers, since the poles' functions are real: (pole, block, i, j, part).
    parts = np.ascontiguousarray(coefficients)[..., None].view(float)

    def both_directions(functions: Reals) -> Complexes:
        """F_ij(x) and F_ji(-x), from the poles' functions at x and beta - x along axis -2."""
        found = np.tensordot(functions, parts, 1).view(complex)[..., 0]
        ahead, behind = np.moveaxis(found, (-4, -3, -2, -1), (0, 1, 2, 3))
        return np.stack([ahead, -behind.swapaxes(1, 2)], axis=-1)

    def pole_functions(x: Reals) -> Reals:
        tau = np.stack([x, bath.beta - x], axis=-1)
        return time_kernel(bath.beta, tau.ravel(), bath.basis.poles).reshape(*tau.shape, -1)

    for bits in range(2, 8):
        grid = TimeGrid.resolving(bath.beta, bath.bandwidth, bits)
        cubics = grid.cubics(pole_functions(grid.times()))
        starts = pole_functions(grid.times(np.zeros(1))[:, 0])
        exact = both_directions(starts)
        size = max(float(np.abs(exact).max()), size) or 1.0
        error = float(np.abs(both_directions(cubics[:, 0]) - exact).max() / size)
        if error <= tolerance:
            # Just before equal times, which for G0 is the density.
            removed, created = layout.ends.swapaxes(0, 1)
            equal_time = exact[np.arange(len(created))[:, None], created, removed, 0, 1]
            equal_time = np.where(hops := created != removed, equal_time, equal_time.real)
            ends = layout.ends if hops.any() else None
            cells = np.ascontiguousarray(both_directions(cubics))
            return Tabulated(grid, cells, equal_time, error, size, ends)
    raise ArithmeticError(f"the bath's tables reach a relative error of only {error:.0e}")
