"""Sums over the momenta of a crystal, one line of the Brillouin zone after another.

The Fourier sum along a line needs only the few distinct separations in that direction, so the cost
of a momentum hardly grows with the size of the defect.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.special import expit

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.bath._limits import FLOPS, Cost
from pyctint.bath._resolvent import level_jet, level_totals, spin_total
from pyctint.green import PoleBasis, spin_signs

# Complex numbers in the largest array of one batch of momenta.
_BATCH = 1 << 18
_SKELETON_TOLERANCE = 1e-14


class Sums(NamedTuple):
    """Of the clean crystal.

    Attributes:
        jet: Between the cell of each separation and cell 0, [separation, order, node, a, b].
        totals: Those of a `HostSpecies`.
        filling: Of each orbital.
    """

    jet: Complexes
    totals: Reals
    filling: Reals


def _skeleton(basis: PoleBasis, radius: float) -> tuple[Integers, Complexes]:
    """A third of the upper nodes, and [order, node, kept] to get the others from them.

    This serves for sums of products of order + 1 poles within the radius.
    """
    z = basis.upper_nodes[:, None]
    ratio = z / (z - PoleBasis(basis.beta, radius).poles * np.linspace(0.93, 1, 4)[:, None, None])
    kernel = np.hstack([*ratio, *ratio**2, *ratio**3])
    _, upper, order = qr(kernel.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(abs(upper.diagonal()) > _SKELETON_TOLERANCE * abs(upper[0, 0]))
    spread = np.empty((len(z), rank), complex)
    spread[order] = np.linalg.solve(upper[:rank, :rank], upper[:rank]).T
    kept = order[:rank]
    return kept, spread * (z[kept].T / z) ** np.arange(1, 4)[:, None, None]


def _phases(index: Array, steps: Array, cells: Array) -> Complexes:
    """exp(i k R), shaped (k, R), where both are rows of whole numbers."""
    return np.exp(2j * np.pi * (index[:, None] * steps % cells / cells).sum(axis=-1))


def _spin_slopes(
    pole: Complexes, amplitude: Complexes, spin: Complexes, phases: Complexes
) -> tuple[Complexes, Complexes]:
    """`spin_jet`, summed along each line with phases[k, step], as [line, node, (step, a, b)].

    The levels have pole[line, node, k, m], amplitude[line, k, m, a] and spin[line, k, m, n]. The
    sum over k joins that over n, so that the products are few and large.
    """
    lines, nodes, count, bands = pole.shape
    used = amplitude.shape[-1]
    ends = spin[..., None] * amplitude[:, :, :, None]
    ends = ends.reshape(lines, count, bands, bands * used)
    left, right = np.empty((2, lines, nodes, count, bands * used), complex)
    np.matmul(pole.swapaxes(1, 2), ends, out=left.swapaxes(1, 2))
    np.matmul(pole.swapaxes(1, 2), ends.conj(), out=right.swapaxes(1, 2))
    left = left.reshape(lines, nodes, count * bands, used) * pole.reshape(lines, nodes, -1, 1)
    each, found = np.repeat(phases, bands, axis=0), []
    for other in (-amplitude.conj()[:, None], right):
        other = other.reshape(lines, -1, count * bands, used)
        steps = [left.swapaxes(2, 3) @ (other * phase[:, None]) for phase in each.T]
        found.append(np.stack(steps, axis=2).reshape(lines, nodes, -1))
    return found[0], 2 * found[1]


class _Steps:
    """Rows of three steps, split into the distinct ones across the lines and along them."""

    def __init__(self, steps: Integers) -> None:
        self.across, across = np.unique(steps[:, :2], axis=0, return_inverse=True)
        self.along, along = np.unique(steps[:, 2:], axis=0, return_inverse=True)
        self.index = across.ravel(), along.ravel()
        self.shape = len(self.across), len(self.along)


class Zone:
    """One species with hops[r, m, n] to the cells ``offsets``, which hold mu and the field."""

    def __init__(self, cells: tuple[int, ...], offsets: Integers, hops: Complexes) -> None:
        self._axes = np.argsort(cells, kind="stable")
        self._cells = np.array(cells)[self._axes]
        self._grid, self.bands = _Steps(offsets[:, self._axes] % self._cells), hops.shape[-1]
        self._hops = np.zeros((*self._grid.shape, self.bands**2), complex)
        np.add.at(self._hops, self._grid.index, hops.reshape(len(hops), -1))
        self.radius = float(np.abs(hops).sum(axis=(0, 2)).max())

    def cost(self, basis: PoleBasis, separations: Integers, used: int, orders: int) -> Cost:
        across, along = _Steps(separations[:, self._axes] % self._cells).shape
        nodes, bands, count = len(basis.upper_nodes), self.bands, math.prod(self._cells.tolist())
        entries = orders * nodes * used**2 * along
        each = 5e-7 * bands**2 + (80 * bands**3 + 3 * entries * bands) / FLOPS
        each += (orders > 3) * nodes * 4e-9 * used * bands * (2 + along)
        lines = count / self._cells[2] * 3 * entries * across / FLOPS
        return Cost(
            count * each + lines, 16.0 * (entries * across + 3 * entries / along * len(separations))
        )

    def _batches(self, size: int) -> Iterator[tuple[Integers, Integers, Reals, Complexes]]:
        """Lines, momenta along them, energies[line, k, level] and states[line, k, a, level]."""
        first, second, length = self._cells
        piece, count = min(size, length), max(size // length, 1)
        for start in range(0, first * second, count):
            lines = np.arange(start, min(start + count, first * second))
            lines = np.column_stack(np.divmod(lines, second))
            on_lines = np.tensordot(
                _phases(lines, self._grid.across, self._cells[:2]), self._hops, 1
            )
            for k in (
                np.arange(x, min(x + piece, length))[:, None] for x in range(0, length, piece)
            ):
                h = _phases(k, self._grid.along, self._cells[2:]) @ on_lines
                yield lines, k, *np.linalg.eigh(h.reshape(len(lines), len(k), self.bands, -1))

    def sums(self, basis: PoleBasis, separations: Integers, used: Integers, orders: int) -> Sums:
        """The first ``orders`` of the jet among the orbitals ``used``: 1, 3, or 5 if mixed."""
        kept, spread = _skeleton(basis, self.radius)
        z, grid = basis.upper_nodes[kept], _Steps(separations[:, self._axes] % self._cells)
        bands, pairs, (across, along) = self.bands, len(used) ** 2, grid.shape
        table = np.zeros((across, orders * len(z), along * pairs), complex)
        totals, filling = np.zeros(2 + (orders > 3)), np.zeros(bands)
        largest = max(3 * len(z), along * pairs, bands, (orders > 3) * len(z) * len(used)) * bands
        largest = max(largest, table[:1].size // self._cells[2], self._grid.shape[1])
        for lines, k, energies, states in self._batches(max(_BATCH // largest, 1)):
            totals[:2] += level_totals(basis.beta, energies.ravel())
            filling += np.einsum("lkam,lkm->a", abs(states) ** 2, expit(-basis.beta * energies))
            phases, amplitude = _phases(k, grid.along, self._cells[2:]), states[:, :, used]
            columns = amplitude.swapaxes(2, 3)
            residues = columns[..., :, None] * columns[..., None, :].conj()
            shape = len(lines), len(k), bands, 1, pairs
            weights = phases[:, None, :, None] * residues.reshape(shape)
            poles = level_jet(z, energies.reshape(len(lines), -1))[:, :orders]
            poles = poles.reshape(len(lines), -1, len(k) * bands)
            found = poles @ weights.reshape(len(lines), len(k) * bands, along * pairs)
            if orders > 3:
                spin = (states.conj().swapaxes(2, 3) * spin_signs(bands // 2)) @ states
                totals[2] += spin_total(basis.beta, energies, spin).sum()
                pole = poles[:, : len(z)].reshape(len(lines), len(z), len(k), bands)
                found = np.hstack([found, *_spin_slopes(pole, columns, spin, phases)])
            table += np.tensordot(_phases(lines, grid.across, self._cells[:2]), found, (0, 0))
        count = self._cells.prod()
        jet = table.reshape(across, orders, len(z), along, pairs)[
            grid.index[0], :, :, grid.index[1]
        ]
        jet = spread[[0, 1, 2, 1, 2][:orders]] @ jet / count
        return Sums(jet.reshape(*jet.shape[:3], len(used), len(used)), totals, filling / count)
