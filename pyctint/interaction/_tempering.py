"""A ladder of temperatures, and a walk on it. See kernels/interaction/moves/_ladder.pyx."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction import _effort as effort
from pyctint.interaction.weight import Symmetry, Tabulated, Weight
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.moves._ladder import Ladder, new_state
from pyctint.kernels.interaction.moves._moves import Moves

# The log of a weight scatters as the root of the order, so rungs are evenly spaced in that root.
# This spacing has half of the steps accepted.
_SPACING = 0.7
# The bias makes up for a sector's rarity down to this weight. Less would hold the walk for long
# on configurations that are merely close to singular.
RAREST = 0.003
# A step costs about as much as a sweep, so it pays to make the sweeps between steps count.
_THOROUGH = 1.3
# The most sweeps between steps on a cheap rung.
_DWELL = 3.0
# Rung 0 gets a sweep for so many rungs, which keeps nearly half the time for measured sweeps.
_RUNGS_A_SWEEP = 2.0


@dataclass(frozen=True, eq=False)
class Rung:
    """An expansion at one temperature, and the table whose trace is its particle number."""

    weight: Weight
    gamma: Tabulated

    @classmethod
    def at(cls, weight: Weight, beta: float) -> Self:
        """The rung of ``weight`` itself, or of a warmer copy."""
        if beta != weight.bath.beta:
            # Slopes that are only fitted would spoil the linear engine's compression.
            warm = weight.bath.warmed(beta)
            bare = replace(warm, slopes=None, spin_slopes=None)
            weight = weight.in_bath(bare if weight.levels else warm)
        return cls(weight, weight.slope(weight.shift(lattice=1.0)))

    @property
    def real(self) -> bool:
        return self.weight.real and self.gamma.is_real()


def ladder_betas(beta: float, warmest: float, order: float) -> Reals:
    """Beta of each rung, given the order on the first. That is about in proportion to beta."""
    root = np.sqrt(warmest / beta)
    steps = int(np.ceil((1 - root) * np.sqrt(order) / _SPACING))
    return beta * np.linspace(1, root, steps + 1) ** 2


def trips_and_spreads(arrays: dict[str, Array]) -> tuple[int, Reals]:
    """From `Tempering.arrays`: the trips, and the variances of the spin and charge on rung 0."""
    return int(arrays["walk"][-1]), arrays["ladder"][0, -2:]


class Tempering:
    """One chain's configurations on all rungs, and what it has learnt about them."""

    def __init__(
        self, rungs: list[Rung], symmetry: Symmetry, real: bool, generator: np.random.BitGenerator
    ) -> None:
        u = rungs[0].weight.terms.static
        # A flip of all sites that a symmetry makes free changes no susceptibility.
        free = symmetry.unpolarised if u.max() > 0 else symmetry.half_filled
        self._whole = 0.05 if free else max(1 / len(u), 0.4)
        self._rungs = rungs
        self._gammas = [rung.gamma.kernel(real) for rung in rungs]
        self.engines = [rung.weight.engine(real, generator) for rung in rungs]
        self._spare = rungs[0].weight.engine(real, generator)
        self._state, self._walk = new_state(len(rungs))

    @property
    def current(self) -> Engine:
        return self.engines[self._walk[0]]

    def arrays(self) -> dict[str, Array]:
        return {"ladder": self._state.copy(), "walk": self._walk.copy()}

    def restore(self, arrays: dict[str, Array]) -> None:
        self._state[...], self._walk[...] = arrays["ladder"], arrays["walk"]

    def moves(self, order: float, updates: str, rarest: float = RAREST) -> Moves:
        """The updates for this mean order on rung 0."""
        weights = [rung.weight for rung in self._rungs]
        orders = [order * weight.bath.beta / weights[0].bath.beta for weight in weights]
        moves = [
            effort.make_moves(*each, updates, _THOROUGH)
            for each in zip(weights, self.engines, orders, strict=True)
        ]
        seconds = np.array([weights[0].size(True, n).sweep_seconds() for n in orders])
        dwell = np.minimum(np.sqrt(seconds[0] / seconds), _DWELL)
        dwell[0] = max(len(dwell) / _RUNGS_A_SWEEP, 1.5)
        state = self._state, self._walk
        return Ladder(moves, self._gammas, dwell, self._spare, rarest, self._whole, *state)
