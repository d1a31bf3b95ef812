"""The free system as the interacting sites see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath._poles import PoleBasis
from pyctint.bath._resolvent import Sector, on_all_nodes, scatter, totals_change


@dataclass(frozen=True, eq=False)
class Response:
    """Derivatives with respect to lam in h -> h - lam P, for a projector P.

    Attributes:
        first: dG/dlam on S at the nodes, shaped (spin, node, i, j).
        second: The second derivative.
        number: The free <P> of each spin; None for the whole lattice.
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

    Attributes:
        basis: Holds G0, its derivatives and the interacting G.
        bandwidth: G0 has no structure at higher energies that a table must resolve.
        green: G0 at ``basis.nodes``, shaped (spin, node, i, j), with mu and the field included.
        slopes: dG0/dz and its derivative, shaped (2, spin, node, i, j); None if no host is known.
        excess: See `Response`.
        totals: The whole host's (susceptibility, <H0>), or None.
        phases: By (spin, site), if known: conj(p_i) G0_ij p_j is real in tau, as are the slopes.
        uncertainty: The largest relative error that the noise of a given G0 leaves in ``green``.
    """

    basis: PoleBasis
    bandwidth: float
    green: Complexes
    slopes: Complexes | None = None
    excess: float = 0.0
    totals: Reals | None = None
    phases: Complexes | None = None
    uncertainty: float = 0.0

    @classmethod
    def from_sectors(cls, basis: PoleBasis, bandwidth: float, up: Sector, down: Sector) -> Self:
        """Join the two spins of a host."""
        jet = on_all_nodes(np.stack([up.jet, down.jet], axis=1))
        totals = None if up.totals is None or down.totals is None else up.totals + down.totals
        bandwidth = max(bandwidth, 1 / basis.beta)
        return cls(basis, bandwidth, jet[0], jet[1:], up.excess + down.excess, totals)

    @property
    def beta(self) -> float:
        """The inverse temperature."""
        return self.basis.beta

    @cached_property
    def coefficients(self) -> Complexes:
        """G0 as a sum over the poles, shaped (pole, spin, i, j)."""
        return self.basis.fit(np.moveaxis(self.green, 1, 0))

    @property
    def gauge(self) -> Complexes:
        """The factors conj(p_i) p_j, shaped (spin, i, j)."""
        phases = np.ones((2, self.green.shape[-1]), complex) if self.phases is None else self.phases
        return phases.conj()[:, :, None] * phases[:, None, :]

    def shifted(self, potential: Array) -> "Bath":
        """The bath of h + diag(potential[spin]) on S."""
        potential = np.asarray(potential, dtype=float)
        if not potential.any():
            return self
        largest = float(np.abs(potential).max())
        if largest > 0.75 * self.basis.cutoff:
            raise ValueError(f"a shift of {largest:g} moves levels out of the pole basis")
        matrix = potential[:, None, :, None] * np.eye(potential.shape[1])
        upper = slice(len(self.basis.upper_nodes), None)
        green = self.green[:, upper]
        bandwidth = self.bandwidth + largest
        if self.slopes is None:
            moved: Array = np.linalg.solve(np.eye(green.shape[-1]) - green @ matrix, green)
            return replace(self, bandwidth=bandwidth, green=on_all_nodes(moved))
        jet, traces = scatter(np.array([green, *self.slopes[:, :, upper]]), matrix)
        jet = on_all_nodes(jet)
        change = totals_change(self.basis, traces.sum(axis=1))
        totals = None if self.totals is None else self.totals + change
        excess = self.excess + float(change[0])
        return Bath(self.basis, bandwidth, jet[0], jet[1:], excess, totals, self.phases)

    def warmed(self, beta: float) -> "Bath":
        """G0 and its slopes at a smaller beta, from the pole fit alone.

        The fit holds only to some digits between the Matsubara frequencies. That will do to
        guide a chain, but not to measure.
        """
        basis = PoleBasis(beta, self.basis.cutoff)
        pole = 1 / (basis.upper_nodes[:, None] - self.basis.poles)
        jet = np.tensordot(np.stack([pole, -(pole**2), 2 * pole**3]), self.coefficients, 1)
        jet = on_all_nodes(jet.swapaxes(1, 2))
        return Bath(basis, max(self.bandwidth, 1 / beta), jet[0], jet[1:], phases=self.phases)

    def with_slopes(self) -> "Bath":
        """Itself, or if no host is known, with the slopes of its pole fit; see `warmed`."""
        return (
            self if self.slopes is not None else replace(self, slopes=self.warmed(self.beta).slopes)
        )

    def derivatives(self, lattice: float, sites: Reals) -> tuple[Complexes, Complexes]:
        """dG/dlam and the next, if h falls by lam ``lattice`` everywhere and lam ``sites`` on S."""
        green, scattered = self.green, self.green * sites
        first = -scattered @ green
        second = -2 * scattered @ first
        if not lattice:
            return first, second
        assert self.slopes is not None
        slope, curvature = lattice * self.slopes[0], lattice**2 * self.slopes[1]
        return first + slope, second + curvature - 2 * (slope * sites @ green + scattered @ slope)

    def density(self) -> Reals:
        """The free occupations, shaped (spin, site)."""
        return self.basis.matsubara_sum(np.einsum("snii->nsi", self.green)).real

    def local_response(self) -> Response:
        """To a potential on S alone."""
        first, second = self.derivatives(0.0, np.ones(self.green.shape[-1]))
        local = float(self.basis.matsubara_sum(np.einsum("snii->n", first)).real)
        return Response(first, second, self.density().sum(axis=1), local, None)

    def lattice_response(self) -> Response | None:
        """To a potential on every site; None if no host is known."""
        if self.slopes is None:
            return None
        whole = None if self.totals is None else float(self.totals[0])
        return Response(self.slopes[0], self.slopes[1], None, whole, self.excess)

    def energy(self) -> tuple[float, Complexes] | None:
        """The free <H0>, and dG/dlam = -G H0 G = G + z G' for H0 -> (1 - lam) H0."""
        if self.totals is None or self.slopes is None:
            return None
        return float(self.totals[1]), self.green + self.basis.nodes[:, None, None] * self.slopes[0]
