"""A host that is periodic in up to three directions, with a defect."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, kron

from pyctint._types import Complexes, InputError, Integers


@dataclass(frozen=True, eq=False)
class Bulk:
    """A site is a row (x, y, z, orbital). Its number counts the orbital fastest, and x slowest.

    Matrices come by species: two spins on the orbitals, or one on 2 orbital + spin.

    Attributes:
        hops: [species, r, m, n] is h from n in the cell ``offsets[r]`` to m in the cell 0.
        support: The sites that interact or that the defect touches, the interacting ones first.
        defect: What it adds to h on the support, shaped (species, p, q).
        interacting: How many sites interact.
    """

    cells: tuple[int, ...]
    offsets: Integers
    hops: Complexes
    support: Integers
    defect: Complexes
    interacting: int
    mu: float
    field: float

    @property
    def mixed(self) -> bool:
        return len(self.hops) == 1

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the array of all sites."""
        return *self.cells, self.hops.shape[-1] * len(self.hops) // 2

    @property
    def sites(self) -> Integers:
        """The numbers of the interacting sites."""
        return self.numbers(self.support[: self.interacting])

    def numbers(self, rows: Integers) -> Integers:
        return np.asarray(np.ravel_multi_index(tuple(rows.T), self.shape))

    def matrices(self, most_elements: int) -> tuple[list[csr_array], list[csr_array]]:
        """h of each species without the defect, and with it."""
        count, size = math.prod(self.cells), self.hops.shape[-1]
        if count * np.count_nonzero(self.hops) > most_elements:
            raise InputError(f"a crystal of {count:,} cells is too large to be written as a matrix")
        here = np.indices(self.cells).reshape(3, -1)
        clean = [csr_array((count * size,) * 2, dtype=complex) for _ in self.hops]
        for offset, hops in zip(self.offsets, self.hops.swapaxes(0, 1), strict=True):
            there = np.ravel_multi_index(tuple(here + offset[:, None]), self.cells, mode="wrap")
            step = coo_array((np.ones(count), (np.arange(count), there)), shape=(count, count))
            clean = [
                h + csr_array(kron(step, coo_array(hop)))
                for h, hop in zip(clean, hops, strict=True)
            ]
        at = self.numbers(self.support)
        at = (2 * at[:, None] + np.arange(2)).ravel() if self.mixed else at
        where = np.repeat(at, len(at)), np.tile(at, len(at))
        changes = (csr_array((each.ravel(), where), shape=clean[0].shape) for each in self.defect)
        return clean, [h + change for h, change in zip(clean, changes, strict=True)]
