"""Symmetries that relate the two spins, found by comparing the bath's functions.

Each holds up to a phase on every site, which no determinant sees, and must also hold for the
interaction.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pyctint._types import Complexes
from pyctint.bath import Bath
from pyctint.interaction.weight._kinds import Terms
from pyctint.models import Interaction

# Far above the bath's rounding error, and far below any error bar.
_TOLERANCE = 1e-9


class Species(NamedTuple):
    """One spin's factor in the weight, first spin up's; or that of both, if they mix.

    A ``doubled`` one counts twice, because spin down's is its conjugate: by time reversal
    (U < 0), or else with ``holes`` in place of particles (U > 0).
    """

    doubled: bool = False
    holes: bool = False


BOTH_SPINS, MIXED = (Species(), Species()), (Species(),)


@dataclass(frozen=True, eq=False)
class Symmetry:
    """What the model's symmetries give.

    Attributes:
        species: The fewest that make up the weight.
        gauge: The phases that the map of a doubled species puts on the sites.
        unpolarised: Reversing S_z is a symmetry, so the mean spin is 0.
        half_filled: Exchanging particles and holes is one, so the mean density is 1.
    """

    species: tuple[Species, ...]
    gauge: Complexes
    unpolarised: bool
    half_filled: bool

    @property
    def apart(self) -> tuple[Species, ...]:
        """The species, with none that stands for another."""
        return BOTH_SPINS if self.positive else self.species

    @property
    def positive(self) -> bool:
        """Whether every weight is."""
        return self.species[0].doubled


def _gauge_between(targets: list[Complexes], images: list[Complexes]) -> Complexes | None:
    """Phases p with target_ij = p_i image_ij conj(p_j) for every pair of functions, if any."""
    scales = [np.abs(target).max() or 1.0 for target in targets]
    target = np.concatenate([f / scale for f, scale in zip(targets, scales, strict=True)])
    image = np.concatenate([f / scale for f, scale in zip(images, scales, strict=True)])
    overlap = np.einsum("zij,zij->ij", target, image.conj())
    phases = np.ones(len(overlap), complex)
    fixed = np.arange(len(overlap)) == 0
    while not fixed.all():
        # The strongest link to a site already fixed carries the least rounding error.
        links = np.where(np.outer(~fixed, fixed), np.abs(overlap), -1)
        i, j = np.unravel_index(links.argmax(), links.shape)
        phases[i] = phases[j] * np.exp(1j * np.angle(overlap[i, j]))
        fixed[i] = True
    mismatch = np.abs(target - np.outer(phases, phases.conj()) * image).max()
    return phases if mismatch <= _TOLERANCE else None


def _functions(bath: Bath, species: int) -> list[Complexes]:
    """G0, z G0' and z^2 G0''. The factors keep the derivatives' rounding from growing as beta^3."""
    z = bath.basis.nodes[:, None, None]
    slopes = () if bath.slopes is None else bath.slopes[:, species]
    return [z**order * f for order, f in enumerate([bath.green[species], *slopes])]


def _spin_functions(bath: Bath) -> list[Complexes]:
    """The like for the two derivatives in a field, where they do not follow from the others."""
    z = np.abs(bath.basis.nodes)[:, None, None]
    slopes = () if bath.spin_slopes is None else bath.spin_slopes[:, 0]
    return [z**order * f for order, f in enumerate(slopes, 1)]


def _holes(functions: list[Complexes]) -> list[Complexes]:
    """Those of -G(-z)."""
    return [-f[::-1] for f in functions]


def _transposed(functions: list[Complexes]) -> list[Complexes]:
    return [f.swapaxes(-1, -2) for f in functions]


def with_real_gauge(bath: Bath, terms: Terms) -> Bath:
    """The bath with the phases that make it real, as there are if no flux passes between sites.

    Legs that hop would see such phases, so with those the bath must be real as it is.
    """
    phases = []
    for species in range(len(bath.green)):
        functions = _functions(bath, species) + _spin_functions(bath)
        squares = _gauge_between(functions, _transposed(functions))
        if squares is None or (terms.hops and not (terms.real and np.allclose(squares, 1))):
            return bath
        phases.append(np.ones_like(squares) if terms.hops else np.sqrt(squares))
    return replace(bath, phases=np.array(phases))


def is_invariant(interaction: Interaction, swap: int, conjugate: bool, phases: Complexes) -> bool:
    """Whether the terms are, if each c+_a goes to phases[a] c+_(a ^ swap).

    Measured from half filling, exchanging particles and holes just conjugates them.
    """
    for term, value in interaction.terms.items():
        a, b, c, d = (orbital ^ swap for orbital in term)
        image = interaction.terms.get((min(a, b), max(a, b), max(c, d), min(c, d)), 0j)
        image = (image.conjugate() if conjugate else image) * (1 if (a < b) == (c > d) else -1)
        image *= phases[term[0]] * phases[term[1]] / (phases[term[2]] * phases[term[3]])
        if abs(image - value) > _TOLERANCE * abs(value):
            return False
    return True


def find_symmetry(bath: Bath, terms: Terms) -> Symmetry:
    """Compare G0 and its derivatives, since the traces must share a symmetry to use it.

    ``bath`` includes the one-body part of the terms, measured from half filling.
    """
    found = {
        way: gauge
        for way in product((False, True), repeat=3)
        if way[0] or way[1]
        if (gauge := _find_gauge(bath, terms, *way)) is not None
    }
    unpolarised = any(swap != holes for swap, holes, _ in found)
    half_filled = any(holes for _, holes, _ in found)
    if terms.interaction.only_hubbard and not bath.mixed:
        for holes, sign in ((True, 1), (False, -1)):
            gauge = found.get((True, holes, not holes))
            if gauge is not None and (sign * terms.interaction.hubbard >= 0).all():
                return Symmetry((Species(True, holes),), gauge[1::2], unpolarised, half_filled)
    species = MIXED if bath.mixed else BOTH_SPINS
    return Symmetry(species, np.ones(terms.sites, complex), unpolarised, half_filled)


def _find_gauge(
    bath: Bath, terms: Terms, swap: bool, holes: bool, transposed: bool
) -> Complexes | None:
    """The phases by spin-orbital with which this map is a symmetry, if there are any."""

    def image(functions: list[Complexes]) -> list[Complexes]:
        functions = _holes(functions) if holes else functions
        return _transposed(functions) if transposed else functions

    phases = np.ones(2 * terms.sites, complex)
    for species in range(len(bath.green)):
        targets = _functions(bath, species) + _spin_functions(bath)
        if bath.mixed:
            order = np.arange(len(phases)) ^ swap
            images = [f[:, order[:, None], order] for f in image(targets)]
            if swap != holes and bath.spin_slopes is not None:
                images[-2] = -images[-2]
        else:
            images = image(_functions(bath, species ^ swap))
        if (gauge := _gauge_between(targets, images)) is None:
            return None
        phases[species :: len(bath.green)] = gauge
    return phases if is_invariant(terms.interaction, swap, transposed, phases) else None
