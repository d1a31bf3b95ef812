"""A short run with a fixed seed, which sizes the moves and weighs the worm."""

from typing import NamedTuple

import numpy as np

from pyctint._types import Integers, Reals
from pyctint.hybridisation._effort import pass_seconds
from pyctint.hybridisation._proposals import Tuning, moves
from pyctint.hybridisation.weight import Weight, rough_order
from pyctint.kernels.hybridisation._sweep import sweep
from pyctint.kernels.hybridisation.measures._counts import Counts
from pyctint.kernels.hybridisation.moves._whole import Reconnection

State = tuple[Reals, Integers]

# Each stage takes about so many modelled seconds, within these numbers of passes.
_STAGE_SECONDS, _FEWEST_PASSES, _MOST_PASSES = 0.008, 12, 1024
_STAGES, _WARM_STAGES = 6, 2
# The wanted odds of a worm, and of open ends. Where lines are few or missing, the worm is most of
# what G is measured by.
_WORM_ODDS, _LONE_ODDS, _OPEN_ODDS = 0.18, 1.0, 0.18
_LARGEST_STEP = 8.0


class Pilot(NamedTuple):
    """``sign`` is that of the last stages, from ``samples`` passes."""

    tuning: Tuning
    state: State
    sign: float
    samples: float
    warm: bool


def first_guess(weight: Weight) -> Tuning:
    impurity, legs = weight.impurity, weight.quartets is not None
    area = impurity.beta * impurity.flavours * min(impurity.beta / 2, 8 / impurity.width)
    return Tuning(float(rough_order(impurity).sum()), _WORM_ODDS / area, 0.03, legs / area**2)


def _factor(visits: float, closed: float, odds: float) -> float:
    """The odds of a space against the closed one are proportional to its weight."""
    return float(np.clip(odds * (closed + 1) / (visits + 1), 1 / _LARGEST_STEP, _LARGEST_STEP))


def run_pilot(weight: Weight, start: tuple[Tuning, State] | None = None) -> Pilot:
    """It is shorter from a ``start`` whose state has a weight here."""
    configuration, generator = weight.configuration(), np.random.PCG64DXSM(0)
    legs = weight.quartets is not None
    if not (start and bool(start[0].legs_weight) == legs and configuration.load(*start[1])):
        configuration, start = weight.configuration(), None
    tuning = start[0] if start else first_guess(weight)
    signs = np.zeros(2)
    for left in reversed(range(_WARM_STAGES if start else _STAGES)):
        passes = _STAGE_SECONDS / pass_seconds(weight, tuning)
        passes = int(np.clip(passes, _FEWEST_PASSES, _MOST_PASSES))
        counts, steps = Counts(), moves(weight, tuning, configuration)
        for length in np.diff(np.linspace(0, passes, 2 + passes // 32).astype(int)):
            sweep(configuration, steps, [counts, Reconnection()], length, generator.random_raw(4))
            if configuration.refresh() == np.inf:
                configuration.load(*weight.empty_state())
        phase, closed, _, pairs, worm, opened, four, singular = counts.sums
        signs += (phase, closed) if left < _STAGES // 2 else 0
        lone = (
            pairs / passes < weight.impurity.flavours or not weight.impurity.lines.diagonal().all()
        )
        odds = _LONE_ODDS if lone else _WORM_ODDS
        # Four legs are needed only where the lines fail.
        needed = _WORM_ODDS + _LONE_ODDS * np.sqrt(singular / (worm + 1))
        worm = _factor(worm, passes - worm - opened - four, odds)
        opened, four = (
            _factor(opened, closed, _OPEN_ODDS) ** 0.7,
            _factor(four, closed, needed) ** 0.7,
        )
        tuning = Tuning(
            pairs / passes,
            tuning.worm_weight * worm,
            min(tuning.open_weight * opened, 10.0) if weight.opens else 0.0,
            tuning.legs_weight * four,
        )
    return Pilot(tuning, configuration.state(), signs[0] / max(signs[1], 1), signs[1], bool(start))
