"""Means of operators of the atom, from the density matrix as the kernel sums it."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.hybridisation.weight import Impurity, Weight, fock_space, residues
from pyctint.kernels.hybridisation.measures._atomic import DensityMatrix


class Layout:
    """Where each element of the density matrix lies in the sums of the kernel."""

    def __init__(self, weight: Weight) -> None:
        self._weight, atom = weight, weight.atom
        self._step, count = atom.width * atom.plane, len(atom.size)
        kinds = np.arange(count)
        if weight.opens:
            filled = fock_space(weight.impurity.flavours).filled
            examples = filled[np.unique(atom.labels, return_index=True)[1]]
            kinds = np.unique(residues(weight.impurity, examples), axis=0, return_inverse=True)[1]
        rows = atom.size if atom.plane >= 8 else np.full(count, atom.plane)
        lengths = (kinds.reshape(-1, 1) == kinds.ravel()) * rows[:, None] * self._step
        starts = np.cumsum(lengths).reshape(count, count) - lengths
        self._corners, self.size = np.where(lengths, starts, -1).astype(np.intc), int(lengths.sum())

    def kernel(self, every: int) -> DensityMatrix:
        return DensityMatrix(self._corners, self.size, self._weight.fock_code, every)

    def _positions(self, kets: Array, bras: Array) -> tuple[Array, Integers]:
        """Whether each element is measured, and where its real part then is."""
        atom = self._weight.atom
        corners = self._corners[atom.labels[bras], atom.labels[kets]]
        known = corners >= 0
        return known, (corners + atom.places[bras] * self._step + atom.places[kets])[known]

    def means(self, operators: Complexes) -> tuple[csr_array, Reals]:
        """The real parts of the means of these `Fock` operators are second @ (first @ sums)."""
        atom, fock = self._weight.atom, fock_space(self._weight.impurity.flavours)
        wanted = np.flatnonzero(np.count_nonzero(operators, axis=0)[fock.terms])
        known, positions = self._positions(fock.columns[wanted], fock.rows[wanted])
        terms, rows = np.unique(fock.terms[wanted[known]], return_inverse=True)
        parts = np.arange(atom.width)[:, None]
        where = (rows + len(terms) * parts).ravel(), (positions + atom.plane * parts).ravel()
        values = np.tile(fock.values[wanted[known]], atom.width) * 1.0
        first = coo_array((values, where), (atom.width * len(terms), self.size)).tocsr()
        return first, np.hstack([operators[:, terms].real, -operators[:, terms].imag][: atom.width])

    def elements(self) -> tuple[Integers, Integers]:
        """Rows (ket, bra) of all that are measured, and their positions shaped (width, element)."""
        atom = self._weight.atom
        states = np.argwhere(self._corners[atom.labels, atom.labels[:, None]] >= 0)
        return states, self._positions(*states.T)[1] + atom.plane * np.arange(atom.width)[:, None]


def double_occupancy(impurity: Impurity) -> Complexes:
    """The mean over the user's sites."""
    up, down = impurity.rotation[::2], impurity.rotation[1::2]
    two = np.einsum("ia,ib,ic,id->abcd", up.conj(), down.conj(), up, down) / len(up)
    return fock_space(impurity.flavours).operator(two=two)


def green_moments(impurity: Impurity, component: Array) -> list[Complexes]:
    """The traces of a matrix with these matrices [a, e], where q = [c, H_loc]:

    <c+_e c_a>, <{q_a, c+_e}>, <{q_a, q+_e}> and <c+_e q_a>. Only their real parts count.
    """
    operator, h, v = fock_space(impurity.flavours).operator, impurity.one_body, impurity.vertex
    turned = np.tensordot(component, v, 1)
    both = component @ h + h @ component
    exchange = np.tensordot(turned, v.conj(), ((0, 2, 3), (0, 2, 3))) / 2
    across = np.tensordot(turned, v.conj(), ((0, 2), (0, 2))).transpose(0, 3, 2, 1)
    along = np.tensordot(v.conj(), turned, ((0, 1), (0, 1))) / 4
    return [
        operator(one=component),
        operator(np.trace(component @ h), np.einsum("abad->bd", turned)),
        operator(
            np.trace(component @ h @ h),
            np.einsum("ca,abcd->bd", both, v) + exchange,
            along - across,
        ),
        operator(one=component @ h, two=turned / 2),
    ]


def fock_rotation(rotation: Array) -> csr_array:
    """Takes the Fock states of the flavours to those of the user's spin-orbitals."""
    fock = fock_space(len(rotation))
    creators = [fock.creator(a) for a in range(len(rotation))]
    columns = np.eye(len(fock.filled), 1, dtype=complex)
    # The lowest flavour is created last, and becomes the fastest index.
    for column in rotation.T[::-1]:
        creator = sum(value * each for value, each in zip(column, creators, strict=True))
        columns = np.stack([columns, creator @ columns], axis=-1).reshape(len(columns), -1)
    return csr_array(np.where(np.abs(columns) > 1e-14, columns, 0))
