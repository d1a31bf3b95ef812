"""When a chain has forgotten its start."""

import numpy as np

from pyctint._types import Reals
from pyctint.statistics import series_tau

# Each quarter then has six sweeps, the fewest that give a variance.
_FEWEST_SWEEPS = 24
# A cheap problem warms up for longer than it seems to need, as insurance against slow modes.
_INSURANCE_SECONDS = 0.2
_MOST_INSURANCE = 2048
# A chain that is not steady by then has a fault that the report's tests will name.
LONGEST_HISTORY = 8192


def is_warm(history: Reals, sweep_seconds: float, slowness: int = 1) -> bool:
    """Judge from the later half of ``history`` (sweep, quantity).

    That half must span many autocorrelation times, and its own two halves must agree. A chain that
    never gets there starts measuring all the same, and the report's tests speak up. See
    `Context.slowness` for a slow mode that the history may not show.
    """
    fewest = np.clip(_INSURANCE_SECONDS / sweep_seconds, _FEWEST_SWEEPS, _MOST_INSURANCE)
    if len(history) < max(fewest, slowness * _FEWEST_SWEEPS):
        return False
    return len(history) >= LONGEST_HISTORY or all(map(_is_steady, history[len(history) // 2 :].T))


def _is_steady(series: Reals) -> bool:
    tau = max(series_tau(series), 0.5)
    early, late = np.array_split(series, 2)
    scatter = np.sqrt(2 * tau * (early.var() / len(early) + late.var() / len(late)))
    return len(series) >= 15 * tau and abs(early.mean() - late.mean()) <= 3 * scatter
