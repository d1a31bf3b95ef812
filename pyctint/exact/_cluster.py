"""The Hamiltonian of a small lattice, and its eigenstates in each sector."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array

from pyctint._types import Array, Integers, Reals
from pyctint.exact._bosons import displacement
from pyctint.exact._fock import FockSpace, Numbers, Product
from pyctint.models import Interaction, Lattice


@dataclass(frozen=True, eq=False)
class Sector:
    """The eigenstates of one set of particle numbers.

    Attributes:
        energies: Eigenvalues in ascending order.
        vectors: Eigenvectors as columns; a row is (electrons' state, phonons' state), flattened.
        occupations: Of the electrons in each row, shaped (spin, row, site).
    """

    energies: Reals
    vectors: Array
    occupations: Integers


def one_body(lattice: Lattice, *, flux_free: bool = False) -> Array:
    """The host's dense h - mu - sigma * field, between the spin-orbitals 2 site + spin."""
    hopping, flip = lattice.hopping, lattice.flip
    if flux_free and lattice.flux_free is not None:
        hopping, flip = lattice.flux_free, lattice.flux_free_flip
    size = hopping[0].shape[0]
    h = np.zeros((2 * size, 2 * size), complex)
    h[::2, ::2], h[1::2, 1::2] = (each.toarray() for each in hopping)
    if flip is not None:
        h[::2, 1::2], h[1::2, ::2] = flip.toarray(), flip.toarray().conj().T
    return h - np.diag(np.tile([lattice.mu + lattice.field, lattice.mu - lattice.field], size))


class Cluster:
    """A lattice with its interaction.

    Attributes:
        mixed: Whether the spins mix.
        orbitals: The interacting spin-orbitals.
    """

    def __init__(self, lattice: Lattice, interaction: Interaction) -> None:
        self.size = lattice.hopping[0].shape[0]
        self.sites = np.asarray(lattice.sites)
        self.orbitals = (2 * self.sites[:, None] + np.arange(2)).ravel()
        self.mixed = lattice.flip is not None or interaction.mixes_spins
        self.phonons = interaction.phonons
        self.host = one_body(lattice)
        self.space = FockSpace(self.size, self.mixed)

        terms: list[Product] = []
        for term, value in interaction.terms.items():
            a, b, c, d = self.orbitals[list(term)]
            terms.append((value, [a, b], [c, d]))
        hops: list[Product] = [(self.host[a, b], [a], [b]) for a, b in np.argwhere(self.host)]
        self._terms, self._electrons = terms, self.space.operator(hops + terms)
        n = self.space.occupations[:, :, self.sites]
        self._diagonal = (n - 0.5).prod(axis=0) @ interaction.hubbard + interaction.constant
        self._diagonal += np.einsum("ski,si->k", n, interaction.potential)
        self._forces = [(n.sum(axis=0) - 1) @ phonon.coupling for phonon in self.phonons]

    def interaction(self) -> csr_array:
        """What H has beyond the host and the phonons."""
        return self.space.operator(self._terms) + diags_array(self._diagonal)

    def solve(self, quanta: Integers) -> dict[Numbers, Sector]:
        """With the phonons' states ``quanta``, shaped (state, mode); one state if there is none."""
        levels = quanta @ np.array([phonon.omega for phonon in self.phonons])
        shifts = [displacement(quanta, mode) for mode in range(len(self.phonons))]
        sectors = {}
        for numbers, states in self.space.sectors.items():
            h = np.kron(self._electrons[states][:, states].toarray(), np.eye(len(levels)))
            h[np.diag_indices(len(h))] += np.add.outer(self._diagonal[states], levels).ravel()
            for force, shift in zip(self._forces, shifts, strict=True):
                h += np.kron(np.diag(force[states]), shift)
            energies, vectors = eigh(h, driver="evd", overwrite_a=True)
            occupations = self.space.occupations[:, states].repeat(len(levels), axis=1)
            sectors[numbers] = Sector(energies, vectors, occupations)
        return sectors
