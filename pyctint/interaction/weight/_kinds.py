"""The kinds of vertex. Nothing in the kernels knows more about an interaction than this table.

Every term of H is a coupling times two bilinears, its legs. Each leg is measured from a centre and
spread by an Ising spin. That changes H by a constant, and by a one-body term, which joins the bath.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.models import Interaction, Term

# Checkpoints number the kinds in 16 bits, and set-up loops over them.
_MOST_KINDS = 20_000
# Many weak kinds do not pin as a few strong ones do. Three Kanamori orbitals have this many.
_MOST_PINNING = 4
_NO_BONDS = np.zeros(0)


class Leg(NamedTuple):
    """c+_created c_removed - centre - s spread, on spin-orbitals."""

    created: int
    removed: int
    centre: complex = 0.0
    spread: complex = 0.0

    @property
    def hops(self) -> bool:
        return self.created != self.removed


class Kind(NamedTuple):
    """``coupling`` times the product of the legs, averaged over s = +-1.

    With a ``frequency``, the second leg lags by a time whose density falls at that rate.
    """

    coupling: complex
    legs: tuple[Leg, Leg]
    frequency: float = 0.0

    @property
    def hops(self) -> bool:
        return any(leg.hops for leg in self.legs)

    @property
    def idle(self) -> float:
        """What the spreads add to minus the term, and so to the order in each unit of time."""
        first, second = self.legs
        return (-self.coupling * first.spread * second.spread).real


class Alpha(NamedTuple):
    """``centre`` (spin, site) is that of the densities, whose kinds have the spread ``delta``.

    Kinds that hop have ``hop_delta``. Without it they might have no weight but in closed loops.
    A leg c+_b c_a is measured from ``bonds[a, b]``, which is Hermitian, or from 0 if that is empty.
    """

    centre: Reals
    delta: float
    hop_delta: float = 0.0
    bonds: Array = _NO_BONDS


@dataclass(frozen=True, eq=False)
class Terms:
    """An interaction as bare kinds, whose legs have the centres of its definition and no spread."""

    interaction: Interaction

    @cached_property
    def bare(self) -> tuple[Kind, ...]:
        """Each site's U, then the terms from the strongest down, and last the retarded ones.

        Checkpoints hold these numbers.
        """
        interaction, kinds = self.interaction, []
        count = sum(4 * np.count_nonzero(g) ** 2 for _, g in interaction.phonons)
        if count + len(interaction.terms) > _MOST_KINDS:
            raise InputError(
                f"model.phonons make {count:,} kinds of vertex, one for each mode and two of its "
                f"spin-orbitals, and the limit is {_MOST_KINDS:,}; couple them to fewer sites"
            )
        for i, u in enumerate(interaction.hubbard.tolist()):
            kinds.append(Kind(u, (_about_half(2 * i), _about_half(2 * i + 1))))
        terms = sorted(interaction.terms.items(), key=lambda term: (-abs(term[1]), term[0]))
        kinds += [_paired(*term) for term in terms]
        for omega, coupling in interaction.phonons:
            g = np.repeat(coupling, 2).tolist()
            for a, b in product(np.flatnonzero(g).tolist(), repeat=2):
                kinds.append(Kind(-g[a] * g[b] / omega, (_about_half(a), _about_half(b)), omega))
        return tuple(kinds)

    @property
    def sites(self) -> int:
        return self.interaction.sites

    @cached_property
    def hops(self) -> bool:
        return any(kind.hops for kind in self.bare)

    @cached_property
    def real(self) -> bool:
        return not any(kind.coupling.imag for kind in self.bare)

    def total(self, hops: bool) -> float:
        """The sum of the couplings' moduli, of the kinds that hop or of the others."""
        return sum(abs(kind.coupling) for kind in self.bare if kind.hops == hops)

    @cached_property
    def strength(self) -> Reals:
        """For each site, the couplings that act on one of its particles: |U| if that is all."""
        each = np.zeros(2 * self.sites)
        for kind in self.bare:
            for leg in kind.legs:
                each[leg.created] += abs(kind.coupling)
        return np.maximum(each[::2], each[1::2])

    @cached_property
    def slowness(self) -> int:
        """How many times as long as with Hubbard's U a chain takes to forget its spin.

        Domain walls diffuse, in steps that are shorter the more kinds hold a particle in place.
        """
        pinning = round(self.strength.max() / max(abs(kind.coupling) for kind in self.bare))
        return min(pinning, _MOST_PINNING) ** 2

    @cached_property
    def static(self) -> Reals:
        """Each site's U at frequency 0."""
        interaction = self.interaction
        return interaction.hubbard - sum(2 * g**2 / omega for omega, g in interaction.phonons)

    def kinds(self, alpha: Alpha) -> tuple[Kind, ...]:
        """The second leg's spread has the phase that makes `Kind.idle` positive."""
        kinds = []
        for kind, (first, second) in self._centred(alpha.centre, alpha.bonds):
            delta = alpha.hop_delta if kind.hops else alpha.delta
            opposite = -kind.coupling.conjugate() / (abs(kind.coupling) or 1.0) * delta
            legs = first._replace(spread=delta), second._replace(spread=opposite)
            kinds.append(kind._replace(legs=legs))
        return tuple(kinds)

    def one_body(self, centre: Reals, bonds: Array = _NO_BONDS) -> Array:
        """What these centres leave for the bath, as `Bath.shifted` takes it."""
        matrix = np.diag(self.interaction.potential.T.ravel()).astype(complex)
        for kind, legs in self._centred(centre, bonds):
            for leg, old, new in zip(legs, kind.legs[::-1], legs[::-1], strict=True):
                matrix[leg.created, leg.removed] += kind.coupling * (new.centre - old.centre)
        # Terms that cancel on paper must not break a symmetry or join two blocks.
        matrix[np.abs(matrix) < 1e-14 * self.strength.max()] = 0.0
        diagonal = matrix.diagonal()
        return matrix if (matrix != np.diag(diagonal)).any() else diagonal.real.reshape(-1, 2).T

    def constant(self, alpha: Alpha) -> float:
        """What H exceeds the bath's Hamiltonian plus the vertices by."""
        total = self.interaction.constant
        for old, new in zip(self.bare, self.kinds(alpha), strict=True):
            before, after = (kind.legs[0].centre * kind.legs[1].centre for kind in (old, new))
            total += (old.coupling * (before - after)).real + new.idle
        return total

    def _centred(self, centre: Reals, bonds: Array) -> Iterator[tuple[Kind, tuple[Leg, Leg]]]:
        matrix = np.array(bonds) if bonds.size else np.zeros((centre.size, centre.size))
        np.fill_diagonal(matrix, centre.T.ravel())
        centres = matrix.tolist()
        for kind in self.bare:
            first, second = (
                Leg(leg.created, leg.removed, centres[leg.removed][leg.created])
                for leg in kind.legs
            )
            yield kind, (first, second)


def ends(kinds: tuple[Kind, ...]) -> Array:
    """The spin-orbitals of c+ and of c, each shaped (leg, kind)."""
    return np.array([[leg[:2] for leg in kind.legs] for kind in kinds]).T


def _about_half(orbital: int) -> Leg:
    return Leg(orbital, orbital, 0.5)


def _paired(term: Term, value: complex) -> Kind:
    """c+_a c+_b c_c c_d as two legs that commute, and that keep their spins if they can."""
    a, b, c, d = term
    if a == c or b == d or (a != d and b != c and (a - d) % 2 and not (a - c) % 2):
        c, d, value = d, c, -value
    first, second = sorted([Leg(a, d), Leg(b, c)], key=lambda leg: leg.created % 2)
    return Kind(value, (first, second))
