"""Short trial runs. They use a fixed random stream, so every seed gets the same outcome."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from pyctint._types import Reals
from pyctint.interaction import _effort as effort
from pyctint.interaction._choices import Choices
from pyctint.interaction.estimators import Order, Susceptibility
from pyctint.interaction.weight import Weight
from pyctint.kernels.interaction._sweep import run_sweeps
from pyctint.kernels.interaction.measures._measurement import Counts, Measurement
from pyctint.kernels.interaction.measures._probes import Probes
from pyctint.kernels.interaction.measures._traces import Response
from pyctint.montecarlo import REFRESH, GiveUp, Means, spread, stint_sweeps
from pyctint.statistics import series_tau

# For one trial and for all, by the model of a sweep's time and not by the clock.
_TRIAL_SECONDS, _BUDGET_SECONDS = 0.15, 20.0
# These tell a sign near 0.9 to about 0.06, and to 0.02.
_FEWEST_SWEEPS, _MOST_SWEEPS = 64, 800

T = TypeVar("T")


class Trial(NamedTuple):
    """The sign that a weight gave, and the densities (spin, site) seen on the way."""

    weight: Weight
    sign: float
    density: Reals


class Susceptibilities(NamedTuple):
    """The spin and charge traces, and their squared errors times the time taken, summed."""

    mean: Reals
    error: Reals
    cost: float


class Pilot:
    """Runs trials until its budget is spent or it must give up; after that it finds nothing.

    Attributes:
        hurried: Whether it has given up on a trial.
    """

    def __init__(self, choices: Choices, give_up: GiveUp) -> None:
        self.choices, self._give_up, self._spent, self.hurried = choices, give_up, 0.0, False
        self.trials: list[Trial] = []

    def best(self, centres: list[Reals], delta: float) -> Trial | None:
        return next(self.best_at_each(centres, [delta]))

    def best_at_each(self, centres: list[Reals], deltas: list[float]) -> Iterator[Trial | None]:
        """The best sign at each delta in turn, among these centres and those tried before."""
        known = [trial.weight for trial in self.trials]
        weights = dict.fromkeys(self.choices.weigh(c, delta) for delta in deltas for c in centres)
        new = [weight for weight in weights if weight not in known]
        found = self._run(_sign_and_density, new)
        for delta in deltas:
            for weight in (weight for weight in new if weight.delta == delta):
                if values := next(found):
                    self.trials.append(Trial(weight, *values))
            tried = [trial for trial in self.trials if trial.weight.delta == delta]
            yield max(tried, key=lambda trial: trial.sign, default=None)

    def susceptibilities(self, weights: list[Weight]) -> list[Susceptibilities]:
        """How well each weight measures the whole lattice's; nothing unless all have been tried."""
        found = [each for each in self._run(_susceptibilities, weights) if each]
        return found if len(found) == len(weights) else []

    def _run(
        self, trial: Callable[[Weight, GiveUp], T | None], weights: list[Weight]
    ) -> Iterator[T | None]:
        """A trial is charged only when its outcome is asked for, wherever and whenever it ran."""
        affordable, total = {}, self._spent
        for weight in weights:
            if total + (seconds := math.prod(_length(weight))) <= _BUDGET_SECONDS:
                affordable[weight], total = seconds, total + seconds
        outcomes = spread((partial(trial, weight) for weight in affordable), self._give_up)
        for weight in weights:
            outcome = next(outcomes) if weight in affordable else None
            self._spent += affordable.get(weight, 0.0)
            self.hurried |= weight in affordable and outcome is None
            yield outcome


def _sign_and_density(weight: Weight, give_up: GiveUp) -> tuple[float, Reals] | None:
    probes = Probes(weight.layout, np.zeros(1), weight.centre, True)
    if give_up() or (rows := _sample(weight, weight.real, probes, give_up)) is None:
        return None
    total = Means(Order.columns, rows.sum(axis=0)).total
    spin, charge = probes.means / (total("weight") or 1.0)
    return float(total("phase")) / len(rows), (1 + np.stack([charge + spin, charge - spin])) / 2


def _susceptibilities(weight: Weight, give_up: GiveUp) -> Susceptibilities | None:
    if give_up():
        return None
    shift = weight.shift(lattice=1.0)
    first, second = weight.slope(shift), weight.curvature(shift)
    real = weight.real and first.is_real() and second.is_real()
    traces = Response(first.kernel(real), second.kernel(real))
    if (rows := _sample(weight, real, traces, give_up)) is None:
        return None
    column = Means(Order.columns + Susceptibility.columns, rows).total
    weights, squares = column("weight"), np.array([column(n) for n in Susceptibility.tails])
    mean = squares.sum(axis=1) / weights.sum()
    residuals = squares - np.outer(mean, weights)
    variance = np.array([2 * max(series_tau(r), 0.5) * r.var() / len(r) for r in residuals])
    cost = variance.sum() * len(rows) * _length(weight)[1]
    return Susceptibilities(mean, np.sqrt(variance), float(cost))


def _length(weight: Weight) -> tuple[int, float]:
    """The sweeps of a trial, and the modelled seconds of one."""
    seconds = weight.size(weight.bath.phases is not None).sweep_seconds()
    return int(np.clip(_TRIAL_SECONDS / seconds, _FEWEST_SWEEPS, _MOST_SWEEPS)), seconds


def _sample(weight: Weight, real: bool, measurement: Measurement, give_up: GiveUp) -> Reals | None:
    """Rows of `Counts` and the measurement, after a short warm-up."""
    count, seconds = _length(weight)
    engine = weight.engine(real, np.random.PCG64DXSM(0))
    moves = effort.make_moves(weight, engine, weight.order, "blocked")
    bridge = effort.make_bridge(weight, engine, weight.order)
    stint, rows = min(stint_sweeps(seconds, 0.0), count // 4), []
    for done in range(0, count, stint):
        if give_up():
            return None
        wanted = [Counts(), measurement] if 4 * done >= count else []
        measured = run_sweeps(moves, bridge, wanted, [], 0, stint, 1, REFRESH)[0]
        if wanted:
            rows.append(measured)
    return np.concatenate(rows)
