"""Algebra on Green functions. A *jet* is G(z), G'(z) and G''(z), shaped (3, node, site, site)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from pyctint._types import Array, Complexes, Reals
from pyctint.bath._poles import PoleBasis


@dataclass(frozen=True, eq=False)
class Sector:
    """One spin of a free host.

    Attributes:
        jet: On the interacting sites, at the nodes with omega > 0.
        excess: d<N>/d mu, minus that of the host without its strings or impurity.
        totals: (d<N>/d mu, <H0>) of the whole host, or None if infinite or too costly.
    """

    jet: Complexes
    excess: float
    totals: Reals | None

    @classmethod
    def scattered(cls, basis: PoleBasis, jet: Array, traces: Array, clean: Reals | None) -> Self:
        """From what `scatter` gives, and the totals of the host without the scatterer."""
        change = totals_change(basis, traces)
        return cls(jet, float(change[0]), None if clean is None else clean + change)

    def time_reversed(self) -> "Sector":
        """The sector whose hopping is the complex conjugate."""
        return Sector(self.jet.swapaxes(-1, -2), self.excess, self.totals)


def level_jet(z: Complexes, energies: Reals) -> Complexes:
    """1/(z - e) and its two derivatives, shaped (..., 3, node, level) for e[..., level]."""
    pole = 1 / (z[:, None] - energies[..., None, :])
    square = pole * pole
    return np.stack([pole, -square, 2 * square * pole], axis=-3)


def level_totals(beta: float, energies: Reals) -> Reals:
    """(d<N>/d mu, <H0>) of free levels, summed over the last axis."""
    filled = expit(-beta * energies)
    return np.array([beta * filled * expit(beta * energies), energies * filled]).sum(axis=-1)


def on_all_nodes(upper: Complexes) -> Complexes:
    """Extend F[..., node, i, j] from omega > 0 to both signs, by F(z*) = F(z)^dagger."""
    return np.concatenate([upper[..., ::-1, :, :].conj().swapaxes(-1, -2), upper], axis=-3)


def scatter(jet: Complexes, potential: Array) -> tuple[Complexes, Complexes]:
    """Add a Hermitian ``potential`` V on the jet's sites to h.

    Returns the new jet, by Dyson's equation, and the change of (Tr G, Tr G') over the whole
    lattice, by Lloyd's formula: Tr G changes by d/dz log det(1 - G V).
    """
    green, first, second = jet
    identity = np.eye(green.shape[-1])
    left = np.linalg.inv(identity - green @ potential)
    right = np.linalg.inv(identity - potential @ green)
    t_matrix = potential @ left
    loop = t_matrix @ first
    new = np.array([left @ green, left @ first @ right, left @ (second + 2 * first @ loop) @ right])
    product = "...ij,...ji->..."
    slope = np.einsum(product, t_matrix, second) + np.einsum(product, loop, loop)
    return new, -np.array([np.einsum("...ii->...", loop), slope])


def totals_change(basis: PoleBasis, traces: Complexes) -> Reals:
    """The change of (d<N>/d mu, <H0>) from that of (Tr G, Tr G') at the nodes with omega > 0."""
    upper = np.stack([traces[1], basis.upper_nodes * traces[0]], axis=-1)
    return basis.matsubara_sum(np.concatenate([upper[::-1].conj(), upper])).real


def hermitian_part(matrices: Array) -> Complexes:
    """(A + A^dagger) / 2 over the last two axes."""
    return (matrices + matrices.conj().swapaxes(-1, -2)) / 2


def pack_hermitian(matrices: Array) -> Reals:
    """Hermitian matrices as real ones. Re is symmetric and Im antisymmetric, so nothing is lost."""
    return matrices.real + matrices.imag


def unpack_hermitian(packed: Reals) -> Complexes:
    return hermitian_part((1 + 1j) * packed)
