"""The grand-canonical ensemble of a cluster's eigenstates."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from pyctint._types import Array, Integers, Reals
from pyctint.exact._cluster import Cluster, Sector
from pyctint.exact._fock import Numbers
from pyctint.exact._lehmann import LehmannSum

# A transition between two states that are both rarer than this is lost in rounding.
_NEGLIGIBLE = 1e-19


class ThermalState:
    """The ensemble of ``cluster``, whose phonons have the states ``quanta``.

    Attributes:
        occupations: The basis states of all sectors, shaped (spin, state, site).
        energy: <H>.
    """

    def __init__(self, cluster: Cluster, beta: float, quanta: Integers) -> None:
        self.beta = beta
        self.sectors = cluster.solve(quanta)
        self._space = cluster.space
        sectors = self.sectors.values()
        levels = np.concatenate([sector.energies for sector in sectors])
        self._ground = levels.min()
        self._reach = levels.max() - self._ground
        self._partition = np.exp(-beta * (levels - self._ground)).sum()
        self._diagonal = np.concatenate(
            [abs(sector.vectors) ** 2 @ self.weights(sector.energies) for sector in sectors]
        )
        self.occupations = np.concatenate([sector.occupations for sector in sectors], axis=1)
        self.energy = levels @ self.weights(levels)

    def weights(self, energies: Reals) -> Reals:
        return np.exp(-self.beta * (energies - self._ground)) / self._partition

    def average(self, values: Array) -> Array:
        """The mean of operators that are diagonal in the basis states, which run along axis 0."""
        return self._diagonal @ values

    def fluctuations(self, signs: Integers, shapes: Reals) -> LehmannSum:
        """The spectrum of O_k - <O_k>, where O_k = sum_si signs[s] shapes[k, i] n_si."""

        def values(occupations: Integers) -> Reals:
            return np.tensordot(signs, occupations, axes=1) @ shapes.T

        mean = self.average(values(self.occupations))
        total = LehmannSum(len(shapes), self.beta, self._reach)
        for sector in self.sectors.values():
            diagonals = (values(sector.occupations) - mean).T
            operators = [partial(np.multiply, diagonal[:, None]) for diagonal in diagonals]
            self._add_transitions(total, sector, sector, operators, operators)
        return total

    def removals(self, orbitals: Sequence[int] | Integers) -> LehmannSum:
        """The spectrum of the annihilators of spin-orbitals: of one spin, unless the spins mix."""
        total = LehmannSum(len(orbitals), self.beta, self._reach)
        for fewer, numbers, matrices in self._annihilators(orbitals):
            self._add_transitions(
                total,
                self.sectors[fewer],
                self.sectors[numbers],
                [partial(_act_on_electrons, matrix) for matrix in matrices],
                [partial(_act_on_electrons, matrix.T) for matrix in matrices],
            )
        return total

    def elements(self, orbital: int) -> dict[tuple[Numbers, Numbers], Array]:
        """<m|c|n> between eigenstates, by the sectors of m and of n."""
        return {
            (fewer, numbers): self.sectors[fewer].vectors.conj().T
            @ _act_on_electrons(matrix, self.sectors[numbers].vectors)
            for fewer, numbers, (matrix,) in self._annihilators([orbital])
        }

    def _annihilators(
        self, orbitals: Sequence[int] | Integers
    ) -> Iterator[tuple[Numbers, Numbers, list[csr_array]]]:
        """The sector after, the sector before, and each c between the electrons' basis states."""
        whole = [self._space.operator([(1.0, [], [a])]) for a in orbitals]
        for numbers, states in self._space.sectors.items():
            fewer = self._space.without(numbers, orbitals[0] % 2)
            if fewer in self.sectors:
                yield fewer, numbers, [c[self._space.sectors[fewer]][:, states] for c in whole]

    def _add_transitions(
        self,
        total: LehmannSum,
        left: Sector,
        right: Sector,
        operators: Sequence[Callable[[Array], Array]],
        adjoints: Sequence[Callable[[Array], Array]],
    ) -> None:
        """Add <m|A_i|n> for m in ``left`` and n in ``right``, if either state is populated."""
        p_left, p_right = self.weights(left.energies), self.weights(right.energies)
        m, n = np.count_nonzero(p_left > _NEGLIGIBLE), np.count_nonzero(p_right > _NEGLIGIBLE)

        def add(rows: slice, columns: slice, elements: list[Array]) -> None:
            total.add(
                (right.energies[columns] - left.energies[rows, None]).ravel(),
                (p_right[columns] + p_left[rows, None]).ravel(),
                np.stack([block.ravel() for block in elements], axis=1),
            )

        if n:
            bras, kets = left.vectors.conj().T, right.vectors[:, :n]
            add(slice(None), slice(n), [bras @ act(kets) for act in operators])
        if m and n < len(p_right):
            states, kets = left.vectors[:, :m], right.vectors[:, n:]
            add(slice(m), slice(n, None), [act(states).conj().T @ kets for act in adjoints])


def _act_on_electrons(matrix: csr_array, vectors: Array) -> Array:
    """Apply matrix x 1 to each column, where the 1 acts on the phonons."""
    return (matrix @ vectors.reshape(matrix.shape[1], -1)).reshape(-1, vectors.shape[1])
