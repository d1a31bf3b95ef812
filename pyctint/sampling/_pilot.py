"""Short trial runs. They use a fixed random stream, so every seed gets the same outcome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyctint._types import Reals
from pyctint.bath import Bath
from pyctint.kernels._measurement import Counts, Measurement
from pyctint.kernels._probes import Probes
from pyctint.kernels._sweep import run_sweeps
from pyctint.kernels._traces import Response
from pyctint.sampling import _effort as effort
from pyctint.sampling._tables import tabulate
from pyctint.sampling._weight import Weight, make_weight
from pyctint.statistics import series_tau

# By the model of a sweep's time, not by the clock.
_TRIAL_SECONDS = 0.15
_BUDGET_SECONDS = 20.0
_FEWEST_SWEEPS, _MOST_SWEEPS = 64, 800


@dataclass(frozen=True, eq=False)
class Trial:
    """The sign that a choice of alpha gave, and the densities (spin, site) seen on the way."""

    centre: Reals
    delta: float
    sign: float
    density: Reals


@dataclass(frozen=True, eq=False)
class Susceptibilities:
    """The spin and charge traces, and their squared errors times the time taken, summed."""

    mean: Reals
    error: Reals
    cost: float


class Pilot:
    """Runs trials until its budget is spent or it is interrupted; after that it returns None."""

    def __init__(
        self, bath: Bath, interaction: Reals, mirror: int, interrupt: Callable[[], bool]
    ) -> None:
        self._bath, self._interaction, self._mirror = bath, interaction, mirror
        self._interrupt, self._spent = interrupt, 0.0
        self.volume = float(bath.beta * np.abs(interaction).sum())
        self.has_host = bath.response("lattice") is not None
        self.trials: list[Trial] = []

    def best(self, centres: list[Reals], delta: float) -> Trial | None:
        """The best sign at this delta, among these centres and those tried before."""
        for centre in centres:
            if any(t.delta == delta and (t.centre == centre).all() for t in self.trials):
                continue
            weight = make_weight(self._bath, self._interaction, centre, delta, self._mirror)
            probes = Probes(np.zeros(1), centre, True)
            if sampled := self._sample(weight, weight.green.is_real(), probes):
                total, _, _, phase = sampled[0][:, :4].sum(axis=0)
                spin, charge = probes.means / (total or 1.0)
                density = (1 + np.stack([charge + spin, charge - spin])) / 2
                self.trials.append(Trial(centre, delta, phase / len(sampled[0]), density))
        tried = [trial for trial in self.trials if trial.delta == delta]
        return max(tried, key=lambda trial: trial.sign, default=None)

    def susceptibilities(self, centre: Reals, delta: float) -> Susceptibilities | None:
        """How well this choice measures the whole lattice's susceptibilities."""
        weight = make_weight(self._bath, self._interaction, centre, delta, self._mirror)
        response = weight.bath.response("lattice")
        assert response is not None
        gamma, second = (
            tabulate(weight.bath, f[: weight.sectors]) for f in (response.first, response.second)
        )
        real = all(table.is_real() for table in (weight.green, gamma, second))
        traces = Response(gamma.kernel(real), second.kernel(real))
        if not (sampled := self._sample(weight, real, traces)):
            return None
        rows, seconds = sampled
        weights, squares = rows[:, :1], rows[:, [5, 7]]
        mean = squares.sum(axis=0) / weights.sum()
        residuals = (squares - weights * mean).T
        variance = np.array([2 * max(series_tau(r), 0.5) * r.var() for r in residuals]) / len(rows)
        return Susceptibilities(mean, np.sqrt(variance), float(variance.sum() * seconds))

    def _sample(
        self, weight: Weight, real: bool, measurement: Measurement
    ) -> tuple[Reals, float] | None:
        """Rows of `Counts` and the measurement, after a short warm-up, and their modelled time."""
        order = weight.order
        seconds = effort.sweep_seconds(order, weight.sectors, real)
        count = int(np.clip(_TRIAL_SECONDS / seconds, _FEWEST_SWEEPS, _MOST_SWEEPS))
        if self._spent + count * seconds > _BUDGET_SECONDS:
            return None
        self._spent += count * seconds
        configuration = weight.configuration(real, np.random.PCG64DXSM(0))
        moves = effort.make_moves(weight, configuration, order, "blocked")
        bridge = effort.make_bridge(configuration, order, self._mirror)
        block, rows = min(effort.block_sweeps(seconds, 0.0), count // 4), []
        for done in range(0, count, block):
            if self._interrupt():
                return None
            wanted = [Counts(), measurement] if 4 * done >= count else []
            measured = run_sweeps(moves, bridge, wanted, [], 0, block, 1, effort.REFRESH)[0]
            if wanted:
                rows.append(measured)
        return np.concatenate(rows), len(rows) * block * seconds
