"""The one-particle basis to sample in, for an expansion in the interaction."""

from typing import NamedTuple, Self

import numpy as np

from pyctint._types import Array
from pyctint.bath import Bath
from pyctint.green import join_spins, split_spins
from pyctint.input import Settings
from pyctint.models import Interaction, localising, rotated, with_plain_phases

# A rotation holds the fourth power of this many numbers.
_MOST_SITES = 32
# Other orbitals must leave less than this share of the terms that hop, or of G0 between orbitals.
_WORTH_IT = 0.7
# Below this share of its largest element, G0 between orbitals costs no sign.
_HARMLESS = 0.01


class Basis(NamedTuple):
    """A model in other orbitals, or with no ``rotation`` in the given ones.

    Attributes:
        rotation: The new orbitals as columns, shaped like G0 at one frequency.
        levels: The one-body part of the given interaction, which has joined the bath; likewise.
    """

    bath: Bath
    interaction: Interaction
    rotation: Array | None = None
    levels: Array | None = None

    @classmethod
    def of(cls, bath: Bath, interaction: Interaction, rotation: Array | None) -> Self:
        if rotation is None:
            return cls(bath, interaction)
        levels = rotation.conj().swapaxes(1, 2) @ bath.by_species(interaction.levels) @ rotation
        by_spin = split_spins(rotation)
        new = bath.shifted(interaction.levels).rotated(rotation)
        return cls(new, rotated(interaction, by_spin), rotation, levels)


def _strengths(interaction: Interaction) -> tuple[float, float]:
    """The sums of the terms' moduli: of those that hop, and of all."""
    terms = interaction.two_body
    hopping = sum(abs(value) for (a, b, c, d), value in terms.items() if (a, b) != (d, c))
    return hopping, sum(map(abs, terms.values()))


def _between(green: Array) -> float:
    return float(np.linalg.norm(green * (1 - np.eye(green.shape[-1]))) / np.abs(green).max())


def choose_rotation(bath: Bath, interaction: Interaction, settings: Settings) -> Array | None:
    """To orbitals in which fewer terms hop. Among those that are as good, G0 should be diagonal.

    Products of four operators on the given sites would need all of the others', so the given basis
    stays where those are measured.
    """
    tied = settings.correlations or settings.two_particle or settings.hop_delta
    if settings.basis == "given" or tied or interaction.phonons:
        return None
    if not interaction.terms or interaction.sites > _MOST_SITES:
        return None
    best: Array | None = None
    hopping, total = _strengths(interaction)
    if hopping:
        local = localising(interaction)
        found = _strengths(rotated(interaction, local))
        if found[0] < _WORTH_IT * hopping and found[1] < 1.001 * total:
            best, (hopping, total) = local, found

    start = np.array([np.eye(interaction.sites)] * 2) if best is None else best
    times = bath.beta * np.array([0.0, 0.1, 0.4])
    green = split_spins(bath.basis.in_time(bath.coefficients, times).swapaxes(0, 1))
    green = (start.conj().swapaxes(1, 2)[:, None] @ green @ start[:, None]).mean(axis=0)
    if (between := _between(green)) > _HARMLESS:
        axes = with_plain_phases(np.linalg.eigh(np.tensordot([1.0, 1.3, 2.1], green, 1))[1])
        diagonal = _between(axes.conj().T @ green @ axes) < _WORTH_IT * between
        if diagonal and _strengths(rotated(interaction, start @ axes))[1] < 1.001 * total:
            best = start @ axes
    return join_spins(best)[None] if best is not None and bath.mixed else best
