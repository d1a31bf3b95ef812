"""A crystal from Wannier90: the clean host in k-space, then the defect by its T-matrix."""

from dataclasses import replace

import numpy as np

from pyctint._types import Array, Complexes, Integers
from pyctint.bath._bath import Bath
from pyctint.bath._limits import FLOPS, Cost, basis_for, require_resolvable
from pyctint.bath._resolvent import HostSpecies
from pyctint.bath._surroundings import Patch, Surroundings, require_room, scatter_outwards, storage
from pyctint.bath.hosts._zone import Sums, Zone
from pyctint.green import PoleBasis, spin_rows, spin_signs
from pyctint.models import Bulk, Region


class _Pairs:
    """Where each element between some ``rows`` and ``columns`` stands in the `Sums`' jet."""

    def __init__(self, cells: tuple[int, ...], rows: Integers, columns: Integers) -> None:
        # By the cells' numbers, since sorting millions of rows would outlast a time limit.
        steps = tuple(rows[:, None, k] - columns[:, k] for k in range(3))
        there = np.ravel_multi_index(steps, cells, mode="wrap")
        forward, index = np.unique(there, return_inverse=True)
        opposite = tuple(-each for each in np.unravel_index(forward, cells))
        back = np.ravel_multi_index(opposite, cells, mode="wrap")
        numbers = np.unique(np.r_[forward, back, 0])
        self.separations = np.column_stack(np.unravel_index(numbers, cells))
        self._there, self._back = np.searchsorted(numbers, [forward, back])[:, index]
        self.used = np.union1d(rows[:, 3], columns[:, 3])
        self._a, self._b = (np.searchsorted(self.used, x[:, 3]) for x in (rows, columns))

    def at(self, table: Array) -> Complexes:
        """From [separation, ..., a, b] to [..., row, column]."""
        return np.moveaxis(table, 0, -3)[..., self._there, self._a[:, None], self._b]

    def at_conjugate(self, table: Array) -> Complexes:
        """The same at the conjugate frequency."""
        return np.moveaxis(table, 0, -3)[..., self._back, self._b, self._a[:, None]].conj()


def _orbitals(bulk: Bulk, rows: Integers) -> Integers:
    return spin_rows(rows) if bulk.mixed else rows


def _zones(bulk: Bulk) -> list[Zone]:
    """One for each species, and the same one where their hops are equal."""
    hops, size = bulk.hops.copy(), bulk.hops.shape[-1]
    signs = spin_signs(size // 2)[None] if bulk.mixed else np.outer([1, -1], np.ones(size))
    potential = (bulk.mu + bulk.field * signs)[:, None, None] * np.eye(size)
    hops[:, ~bulk.offsets.any(axis=1)] -= potential
    first = Zone(bulk.cells, bulk.offsets, hops[0])
    return [
        first if (each == hops[0]).all() else Zone(bulk.cells, bulk.offsets, each) for each in hops
    ]


def _sums(zones: list[Zone], basis: PoleBasis, pairs: _Pairs, orders: int) -> list[Sums]:
    found = {zone: zone.sums(basis, pairs.separations, pairs.used, orders) for zone in set(zones)}
    return [found[zone] for zone in zones]


def _surroundings(
    bulk: Bulk, zones: list[Zone], basis: PoleBasis, region: Region, count: int
) -> Surroundings:
    assert region.cells is not None
    support, rows = _orbitals(bulk, bulk.support), _orbitals(bulk, region.cells)
    require_room(storage(basis, region, bulk.interacting, bulk.mixed), region)
    require_room(Cost(0.0, 16.0 * 12 * len(rows) * len(support)), region)
    pairs, patches = _Pairs(bulk.cells, np.vstack([support, rows]), support), []
    require_room(zones[0].cost(basis, pairs.separations, len(pairs.used), 1), region)
    for sums, defect in zip(_sums(zones, basis, pairs, 1), bulk.defect, strict=True):
        upper = len(basis.upper_nodes)
        green = np.empty((2 * upper, len(rows), count), complex)
        change = np.empty(green.shape[:2], complex)
        for node in range(upper):
            table, both = sums.jet[:, 0, node], [upper + node, upper - 1 - node]
            clean = np.array([pairs.at(table), pairs.at_conjugate(table)])
            inner, outer = np.split(clean, [len(support)], axis=1)
            dressed, change[both] = scatter_outwards(outer, inner, defect)
            green[both] = dressed[..., :count]
        patches.append(Patch(green, sums.filling[rows[:, 3]] + basis.matsubara_sum(change).real))
    return Surroundings.of(region, patches)


def bulk_bath(bulk: Bulk, beta: float, coupling: float, region: Region | None = None) -> Bath:
    """The bath of a crystal whose interaction has the reach ``coupling``."""
    zones, support = _zones(bulk), _orbitals(bulk, bulk.support)
    count, orders = bulk.interacting * (1 + bulk.mixed), 5 if bulk.mixed else 3
    radius = max(zone.radius for zone in zones) + np.abs(bulk.defect).sum(axis=-1).max(initial=0.0)
    require_resolvable(beta, radius + coupling)
    basis = basis_for(beta, radius, coupling, count)
    scattering = 200 * len(basis.upper_nodes) * len(support) ** 3 / FLOPS

    def require(separations: Integers) -> None:
        cost = zones[0].cost(basis, separations, len(np.unique(support[:, 3])), orders)
        Cost(len(set(zones)) * cost.seconds + scattering, cost.memory).require(
            f"a crystal of {' x '.join(map(str, bulk.cells))} cells with {bulk.shape[3]} orbitals",
            "Lower model.size, or use fewer Wannier functions or a smaller defect.",
        )

    require(np.zeros((1, 3), np.int64))
    pairs = _Pairs(bulk.cells, support, support)
    require(pairs.separations)
    around = None if region is None else _surroundings(bulk, zones, basis, region, count)
    found = []
    for sums, defect in zip(_sums(zones, basis, pairs, orders), bulk.defect, strict=True):
        jets = map(pairs.at, np.moveaxis(sums.jet, 2, 0))
        found.append(HostSpecies.with_defect(basis, jets, defect, np.arange(count), sums.totals))
    return replace(Bath.from_species(basis, radius, *found), surroundings=around)
