"""Algebra on Green functions.

A *jet* is G(z), G'(z) and G''(z), shaped (3, node, site, site). These are also the derivatives in
lam for h -> h - lam. Where the spins mix, the two for h -> h - lam S_z follow, which makes five.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, exprel

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.green import PoleBasis


@dataclass(frozen=True, eq=False)
class HostSpecies:
    """One species of a free host: a spin, or both if they mix.

    Attributes:
        jet: On the interacting sites, at the nodes with omega > 0.
        excess: d<N>/d mu, minus that of the host without its strings or impurity.
        totals: (d<N>/d mu, <H0>) of the whole host, and then d<S_z>/d field if the spins mix.
            None if infinite or too costly.
        spin_excess: Like ``excess``, for d<S_z>/d field if the spins mix.
    """

    jet: Complexes
    excess: float
    totals: Reals | None
    spin_excess: float = 0.0

    @classmethod
    def scattered(cls, basis: PoleBasis, jet: Array, traces: Array, clean: Reals | None) -> Self:
        """From what `scatter` gives, and the totals of the host without the scatterer."""
        change = totals_change(basis, traces)
        totals = None if clean is None else clean + change
        return cls(jet, float(change[0]), totals, float(change[2:].sum()))

    @classmethod
    def with_defect(
        cls,
        basis: PoleBasis,
        jets: Iterable[Complexes],
        defect: Array,
        sites: Integers,
        clean: Reals | None,
    ) -> Self:
        """From the clean jet on the defect's support, one node at a time to bound the memory."""
        kept, traces = [], []
        for jet in jets:
            dressed, trace = scatter(jet, defect)
            kept.append(dressed[:, sites[:, None], sites])
            traces.append(trace)
        return cls.scattered(basis, np.stack(kept, axis=1), np.stack(traces, axis=1), clean)

    def time_reversed(self) -> "HostSpecies":
        """The species whose hopping is the complex conjugate."""
        return HostSpecies(self.jet.swapaxes(-1, -2), self.excess, self.totals)


def level_jet(z: Complexes, energies: Reals) -> Complexes:
    """1/(z - e) and its two derivatives, shaped (..., 3, node, level) for e[..., level]."""
    pole = 1 / (z[:, None] - energies[..., None, :])
    square = pole * pole
    return np.stack([pole, -square, 2 * square * pole], axis=-3)


def level_totals(beta: float, energies: Reals) -> Reals:
    """(d<N>/d mu, <H0>) of free levels, summed over the last axis."""
    filled = expit(-beta * energies)
    return np.array([beta * filled * expit(beta * energies), energies * filled]).sum(axis=-1)


def spin_jet(z: Complexes, energies: Reals, amplitude: Array, spin: Array) -> Complexes:
    """-G S G and 2 G S G S G, shaped (..., 2, node, i, j).

    The levels have energies[..., m], amplitude[..., i, m] on the sites and S = spin[..., m, n].
    """
    pole = (1 / (z[:, None] - energies[..., None, :]))[..., None, :]
    count, size = amplitude.shape[-2:]
    rows, adjoint = amplitude[..., None, :, :] * pole, amplitude[..., None, :, :].conj() * pole

    def times(vectors: Complexes, matrix: Array) -> Complexes:
        stacked = vectors.reshape(*energies.shape[:-1], len(z) * count, size)
        return (stacked @ matrix).reshape(vectors.shape)

    left, right = times(rows, spin), times(adjoint, spin.swapaxes(-1, -2))
    first, second = left @ adjoint.swapaxes(-1, -2), (left * pole) @ right.swapaxes(-1, -2)
    return np.stack([-first, 2 * second], axis=-4)


def spin_total(beta: float, energies: Reals, spin: Array) -> Reals:
    """Kubo's sum of |S_mn|^2 (f_m - f_n) / (e_n - e_m), in a form that holds at e_m = e_n too."""
    low = np.minimum(energies[..., :, None], energies[..., None, :])
    high = np.maximum(energies[..., :, None], energies[..., None, :])
    slope = beta * expit(-beta * low) * expit(beta * high) * exprel(beta * (low - high))
    return (np.abs(spin) ** 2 * slope).sum(axis=(-2, -1))


def scatter(jet: Complexes, potential: Array) -> tuple[Complexes, Complexes]:
    """Add a Hermitian ``potential`` V on the jet's sites to h.

    Returns the new jet, by Dyson's equation, and the change of (Tr G, Tr G') over the whole
    lattice, by Lloyd's formula: Tr G changes by d/dz log det(1 - G V). The same two
    derivatives of log det in the field follow if the jet has them.
    """
    green = jet[0]
    identity = np.eye(green.shape[-1])
    left = np.linalg.inv(identity - green @ potential)
    right = np.linalg.inv(identity - potential @ green)
    t_matrix = potential @ left
    product = "...ij,...ji->..."
    new, traces = [left @ green], []
    for first, second in zip(jet[1::2], jet[2::2], strict=True):
        loop = t_matrix @ first
        new += [left @ first @ right, left @ (second + 2 * first @ loop) @ right]
        slope = np.einsum(product, t_matrix, second) + np.einsum(product, loop, loop)
        traces += [np.einsum("...ii->...", loop), slope]
    return np.array(new), -np.reshape(traces, (len(jet) - 1, *green.shape[:-2]))


def totals_change(basis: PoleBasis, traces: Complexes) -> Reals:
    """The change of a `HostSpecies`'s totals, from the traces of `scatter` at omega > 0."""
    upper = np.stack([traces[1], basis.upper_nodes * traces[0], *traces[3:]], axis=-1)
    return basis.matsubara_sum(np.concatenate([upper[::-1].conj(), upper])).real
