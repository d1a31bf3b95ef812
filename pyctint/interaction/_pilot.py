"""Short trial runs. They use a fixed random stream, so every seed gets the same outcome."""

from collections.abc import Callable
from typing import NamedTuple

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
from pyctint.montecarlo import REFRESH, Means, stint_sweeps
from pyctint.statistics import series_tau

# For one trial and for all, by the model of a sweep's time and not by the clock.
_TRIAL_SECONDS, _BUDGET_SECONDS = 0.15, 20.0
# These tell a sign near 0.9 to about 0.06, and to 0.02.
_FEWEST_SWEEPS, _MOST_SWEEPS = 64, 800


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
    """Runs trials until its budget is spent or it is interrupted; after that it returns None."""

    def __init__(self, choices: Choices, interrupt: Callable[[], bool]) -> None:
        self.choices, self._interrupt, self._spent = choices, interrupt, 0.0
        self.trials: list[Trial] = []

    def best(self, centres: list[Reals], delta: float) -> Trial | None:
        """The best sign at this delta, among these centres and those tried before."""
        tried = [trial for trial in self.trials if trial.weight.delta == delta]
        for centre in centres:
            if any((trial.weight.centre == centre).all() for trial in tried):
                continue
            weight = self.choices.weigh(centre, delta)
            probes = Probes(weight.layout, np.zeros(1), centre, True)
            if sampled := self._sample(weight, weight.real, probes):
                total = Means(Order.columns, sampled[0].sum(axis=0)).total
                spin, charge = probes.means / (total("weight") or 1.0)
                density = (1 + np.stack([charge + spin, charge - spin])) / 2
                tried.append(Trial(weight, float(total("phase")) / len(sampled[0]), density))
                self.trials.append(tried[-1])
        return max(tried, key=lambda trial: trial.sign, default=None)

    def susceptibilities(self, weight: Weight) -> Susceptibilities | None:
        """How well this weight measures the whole lattice's susceptibilities, if it has any."""
        if not weight.bath.lattice_response():
            return None
        shift = weight.shift(lattice=1.0)
        first, second = weight.slope(shift), weight.curvature(shift)
        real = weight.real and first.is_real() and second.is_real()
        traces = Response(first.kernel(real), second.kernel(real))
        if not (sampled := self._sample(weight, real, traces)):
            return None
        column = Means(Order.columns + Susceptibility.columns, sampled[0]).total
        weights, squares = column("weight"), np.array([column(n) for n in Susceptibility.tails])
        mean = squares.sum(axis=1) / weights.sum()
        residuals = squares - np.outer(mean, weights)
        variance = np.array([2 * max(series_tau(r), 0.5) * r.var() / len(r) for r in residuals])
        return Susceptibilities(mean, np.sqrt(variance), float(variance.sum() * sampled[1]))

    def _sample(
        self, weight: Weight, real: bool, measurement: Measurement
    ) -> tuple[Reals, float] | None:
        """Rows of `Counts` and the measurement, after a short warm-up, and their modelled time."""
        seconds = weight.size(real).sweep_seconds()
        count = int(np.clip(_TRIAL_SECONDS / seconds, _FEWEST_SWEEPS, _MOST_SWEEPS))
        if self._spent + count * seconds > _BUDGET_SECONDS:
            return None
        self._spent += count * seconds
        engine = weight.engine(real, np.random.PCG64DXSM(0))
        moves = effort.make_moves(weight, engine, weight.order, "blocked")
        bridge = effort.make_bridge(weight, engine, weight.order)
        stint, rows = min(stint_sweeps(seconds, 0.0), count // 4), []
        for done in range(0, count, stint):
            if self._interrupt():
                return None
            wanted = [Counts(), measurement] if 4 * done >= count else []
            measured = run_sweeps(moves, bridge, wanted, [], 0, stint, 1, REFRESH)[0]
            if wanted:
                rows.append(measured)
        return np.concatenate(rows), len(rows) * stint * seconds
