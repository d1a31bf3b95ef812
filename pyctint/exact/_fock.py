"""The many-body eigenstates of a small lattice, in sectors of fixed (N_up, N_down).

A basis state is a product of an up and a down occupation pattern, with all up operators to the
left. The sign that a down operator picks up on passing them is the same throughout a sector, so
it drops out of every correlation function and is left out.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import eigh

from pyctint._types import Array, Integers, Reals


class Species:
    """The Fock space of one spin direction.

    Attributes:
        occupations: For each particle number, the patterns of 0 and 1, shaped (pattern, site).
    """

    def __init__(self, size: int) -> None:
        patterns = np.array(list(product((0, 1), repeat=size)))
        self.occupations: list[Integers] = [
            patterns[patterns.sum(axis=1) == number] for number in range(size + 1)
        ]

    def annihilators(self, number: int) -> Reals:
        """<a|c_i|b> with ``number`` particles in b, shaped (i, a, b)."""
        before, after = self.occupations[number], self.occupations[number - 1]
        row = {tuple(pattern): a for a, pattern in enumerate(after)}
        matrices = np.zeros((before.shape[1], len(after), len(before)))
        for b, site in np.argwhere(before):
            pattern = before[b].copy()
            pattern[site] = 0
            matrices[site, row[tuple(pattern)], b] = (-1) ** pattern[:site].sum()
        return matrices

    def one_body(self, matrix: Array, number: int) -> Array:
        """sum_ij matrix_ij c+_i c_j among the states of ``number`` particles."""
        if number == 0:
            return np.zeros((1, 1), matrix.dtype)
        c = self.annihilators(number)
        return np.einsum("ij,iab,jac->bc", matrix, c, c, optimize=True)


@dataclass(frozen=True, eq=False)
class Sector:
    """The eigenstates of one pair of particle numbers.

    Attributes:
        energies: Eigenvalues in ascending order.
        vectors: Eigenvectors as columns; a row is (up pattern, down pattern), flattened.
        occupations: The basis states, shaped (spin, state, site).
    """

    energies: Reals
    vectors: Array
    occupations: Integers


def solve_sectors(
    species: Species, one_body: list[Array], interaction: Reals
) -> dict[tuple[int, int], Sector]:
    """Diagonalise sum_s h^s + sum_i U_i (n_i,up - 1/2)(n_i,down - 1/2), with U for every site."""
    numbers = range(len(interaction) + 1)
    up, down = ([species.one_body(h, number) for number in numbers] for h in one_body)
    sectors = {}
    for n_up, n_down in product(numbers, numbers):
        first, second = species.occupations[n_up], species.occupations[n_down]
        occupations = np.array(
            [np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))]
        )
        hamiltonian = (
            np.kron(up[n_up], np.eye(len(second)))
            + np.kron(np.eye(len(first)), down[n_down])
            + np.diag((occupations - 0.5).prod(axis=0) @ interaction)
        )
        energies, vectors = eigh(hamiltonian, driver="evd", overwrite_a=True)
        sectors[n_up, n_down] = Sector(energies, vectors, occupations)
    return sectors
