"""The interacting sites as an atom with a hybridisation, in any one-particle basis."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath, without_level
from pyctint.green import PoleBasis, hermitian_part, join_spins, spin_signs
from pyctint.models import Interaction

# Relative to the energy scale, what the bath's rounding may leave of an element that vanishes.
TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Impurity:
    """H_loc = constant + h_ab c+_a c_b + 1/4 v_abcd c+_a c+_b c_d c_c, and Delta(z).

    Its indices are *flavours*: the columns of ``rotation``, on the user's spin-orbitals.
    Functions of z are coefficients of the poles of ``basis``, shaped (pole, flavour, flavour).

    Attributes:
        level: The host's part of h, so that 1 / G0 = z - level - Delta.
        vertex: v, antisymmetric in each pair.
        width: No level of the host, moved by the interaction, lies farther from 0.
        slopes: Those of Delta that the host gives. "charge" is its first two derivatives in a
            potential on the whole lattice; "spin" those in a field, if the spins mix; and "energy"
            the one in a scaling of H.
        by_site: Whether each of the user's sites has its spin and density put into the trace.
    """

    basis: PoleBasis
    width: float
    rotation: Complexes
    level: Complexes
    one_body: Complexes
    vertex: Complexes
    constant: float
    hybridisation: Complexes
    slopes: dict[str, Complexes]
    by_site: bool

    @classmethod
    def of(cls, bath: Bath, interaction: Interaction, by_site: bool = False) -> Self:
        """In the user's basis."""
        bath, apart = without_level(bath, interaction.reach)
        basis, size = bath.basis, 2 * bath.sites
        jet = join_spins(bath.jet.swapaxes(0, 1))
        inverse = np.linalg.inv(jet[0])
        width = bath.bandwidth + interaction.reach + float(np.abs(np.linalg.eigvalsh(apart)).max())
        level, hybridisation = _level_and_poles(basis, inverse, width)
        level, slopes = level + join_spins(apart), {}
        for name, start, signs in (
            ("charge", 1, np.ones(size)),
            ("spin", 3, spin_signs(size // 2)),
        ):
            if len(jet) > start:
                loop = inverse @ jet[start]
                first = np.diag(signs) + loop @ inverse
                second = (inverse @ jet[start + 1] - 2 * loop @ loop) @ inverse
                slopes[name] = np.array([basis.fit(first), basis.fit(second)])
                if name == "charge":
                    scaling = basis.fit(basis.nodes[:, None, None] * first) - hybridisation
                    slopes["energy"] = scaling[None]
        potential = np.diag((interaction.potential - interaction.hubbard / 2).T.ravel())
        constant = interaction.constant + float(interaction.hubbard.sum()) / 4
        unit, vertex = np.eye(size, dtype=complex), _vertex(interaction)
        atom = level, level + potential, vertex, constant
        whole = cls(basis, width, unit, *atom, hybridisation, slopes, by_site)
        return whole.rotated(unit)

    @property
    def beta(self) -> float:
        return self.basis.beta

    @property
    def flavours(self) -> int:
        return len(self.level)

    @property
    def spin(self) -> Complexes:
        """sigma_z."""
        return self.from_user(np.diag(spin_signs(self.flavours // 2)))

    @property
    def probes(self) -> list[Complexes]:
        """sigma_z; and if ``by_site``, that of each site, and then each site's density."""
        unit = np.eye(self.flavours // 2)
        local = [np.diag(np.kron(site, signs)) for signs in ([1, -1], [1, 1]) for site in unit]
        return [self.spin, *map(self.from_user, local * self.by_site)]

    def from_user(self, matrices: Array) -> Complexes:
        return self.rotation.conj().T @ matrices @ self.rotation

    def samples(self, coefficients: Array) -> Complexes:
        """Hermitian matrices that span a function's values, with its largest element about 1."""
        times = np.geomspace(min(1 / self.width, self.beta / 8), self.beta / 2, 5)
        values = self.basis.in_time(coefficients, np.r_[0, times, self.beta - times, self.beta])
        return hermitian_part(values) / (np.abs(values).max() or 1.0)

    @property
    def excitation(self) -> float:
        """A bound on the rms energy of what an added electron or hole decays into."""
        own, poles = np.einsum("paa->ap", self.hybridisation).real, self.basis.poles
        bath = np.sqrt(np.abs(own @ poles**2) / np.maximum(own.sum(axis=1), 1e-300))
        atom = np.abs(self.one_body).sum(axis=1) + np.abs(self.vertex).sum(axis=(1, 2, 3)) / 2
        return float(min(atom.max() + bath.max(), self.width) + 4 / self.beta)

    @cached_property
    def lines(self) -> Array:
        """Which flavours Delta joins."""
        return np.count_nonzero(self.hybridisation, axis=0) > 0

    @cached_property
    def real(self) -> bool:
        parts = self.one_body, self.vertex, self.hybridisation, *self.slopes.values(), *self.probes
        return not any(np.abs(part.imag).max() > TOLERANCE * np.abs(part).max() for part in parts)

    def rotated(self, unitary: Array) -> Self:
        """With the columns of ``unitary`` as flavours, and rid of what only rounding has left."""
        adjoint, floor = unitary.conj().T, TOLERANCE * self.width
        vertex = self.vertex
        for side in (unitary.conj(), unitary.conj(), unitary, unitary):
            vertex = np.tensordot(vertex, side, (0, 0))
        low = self.basis.upper_nodes[self.basis.upper_nodes.imag < self.width + 4 / self.beta]

        def function(coefficients: Array, power: int = 0) -> Complexes:
            """``power`` counts its derivatives in an energy."""
            turned = hermitian_part(adjoint @ coefficients @ unitary)
            scale = (np.minimum(low.imag, self.width) ** power)[:, None, None] / floor
            real, imag = (
                part * (np.abs(self.basis.in_frequency(part, low) * scale).max(axis=0) > 1)
                for part in (turned.real, turned.imag)
            )
            return real + 1j * imag

        return replace(
            self,
            rotation=self.rotation @ unitary,
            level=adjoint @ self.level @ unitary,
            one_body=_cleaned(hermitian_part(adjoint @ self.one_body @ unitary), floor),
            vertex=_cleaned(vertex, floor * 1e-3),
            hybridisation=function(self.hybridisation),
            slopes={
                name: np.array(
                    [function(each, k * (name != "energy")) for k, each in enumerate(parts, 1)]
                )
                for name, parts in self.slopes.items()
            },
        )


def _cleaned(values: Array, floor: float) -> Complexes:
    return values.real * (abs(values.real) > floor) + 1j * values.imag * (abs(values.imag) > floor)


def _vertex(interaction: Interaction) -> Complexes:
    v = np.zeros((2 * interaction.sites,) * 4, complex)
    for i, u in enumerate(interaction.hubbard):
        v[2 * i, 2 * i + 1, 2 * i, 2 * i + 1] = u
    for (a, b, c, d), value in interaction.terms.items():
        v[a, b, d, c] = value
    v = v - v.swapaxes(0, 1)
    return v - v.swapaxes(2, 3)


def _level_and_poles(basis: PoleBasis, inverse: Array, width: float) -> tuple[Complexes, Complexes]:
    """Fit z - 1 / G0 = level + Delta(z). A term in z takes up any error of G0's norm."""
    z = basis.nodes[:, None]
    weight = 1 / (abs(z) + width)
    columns = weight * np.hstack([np.ones_like(z), z / width, width / (z - basis.poles)])
    values = weight * (z[..., None] * np.eye(inverse.shape[-1]) - inverse).reshape(len(z), -1)
    norms = np.linalg.norm(columns, axis=0)
    found = np.linalg.lstsq(columns / norms, values, rcond=1e-15)[0] / norms[:, None]
    found = hermitian_part(found.reshape(-1, *inverse.shape[1:]))
    return found[0], width * found[2:]


def outside(bath: Bath) -> dict[str, float]:
    """What the host has without the interacting sites, as far as the bath knows the whole.

    The free sites add the derivatives of T sum_n Tr log(1 / G0) to it.
    """
    basis, inverse = bath.basis, np.linalg.inv(bath.green)

    def summed(values: Array) -> float:
        return float(basis.matsubara_sum(np.einsum("snii->n", values)).real)

    found = {}
    for name in ("spin", "charge"):
        if free := bath.lattice_response(name == "spin"):
            loop = inverse @ free.first
            sites = summed(loop @ loop - inverse @ free.second)
            if free.susceptibility is not None:
                found[f"chi_{name}"] = free.susceptibility - sites
            if free.excess is not None:
                found[f"delta_chi_{name}"] = free.excess - sites
    if energy := bath.energy():
        found["energy"] = energy[0] + summed(inverse @ energy[1])
    return found


def rough_order(impurity: Impurity) -> Reals:
    """Each flavour's number of lines if it were free and at the Fermi level, which bounds it."""
    basis = impurity.basis
    values = basis.in_frequency(np.einsum("paa->pa", impurity.hybridisation), basis.nodes)
    sums = basis.matsubara_sum(values / (basis.nodes[:, None] - values)).real
    return np.maximum(-basis.beta * sums, 0.0)
