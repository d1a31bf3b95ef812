"""What one run hands on to the next, which has the same interaction in another bath.

Every alpha gives the right answer, so an old one can cost time and nothing else. The search for
hidden sectors is never handed on, since a sector can freeze from one bath to the next.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyctint._types import Array
from pyctint.interaction._choices import Choices
from pyctint.interaction.weight import Alpha
from pyctint.montecarlo import ChainRecord

# Tuning takes as long as a few thousand sweeps, so a run of this many can afford it every time.
_LONG_RUN = 30_000
# Below this share of the sign that alpha had when it was chosen, it is chosen again.
_KEPT_SIGN = 0.8
# Every rank gets them all. Further chains share these starts.
_MOST_STARTS = 64


def _same(first: tuple[object, ...], second: tuple[object, ...]) -> bool:
    return len(first) == len(second) and all(map(np.array_equal, first, second))  # type: ignore[arg-type]


def _traits(choices: Choices) -> tuple[object, ...]:
    """All that a choice of alpha relies on. The shifted bath must keep the model's symmetries."""
    bath, interaction = choices.bath, choices.terms.interaction
    settings, symmetry = choices.settings, choices.symmetry
    sampler = settings.delta, settings.hop_delta, settings.alpha, settings.updates
    terms = sorted(interaction.terms.items())
    return (
        *(bath.beta, bath.mixed, bath.phases is None, bath.gauge.round(6)),
        *(interaction.hubbard, [key for key, _ in terms], [value for _, value in terms]),
        [[mode.omega, *mode.coupling] for mode in interaction.phonons],
        *(*sampler, settings.correlations, settings.products),
        *(symmetry.species, symmetry.unpolarised, symmetry.half_filled, symmetry.gauge.round(6)),
    )


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A choice of alpha, and the last state of the chains that have used it.

    Attributes:
        tuned_sign: The sign in the run that chose alpha.
        starts: The vertices of each chain.
    """

    traits: tuple[object, ...]
    alpha: Alpha
    tuned_sign: float | None = None
    spent: bool = False
    starts: tuple[dict[str, Array], ...] = ()

    @classmethod
    def of(cls, choices: Choices, alpha: Alpha, old: Self | None) -> Self:
        """That of a new plan, with what of ``old`` still holds."""
        new = cls(_traits(choices), alpha)
        if old is None or not (_same(old.traits, new.traits) and _same(old.alpha, new.alpha)):
            return new
        return replace(new, tuned_sign=None if old.spent else old.tuned_sign, starts=old.starts)

    def serves(self, choices: Choices) -> bool:
        """Whether its alpha can take the place of tuning."""
        return not self.spent and _same(self.traits, _traits(choices))

    def after(self, chains: list[ChainRecord], sign: float) -> Self:
        """What a run leaves to the next."""
        tuned_sign = sign if self.tuned_sign is None else self.tuned_sign
        starts = tuple(
            {key: value for key, value in chain.arrays.items() if key.startswith("vertex_")}
            for chain in chains[:_MOST_STARTS]
        )
        spent = sign < _KEPT_SIGN * tuned_sign or chains[0].sweeps >= _LONG_RUN
        return replace(self, tuned_sign=tuned_sign, spent=spent, starts=starts)
