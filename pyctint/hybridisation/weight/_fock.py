"""The Fock space of the atom. Bit a of a state tells whether the flavour a is filled."""

from functools import cache

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyctint._types import Array, Complexes


class Fock:
    """An *operator* is a vector of the coefficients of 1, of c+_a c_b, and of c+_a c+_b c_d c_c
    with a < b and c < d.

    Attributes:
        filled: Shaped (state, flavour).
        created, signs: What c+ makes of each state, shaped (flavour, state). The sign may be 0.
        terms, rows, columns, values: The matrix elements of every product in an operator.
    """

    def __init__(self, flavours: int) -> None:
        self.flavours, states = flavours, np.arange(2**flavours)
        self.filled = (states[:, None] >> np.arange(flavours)) & 1
        self.created = states | (1 << np.arange(flavours))[:, None]
        self.signs = ((1 - 2 * (self.filled.cumsum(axis=1) & 1)) * (1 - self.filled)).T
        a, b = self._pairs = np.triu_indices(flavours, 1)
        twice = a[:, None], self.created[b]
        self.size, elements = 0, []
        for created, signs in (
            (states[None], np.ones((1, len(states)), int)),
            (self.created, self.signs),
            (self.created[twice], self.signs[twice] * self.signs[b]),
        ):
            left, right, state = np.nonzero((signs != 0)[:, None] & (signs != 0))
            ends = created[left, state], created[right, state]
            value = signs[left, state] * signs[right, state]
            elements.append((self.size + left * len(signs) + right, *ends, value))
            self.size += len(signs) ** 2
        self.terms, self.rows, self.columns, self.values = map(
            np.concatenate, zip(*elements, strict=True)
        )

    def operator(
        self, constant: complex = 0.0, one: Array | None = None, two: Array | None = None
    ) -> Complexes:
        """constant + one_ab c+_a c_b + two_abcd c+_a c+_b c_d c_c, summed over all indices."""
        vector, split = np.zeros(self.size, complex), 1 + self.flavours**2
        vector[0] = constant
        if one is not None:
            vector[1:split] = one.ravel()
        if two is not None:
            a, b = self._pairs
            half = two[a, b] - two[b, a]
            vector[split:] = (half[:, a, b] - half[:, b, a]).ravel()
        return vector

    def matrix(self, operator: Array) -> csr_array:
        used = np.flatnonzero((operator != 0)[self.terms])
        values = operator[self.terms[used]] * self.values[used]
        shape = (len(self.filled),) * 2
        matrix = coo_array((values, (self.rows[used], self.columns[used])), shape).tocsr()
        matrix.data[np.abs(matrix.data) < 1e-12 * np.abs(operator).max()] = 0
        matrix.eliminate_zeros()
        return matrix

    def creator(self, flavour: int) -> csr_array:
        states = np.flatnonzero(self.signs[flavour])
        entries = self.signs[flavour, states] * 1.0, (self.created[flavour, states], states)
        return coo_array(entries, (len(self.filled),) * 2).tocsr()


@cache
def fock_space(flavours: int) -> Fock:
    return Fock(flavours)
