"""The atom's subspaces and eigenstates, and its operators as the kernels take them.

A *subspace* is a set of Fock states that H_loc keeps, and that each c and c+ takes into a single
other one, as in TRIQS/cthyb. No quantum number need be known.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from pyctint._types import Array, Integers, Reals
from pyctint.hybridisation.weight._fock import Fock, fock_space
from pyctint.hybridisation.weight._impurity import Impurity

# Smaller matrix elements are what rounding has left of a selection rule.
_ROUNDING = 1e-12


def components(size: int, first: Array, second: Array) -> Integers:
    """Labels that are equal for each pair, and ascend with their first members."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), (size, size))
    return connected_components(graph, directed=False)[1].astype(int)


def local_hamiltonian(impurity: Impurity) -> Array:
    """As an operator of `Fock`."""
    fock = fock_space(impurity.flavours)
    return fock.operator(impurity.constant, impurity.one_body, impurity.vertex / 4)


def subspaces(impurity: Impurity) -> Integers:
    """The subspace of each Fock state."""
    fock = fock_space(impurity.flavours)
    size = len(fock.filled)
    labels = components(size, *fock.matrix(local_hamiltonian(impurity)).nonzero())
    flavour, empty = np.nonzero(fock.signs)
    full = fock.created[flavour, empty]
    start, end, codes = np.r_[empty, full], np.r_[full, empty], np.r_[2 * flavour, 2 * flavour + 1]
    while True:
        keys, example = codes * size + labels[start], np.zeros(2 * fock.flavours * size, int)
        example[keys] = labels[end]
        if (example[keys] == labels[end]).all():
            return labels
        labels = components(labels.max() + 1, example[keys], labels[end])[labels]


def keeps(labels: Integers, fock: Fock, one_body: Array) -> bool:
    """Whether a one-body operator keeps every subspace."""
    rows, columns = fock.matrix(fock.operator(one=one_body)).nonzero()
    return bool((labels[rows] == labels[columns]).all())


@dataclass(frozen=True, eq=False)
class Atom:
    """See trace.h for the layout.

    The codes of the c and c+ are followed by one that takes eigenstates to Fock states, and then by
    those of the probes: one-body operators that keep every subspace.

    Attributes:
        labels, places: Each Fock state's subspace, and its number there.
        strength: By (subspace, code), the mean over the states of their squared matrix elements.
    """

    labels: Integers
    places: Integers
    width: int
    size: Array
    lowest: Reals
    excitations: Reals
    target: Array
    matrix_at: Array
    elements: Reals
    strength: Reals

    @classmethod
    def of(cls, impurity: Impurity, labels: Integers, probes: list[Array]) -> Self:
        fock, size = fock_space(impurity.flavours), np.bincount(labels)
        width, count = 1 if impurity.real else 2, len(size)
        order = np.argsort(labels, kind="stable")
        places = np.argsort(order) - (np.cumsum(size) - size)[labels]
        lanes = 1 if size.max() == 1 else 4 if size.max() <= 4 else 8
        padded = -(-size // lanes) * lanes

        def matrix(operator: Array) -> csr_array:
            found = fock.matrix(operator)
            return found.real if impurity.real else found

        energies, vectors = _diagonalise(matrix(local_hamiltonian(impurity)), labels, places)
        lowest = energies[places == 0][np.argsort(labels[places == 0])]
        excitations = np.zeros((count, padded.max()))
        excitations[labels, places] = energies - lowest[labels]
        adjoint, operators = vectors.conj().T.tocsr(), []
        for each in range(fock.flavours):
            creator = adjoint @ (fock.creator(each) @ vectors)
            operators += [creator.conj().T, creator]
        operators.append(vectors)
        operators += [adjoint @ (matrix(fock.operator(one=each)) @ vectors) for each in probes]

        target = np.full((count + 1, len(operators)), count)
        flavour, empty = np.nonzero(fock.signs)
        ends = labels[empty], labels[fock.created[flavour, empty]]
        target[ends[0], 2 * flavour + 1], target[ends[1], 2 * flavour] = ends[1], ends[0]
        target[:, 2 * fock.flavours :] = np.arange(count + 1)[:, None]
        rows = np.append(padded, 0)[target]
        lengths = width * rows * np.append(size if lanes == 8 else padded, 0)[:, None]
        matrix_at = (np.cumsum(lengths) - lengths.ravel()).reshape(lengths.shape)
        elements, strength = np.zeros(lengths.sum()), np.zeros((count, len(operators)))
        for code, operator in enumerate(operators):
            entries = operator.tocoo()
            values, source = entries.data * (abs(entries.data) > _ROUNDING), labels[entries.col]
            step = rows[source, code]
            at = matrix_at[source, code] + places[entries.col] * width * step + places[entries.row]
            elements[at + step * (width - 1)] = values.imag
            elements[at] = values.real
            strength[:, code] = np.bincount(source, abs(values) ** 2, count) / size
        sizes, targets, starts = (each.astype(np.intc) for each in (size, target, matrix_at))
        lowest = lowest - lowest.min()
        return cls(
            labels, places, width, sizes, lowest, excitations, targets, starts, elements, strength
        )

    @property
    def plane(self) -> int:
        return self.excitations.shape[1]


def _diagonalise(h: csr_array, labels: Integers, places: Integers) -> tuple[Reals, csr_array]:
    """The n-th eigenstate of a subspace takes the index of its n-th Fock state."""
    sizes, entries = np.bincount(labels)[labels], h.tocoo()
    energies, parts = np.zeros(len(labels)), []
    for size in np.unique(sizes):
        states = np.flatnonzero(sizes == size)
        members = states[np.argsort(labels[states], kind="stable")].reshape(-1, size)
        inside = sizes[entries.row] == size
        row, column = entries.row[inside], entries.col[inside]
        stack = np.zeros((len(members), size, size), h.dtype)
        which = np.searchsorted(labels[members[:, 0]], labels[row])
        stack[which, places[row], places[column]] = entries.data[inside]
        energies[members], vectors = np.linalg.eigh(stack)
        parts.append(np.broadcast_arrays(vectors, members[:, :, None], members[:, None]))
    values, rows, columns = (np.concatenate(each, axis=None) for each in zip(*parts, strict=True))
    return energies, coo_array((values, (rows, columns)), h.shape).tocsr()
