"""The Fock space of a small lattice, in sectors of conserved particle numbers.

A basis state is an integer whose bit a tells whether the spin-orbital a = 2 site + spin is filled.
Its creation operators stand in ascending order.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyctint._types import Array, Integers

# (N_up, N_down), or (N,) where the spins mix.
Numbers = tuple[int, ...]
# A factor, the spin-orbitals of c+ and those of c, in the order in which they are written.
Product = tuple[complex, Sequence[int], Sequence[int]]


def sector_sizes(sites: int, mixed: bool) -> list[int]:
    if mixed:
        return [math.comb(2 * sites, number) for number in range(2 * sites + 1)]
    each = [math.comb(sites, number) for number in range(sites + 1)]
    return [up * down for up in each for down in each]


class FockSpace:
    """The states of ``sites`` sites.

    Attributes:
        occupations: Of all basis states, shaped (spin, state, site).
        sectors: The basis states that have each set of particle numbers.
    """

    def __init__(self, sites: int, mixed: bool) -> None:
        self._mixed = mixed
        self._states = np.arange(4**sites)
        self._bits = (self._states >> np.arange(2 * sites)[:, None]) & 1
        self._signs = 1 - 2 * ((self._bits.cumsum(axis=0) - self._bits) & 1)
        self.occupations = self._bits.reshape(sites, 2, -1).transpose(1, 2, 0)
        numbers = self.occupations.sum(axis=2).T
        numbers = numbers.sum(axis=1, keepdims=True) if mixed else numbers
        self.sectors: dict[Numbers, Integers] = {
            tuple(row.tolist()): np.flatnonzero((numbers == row).all(axis=1))
            for row in np.unique(numbers, axis=0)
        }

    def without(self, numbers: Numbers, spin: int) -> Numbers:
        """Where removing a particle leads. That need not be a sector."""
        counter = 0 if self._mixed else spin
        return tuple(number - (k == counter) for k, number in enumerate(numbers))

    def operator(self, products: Iterable[Product]) -> csr_array:
        """The matrix of a sum of products, real if it can be."""
        nothing = self._states[:0]
        entries: list[tuple[Array, Array, Array]] = [(np.zeros(0), nothing, nothing)]
        for factor, created, removed in products:
            start, end, sign = self._states, self._states, np.ones(len(self._states))
            for a, filled in reversed([(a, 0) for a in created] + [(a, 1) for a in removed]):
                alive = self._bits[a, end] == filled
                start, end = start[alive], end[alive]
                sign, end = sign[alive] * self._signs[a, end], end ^ (1 << a)
            entries.append((factor * sign, end, start))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        values = values if values.imag.any() else values.real
        return coo_array((values, (rows, columns)), shape=(len(self._states),) * 2).tocsr()
