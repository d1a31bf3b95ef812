"""The free system as the interacting sites see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath._resolvent import HostSpecies, scatter, totals_change
from pyctint.bath._surroundings import Surroundings
from pyctint.green import (
    PoleBasis,
    by_spin,
    hermitian_part,
    join_spins,
    on_all_nodes,
    spin_signs,
    split_spins,
)

# Relative to the largest element, what rounding may leave of an imaginary part.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class FreeResponse:
    """Derivatives with respect to lam in h -> h - lam P, for a projector P or for P sigma_z.

    Attributes:
        first: dG/dlam on S at the nodes, shaped (species, node, i, j).
        second: The second derivative.
        number: The free occupation of each spin on S; None for the whole lattice.
        susceptibility: The free d<P>/dlam summed over spin; None if infinite or too costly.
        excess: For the whole lattice, the susceptibility minus that with no flux and no shift.
    """

    first: Complexes
    second: Complexes
    number: Reals | None
    susceptibility: float | None
    excess: float | None


@dataclass(frozen=True, eq=False)
class Bath:
    """G0 on the interacting sites S, and the free host's thermodynamics.

    It has two species, the spins, on the N sites; or if it is *mixed*, one species on the 2N
    orbitals 2 site + spin.

    Attributes:
        basis: Holds G0, its derivatives and the interacting G.
        bandwidth: G0 has no structure at higher energies that a table must resolve.
        green: G0 at ``basis.nodes``, shaped (species, node, i, j), with mu and the field.
        slopes: dG0/dz and its derivative, shaped (2, species, node, i, j); None without a host.
        excess: See `FreeResponse`.
        totals: The whole host's (susceptibility, <H0>), and if mixed then that of S_z; or None.
        phases: By (species, orbital) or None: conj(p_i) G0_ij p_j and all slopes are real in tau.
        uncertainty: The largest relative error that the noise of a given G0 leaves in ``green``.
        known_up_to: The frequency beyond which a given G0 is only extrapolated.
        spin_slopes: Like ``slopes``, for h -> h - lam S_z on the whole host; None unless mixed.
        spin_excess: The ``excess`` that goes with them.
        surroundings: Only if maps are measured.
    """

    basis: PoleBasis
    bandwidth: float
    green: Complexes
    slopes: Complexes | None = None
    excess: float = 0.0
    totals: Reals | None = None
    phases: Complexes | None = None
    uncertainty: float = 0.0
    spin_slopes: Complexes | None = None
    spin_excess: float = 0.0
    surroundings: Surroundings | None = None
    known_up_to: float = np.inf

    @classmethod
    def from_species(cls, basis: PoleBasis, bandwidth: float, *species: HostSpecies) -> Self:
        """From the species of a host."""
        jet = on_all_nodes(np.stack([each.jet for each in species], axis=1))
        known = [each.totals for each in species if each.totals is not None]
        return cls(
            basis,
            max(bandwidth, 1 / basis.beta),
            excess=sum(each.excess for each in species),
            totals=np.sum(known, axis=0) if len(known) == len(species) else None,
            spin_excess=sum(each.spin_excess for each in species),
            **_fields(jet),
        )

    @property
    def mixed(self) -> bool:
        """Whether both spins are one species."""
        return len(self.green) == 1

    @property
    def sites(self) -> int:
        """The number of interacting sites."""
        return self.green.shape[-1] * len(self.green) // 2

    @property
    def jet(self) -> Complexes:
        """G0, and then all of its slopes that are known."""
        slopes = (part for part in (self.slopes, self.spin_slopes) if part is not None)
        return np.concatenate([self.green[None], *slopes])

    @property
    def beta(self) -> float:
        """The inverse temperature."""
        return self.basis.beta

    @cached_property
    def coefficients(self) -> Complexes:
        """G0 as a sum over the poles, shaped (pole, species, i, j)."""
        return self.basis.fit(np.moveaxis(self.green, 1, 0))

    @property
    def gauge(self) -> Complexes:
        """The factors conj(p_i) p_j, shaped (species, i, j)."""
        phases = np.ones(self.green.shape[::3], complex) if self.phases is None else self.phases
        return phases.conj()[:, :, None] * phases[:, None, :]

    def joined(self) -> "Bath":
        """The same bath as a mixed one. A host that conserves S_z answers to it as to N."""
        if self.mixed:
            return self
        jet = join_spins(self.jet.swapaxes(0, 1))[:, None]
        if self.slopes is not None:
            jet = np.concatenate([jet, [jet[1] * spin_signs(self.sites), jet[2]]])
        return replace(
            self,
            totals=None if self.totals is None else self.totals[[0, 1, 0]],
            phases=None if self.phases is None else self.phases.T.reshape(1, -1),
            spin_excess=self.excess,
            surroundings=self.surroundings and self.surroundings.joined(),
            **_fields(jet),
        )

    def shifted(self, potential: Array) -> "Bath":
        """The bath of h + potential on S: real by (spin, site), or Hermitian on spin-orbitals."""
        potential = np.asarray(potential)
        if not potential.any():
            return self
        matrix = self.by_species(potential)
        largest = float(np.abs(np.linalg.eigvalsh(matrix)).max())
        if largest > 0.75 * self.basis.cutoff:
            raise ValueError(f"a shift of {largest:g} moves levels out of the pole basis")
        upper = slice(len(self.basis.upper_nodes), None)
        jet, traces = scatter(self.jet[:, :, upper], matrix[:, None])
        change = totals_change(self.basis, traces.sum(axis=1)) if len(traces) else np.zeros(2)
        real = np.abs((matrix * self.gauge).imag).max() <= _ROUNDING * largest
        around = self.surroundings and self.surroundings.shifted(self.basis, self.green, matrix)
        return replace(
            self,
            bandwidth=self.bandwidth + largest,
            excess=self.excess + float(change[0]),
            totals=None if self.totals is None else self.totals + change,
            phases=self.phases if real else None,
            spin_excess=self.spin_excess + float(change[2:].sum()),
            surroundings=around,
            **_fields(on_all_nodes(jet)),
        )

    def rotated(self, rotation: Array) -> "Bath":
        """On the orbitals that are the columns of rotation[species]."""
        turn, around = rotation[:, None], self.surroundings
        around = around and replace(around, green=around.green @ turn)
        jet = turn.conj().swapaxes(-1, -2) @ self.jet @ turn
        return replace(self, phases=None, surroundings=around, **_fields(jet))

    def by_species(self, potential: Array) -> Array:
        """Either form of a potential as matrices [species, i, j]."""
        if potential.shape == (2, self.sites):
            potential = np.diag(potential.T.ravel().astype(float))
        if self.mixed:
            return potential[None]
        if np.abs(potential[::2, 1::2]).max() > _ROUNDING * np.abs(potential).max():
            raise ValueError("a potential that mixes the spins needs a mixed bath")
        return split_spins(potential[None])

    def warmed(self, beta: float) -> "Bath":
        """G0 and its slopes at a smaller beta, from the pole fit alone.

        The fit holds only to some digits between the Matsubara frequencies. That will do to
        guide a chain, but not to measure. Without a host, a field on S stands in for S_z.
        """
        basis = PoleBasis(beta, self.basis.cutoff)
        pole = 1 / (basis.upper_nodes[:, None] - self.basis.poles)
        jet = np.tensordot(np.stack([pole, -(pole**2), 2 * pole**3]), self.coefficients, 1)
        jet = on_all_nodes(jet.swapaxes(1, 2))
        warm = Bath(basis, max(self.bandwidth, 1 / beta), phases=self.phases, **_fields(jet))
        if not self.mixed:
            return warm
        if self.spin_slopes is None:
            slopes = np.array(warm.derivatives(0.0, np.ones(self.sites), spin=True))
        else:
            fitted = np.tensordot(pole, self.basis.fit(np.moveaxis(self.spin_slopes, 2, 0)), 1)
            slopes = on_all_nodes(np.moveaxis(fitted, 0, 2))
        return replace(warm, spin_slopes=slopes)

    def with_slopes(self) -> "Bath":
        """Without surroundings, and if no host is known, with the slopes of `warmed`."""
        if self.slopes is not None:
            return self if self.surroundings is None else replace(self, surroundings=None)
        fitted = self.warmed(self.beta)
        return replace(self, slopes=fitted.slopes, spin_slopes=fitted.spin_slopes)

    def derivatives(
        self, lattice: float, sites: Reals, spin: bool = False
    ) -> tuple[Complexes, Complexes]:
        """dG/dlam and the next, if h falls by lam ``lattice`` everywhere and lam ``sites`` on S.

        With ``spin``, which needs a mixed bath, both potentials are times sigma_z.
        """
        if spin and not self.mixed:
            raise ValueError("only a mixed bath has derivatives in a field")
        if self.mixed:
            sites = np.repeat(sites, 2) * (spin_signs(self.sites) if spin else 1)
        green, scattered = self.green, self.green * sites
        first = -scattered @ green
        second = -2 * scattered @ first
        if not lattice:
            return first, second
        slopes = self.spin_slopes if spin else self.slopes
        assert slopes is not None
        slope, curvature = lattice * slopes[0], lattice**2 * slopes[1]
        return first + slope, second + curvature - 2 * (slope * sites @ green + scattered @ slope)

    def density(self) -> Reals:
        """The free occupations, shaped (spin, site)."""
        return by_spin(self.basis.matsubara_sum(np.einsum("snii->nsi", self.green)).real)

    def density_matrix(self) -> Complexes:
        """The free <c+_b c_a> at [a, b], on spin-orbitals."""
        return hermitian_part(join_spins(self.basis.matsubara_sum(self.green.swapaxes(0, 1))))

    def local_response(self, spin: bool = False) -> FreeResponse:
        """To a potential on S alone, or with ``spin`` to a field; these differ only if mixed."""
        spin = spin and self.mixed
        first, second = self.derivatives(0.0, np.ones(self.sites), spin)
        measured = first * spin_signs(self.sites) if spin else first
        local = float(self.basis.matsubara_sum(np.einsum("snii->n", measured)).real)
        return FreeResponse(first, second, self.density().sum(axis=1), local, None)

    def lattice_response(self, spin: bool = False) -> FreeResponse | None:
        """The same on every site; None if no host is known."""
        spin = spin and self.mixed
        slopes = self.spin_slopes if spin else self.slopes
        if slopes is None:
            return None
        whole = None if self.totals is None else float(self.totals[2 if spin else 0])
        return FreeResponse(
            slopes[0], slopes[1], None, whole, self.spin_excess if spin else self.excess
        )

    def energy(self) -> tuple[float, Complexes] | None:
        """The free <H0>, and dG/dlam = -G H0 G = G + z G' for H0 -> (1 - lam) H0."""
        if self.totals is None or self.slopes is None:
            return None
        return float(self.totals[1]), self.green + self.basis.nodes[:, None, None] * self.slopes[0]


def _fields(jet: Complexes) -> dict[str, Any]:
    """The fields of a bath that `Bath.jet` strings together."""
    return {
        "green": jet[0],
        "slopes": jet[1:3] if len(jet) > 1 else None,
        "spin_slopes": jet[3:] if len(jet) > 3 else None,
    }
