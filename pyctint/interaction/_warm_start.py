"""What one run hands on to the next, which has the same interaction in another bath.

Every alpha gives the right answer, so an old one can cost time and nothing else. But a sector can
freeze from one bath to the next. So the search for hidden sectors holds only while no level has
moved by more than the temperature since it was made, as in the later steps of a loop.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction._choices import Choices
from pyctint.interaction._route import Route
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
        *(*sampler, settings.tempering, settings.correlations, settings.products),
        *(symmetry.species, symmetry.unpolarised, symmetry.half_filled, symmetry.gauge.round(6)),
    )


def _inverse_green(choices: Choices) -> Array:
    """1 / G0 at the Matsubara frequencies number 0, 1, 3, 7, ..., as far as the interaction."""
    bath, reach = choices.bath, choices.terms.strength.max()
    octaves = np.arange(1, 2 + np.log2(1 + bath.beta * reach / (2 * np.pi)))
    z = 1j * np.pi / bath.beta * (2.0**octaves - 1)
    return np.linalg.inv(bath.basis.in_frequency(bath.coefficients, z))


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A choice of alpha and of a route, and the last state of the chains that have used them.

    Attributes:
        searched: `_inverse_green` of the bath in which the route was chosen.
        tuned_sign: The sign in the run that chose alpha.
        unfit: Whether alpha was chosen in a hurry, or has lost much of that sign.
        long: Whether the run was long enough to afford tuning.
        starts: The vertices of each chain.
    """

    traits: tuple[object, ...]
    alpha: Alpha
    escape_sweeps: float
    rungs: Reals
    searched: Array
    unfit: bool
    tuned_sign: float | None = None
    long: bool = False
    starts: tuple[dict[str, Array], ...] = ()

    @classmethod
    def of(cls, choices: Choices, route: Route, old: Self | None) -> Self:
        """That of a new plan, with what of ``old`` still holds."""
        if old and old.is_near(choices):
            return old
        found = route.weight.alpha, route.escape_sweeps, route.rungs
        new = cls(_traits(choices), *found, _inverse_green(choices), route.hurried)
        if old is None or not (_same(old.traits, new.traits) and _same(old.alpha, new.alpha)):
            return new
        tuned_sign = old.tuned_sign if old.serves(choices) else None
        return replace(new, tuned_sign=tuned_sign, starts=old.starts)

    def is_near(self, choices: Choices) -> bool:
        """Whether its alpha and its route can take the place of tuning and of the search."""
        if self.unfit or np.isnan(self.escape_sweeps) or not _same(self.traits, _traits(choices)):
            return False
        moved = np.linalg.norm(_inverse_green(choices) - self.searched, 2, axis=(-2, -1))
        return bool(choices.bath.beta * moved.max() <= 1)

    def serves(self, choices: Choices) -> bool:
        """Whether its alpha can take the place of tuning."""
        return not (self.unfit or self.long) and _same(self.traits, _traits(choices))

    def after(self, chains: list[ChainRecord], sign: float) -> Self:
        """What a run leaves to the next."""
        tuned_sign = sign if self.tuned_sign is None else self.tuned_sign
        starts = tuple(
            {key: value for key, value in chain.arrays.items() if key.startswith("vertex_")}
            for chain in chains[:_MOST_STARTS]
        )
        unfit, long = self.unfit or sign < _KEPT_SIGN * tuned_sign, chains[0].sweeps >= _LONG_RUN
        return replace(self, tuned_sign=tuned_sign, unfit=unfit, long=long, starts=starts)
