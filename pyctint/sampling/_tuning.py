"""The choice of alpha = centre +- delta.

Where a symmetry makes every weight positive, delta is next to 0: the order is lowest there, and
so is the variance. Otherwise short pilot runs look for the smallest delta whose sign is close to
the best to be had. They use a fixed random stream, so every seed gets the same choice.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyctint._types import Reals
from pyctint.bath._bath import Bath
from pyctint.kernels._measurement import Counts
from pyctint.kernels._probes import Probes
from pyctint.kernels._sweep import run_sweeps
from pyctint.sampling import _effort as effort
from pyctint.sampling._record import Settings
from pyctint.sampling._symmetry import Symmetry
from pyctint.sampling._weight import absorb, guess_order, make_weight

# With alpha just outside [0, 1], a single site's determinants keep their sign.
SAFE_DELTA = 0.51
# What delta adds to the order, delta^2 beta sum|U|, at its smallest. One vertex at a time, a chain
# must pass through odd orders, whose weight is in proportion to it.
_LEAST_ADDED_ORDER = {"blocked": 1e-4, "single": 6.0}
_FIRST_DELTA = 0.2
_SMALLER_DELTAS = (0.12, 0.06, 0.02)
_LARGER_DELTAS = (0.3, 0.4, SAFE_DELTA, 0.7)
_GOOD_ENOUGH = 0.9
# By the model of a sweep's time.
_TRIAL_SECONDS = 0.15
_PILOT_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class _Trial:
    centre: Reals
    delta: float
    sign: float
    density: Reals


def _smallest_delta(bath: Bath, interaction: Reals, settings: Settings) -> float:
    volume = bath.beta * np.abs(interaction).sum()
    return min(SAFE_DELTA, float(np.sqrt(_LEAST_ADDED_ORDER[settings.updates] / volume)))


def _symmetrised(centre: Reals, symmetry: Symmetry) -> Reals:
    """The estimators rely on the shifted bath keeping the model's symmetries."""
    centre = np.clip(centre, 0, 1)
    charge = np.round(centre.mean(axis=0) - 0.5, 3) * (not symmetry.half_filled)
    spin = np.round((centre[0] - centre[1]) / 2, 3) * (not symmetry.unpolarised)
    return 0.5 + np.stack([charge + spin, charge - spin])


def _hartree(bath: Bath, interaction: Reals, symmetry: Symmetry) -> Reals:
    """Self-consistent densities in the channel that U suppresses; the other would order."""
    centre = np.full((2, len(interaction)), 0.5)
    mixing = 1 / (2 + bath.beta * np.abs(interaction).max() / 4) ** 0.5
    for step in range(40):
        density = absorb(bath, interaction, centre).density()
        other = np.where(interaction > 0, density[::-1], 1 - density[::-1])
        centre += mixing / (1 + step / 4) * ((density + other) / 2 - centre)
    return _symmetrised(centre, symmetry)


def first_guess(
    bath: Bath, interaction: Reals, settings: Settings, symmetry: Symmetry
) -> tuple[Reals, float]:
    """The centre and delta, as far as they can be told without sampling."""
    half = np.full((2, len(interaction)), 0.5)
    if symmetry.mirror:
        delta = _smallest_delta(bath, interaction, settings)
    else:
        delta = SAFE_DELTA if np.count_nonzero(interaction) == 1 else _FIRST_DELTA
    delta = settings.delta or delta
    if _centre_is_half(interaction, settings, symmetry, delta):
        return half, delta
    return _hartree(bath, interaction, symmetry), delta


def _centre_is_half(
    interaction: Reals, settings: Settings, symmetry: Symmetry, delta: float
) -> bool:
    if settings.alpha == "half" or (symmetry.half_filled and symmetry.unpolarised):
        return True
    sign_free = not symmetry.mirror and np.count_nonzero(interaction) == 1 and delta >= 0.5
    return settings.alpha == "auto" and (sign_free or symmetry.mirror < 0)


class _Pilot:
    """Runs trials until its budget is spent or it is interrupted."""

    def __init__(
        self, bath: Bath, interaction: Reals, symmetry: Symmetry, interrupt: Callable[[], bool]
    ) -> None:
        self._bath, self._interaction, self._symmetry = bath, interaction, symmetry
        self._interrupt, self._spent = interrupt, 0.0
        self.trials: list[_Trial] = []

    def best(self, centres: list[Reals], delta: float) -> _Trial | None:
        """The best sign among these centres, or None if none could be tried."""
        for centre in centres:
            if not any(t.delta == delta and (t.centre == centre).all() for t in self.trials):
                self._try(centre, delta)
        tried = [trial for trial in self.trials if trial.delta == delta]
        return max(tried, key=lambda trial: trial.sign, default=None)

    def _try(self, centre: Reals, delta: float) -> None:
        mirror = self._symmetry.mirror
        weight = make_weight(self._bath, self._interaction, centre, delta, mirror)
        real = weight.green.is_real()
        order = guess_order(weight.bath, self._interaction, centre, delta)
        seconds = effort.sweep_seconds(order, weight.sectors, real)
        count = int(np.clip(_TRIAL_SECONDS / seconds, 64, 2000))
        if self._spent + count * seconds > _PILOT_SECONDS:
            return
        self._spent += count * seconds
        configuration = weight.configuration(real, np.random.PCG64DXSM(0))
        moves = effort.make_moves(weight, configuration, order, "blocked")
        bridge = effort.make_bridge(configuration, order, mirror)
        probes, block = Probes(np.zeros(1), centre, True), effort.block_sweeps(seconds, 0.0)
        block, done, measured, totals = min(block, count // 8), 0, 0, np.zeros(4)
        while done < count:
            if self._interrupt():
                return
            warm = done >= count // 8
            rows = run_sweeps(
                moves, bridge, [Counts()], [probes] if warm else [], 0, block, 1, effort.REFRESH
            )[0]
            done, measured = done + block, measured + block * warm
            totals += rows[:, :4].sum(axis=0) * warm
        spin, charge = probes.means / (totals[0] or 1.0)
        density = _symmetrised((1 + np.stack([charge + spin, charge - spin])) / 2, self._symmetry)
        self.trials.append(_Trial(centre, delta, totals[3] / measured, density))


def tune(
    bath: Bath,
    interaction: Reals,
    settings: Settings,
    symmetry: Symmetry,
    interrupt: Callable[[], bool],
) -> tuple[Reals, float]:
    """The centre, shaped (spin, site), and delta."""
    centre, delta = first_guess(bath, interaction, settings, symmetry)
    half = np.full_like(centre, 0.5)
    centre_fixed = _centre_is_half(interaction, settings, symmetry, delta)
    sign_free = symmetry.mirror or (centre_fixed and np.count_nonzero(interaction) == 1)
    if centre_fixed and (sign_free or settings.delta):
        return centre, delta
    fallback = [half] if settings.alpha == "auto" else []
    pilot = _Pilot(bath, interaction, symmetry, interrupt)
    best = pilot.best([centre], delta)
    if best and symmetry.mirror:
        return best.density, delta
    if best and not centre_fixed:
        best = pilot.best(fallback, delta) or best
        between = [_symmetrised((best.density + half) / 2, symmetry)] if fallback else []
        best = pilot.best([best.density, *between], delta) or best
    if best:
        centre = best.centre
    if settings.delta or symmetry.mirror:
        return centre, delta

    if best and best.sign >= _GOOD_ENOUGH:
        smallest = _smallest_delta(bath, interaction, settings)
        for delta in [*(d for d in _SMALLER_DELTAS if d > smallest), min(smallest, delta)]:
            if not (trial := pilot.best([centre], delta)) or trial.sign < _GOOD_ENOUGH:
                break
    else:
        for delta in _LARGER_DELTAS:
            if not (trial := pilot.best([centre, *fallback], delta)) or trial.sign >= _GOOD_ENOUGH:
                break
    highest = max((trial.sign for trial in pilot.trials), default=0.0)
    if highest < 0.5 and not any(trial.delta >= SAFE_DELTA for trial in pilot.trials):
        # Too costly to try, but what serves most models.
        return (fallback or [centre])[0], SAFE_DELTA
    good = [trial for trial in pilot.trials if trial.sign >= highest - (1 - _GOOD_ENOUGH) * abs(highest)]
    chosen = min(good, key=lambda trial: (trial.delta, -trial.sign))
    return chosen.centre, chosen.delta
