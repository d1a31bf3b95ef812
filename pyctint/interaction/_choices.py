"""The weights among which a run chooses: one model, and any alpha."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import Bath
from pyctint.input import Settings
from pyctint.interaction.weight import (
    Alpha,
    Terms,
    Weight,
    find_symmetry,
    has_long_loops,
    make_weight,
)

# With alpha just outside [0, 1], a single site's determinants keep their sign.
SAFE_DELTA = 0.51
# Kinds that hop get a small spread, since it costs sign. Now and then one of them then stands
# alone, and two more close a loop with it. With less, a loop would take too long to open again.
_HOP_KAPPA, LEAST_HOP_DELTA = 0.05, 0.01
# Longer loops need many lone vertices at once. A poor sign shows, and a missing loop would not.
_KAPPA_OF_EACH_HOP = 0.4


def delta_for(kappa: float, volume: float) -> float:
    """The spread that adds kappa = delta^2 ``volume`` to the order; that is beta sum|U|."""
    return float(np.sqrt(kappa / volume)) if volume else 0.0


class Choices:
    """What is settled before alpha is. No weight has its bath or its tables built twice.

    Attributes:
        bare: The weight with a centre of 1/2 and no spread.
        bonds: What the legs that hop are measured from; see `Alpha`.
    """

    def __init__(self, bath: Bath, terms: Terms, settings: Settings) -> None:
        self.bath, self.terms, self.settings = bath, terms, settings
        alpha = Alpha(np.full((2, terms.sites), 0.5), 0.0)
        bare = make_weight(bath, terms, alpha, (), settings.engines)
        self.symmetry = find_symmetry(bare.bath, terms)
        self.bare, self.bonds = bare.with_species(self.symmetry.species), alpha.bonds
        self._hop_delta = _hop_delta(bare.bath, terms, settings)
        self._made = [self.bare]

    def with_bonds(self, bonds: Array) -> Self:
        if np.array_equal(bonds, self.bonds):
            return self
        other = copy(self)
        other.bonds, other._made = bonds, []
        return other

    def weigh(self, centre: Reals, delta: float) -> Weight:
        hop_delta = self._hop_delta
        if not (self.terms.total(False) or self.settings.hop_delta):
            # All terms hop, so delta would otherwise have no effect.
            hop_delta = max(hop_delta, delta)
        alpha = Alpha(centre, delta, hop_delta, self.bonds)
        in_one_bath = [weight for weight in self._made if (weight.centre == centre).all()]
        for weight in in_one_bath:
            if weight.delta == delta:
                return weight
        if in_one_bath:
            weight = replace(in_one_bath[0], alpha=alpha)
        else:
            species, engines = self.symmetry.species, self.settings.engines
            weight = make_weight(self.bath, self.terms, alpha, species, engines)
        self._made.append(weight)
        return weight

    def forget(self) -> None:
        """Free the tables of the weights that were tried."""
        self._made = [self.bare]


def _hop_delta(bath: Bath, terms: Terms, settings: Settings) -> float:
    if not terms.hops or settings.hop_delta:
        return settings.hop_delta or 0.0
    kappa = _HOP_KAPPA
    if has_long_loops(bath, terms):
        kappa = _KAPPA_OF_EACH_HOP * sum(kind.hops for kind in terms.bare)
    delta = delta_for(kappa, bath.beta * terms.total(True))
    return float(np.clip(delta, LEAST_HOP_DELTA, SAFE_DELTA))
