"""The guard against hidden sectors: how much a run may have missed, and when it cannot tell."""

import math
from typing import NamedTuple

import numpy as np

from pyctint.interaction._tempering import RAREST, trips_and_spreads
from pyctint.interaction.estimators import WeightContext
from pyctint.montecarlo import ChainRecord, Missed

# A sector that a third of the trips would meet is missed by all ten once in sixty runs.
_FEWEST_TRIPS = 10


class Coverage(NamedTuple):
    """How well an ensemble's chains have covered the sectors.

    Attributes:
        trips: Journeys from the warmest rung to the model's own beta.
        problem: Why more than that may be missing, and what to do; it has a place for the names.
    """

    missed: Missed
    trips: int
    problem: str | None


def coverage(context: WeightContext, chains: list[ChainRecord]) -> Coverage:
    """A visit takes a scout's way home and as long to get out; on a ladder it takes a trip."""
    escape = context.escape_sweeps if math.isfinite(context.escape_sweeps) else 0.0
    sweep, symmetry = 1 / (sum(chain.sweeps for chain in chains) or 1), context.symmetry
    missed, trips, problem = np.full(2, 2 * escape * sweep), 0, None
    if len(context.rungs) > 1 and chains:
        counts, spreads = zip(*(trips_and_spreads(chain.arrays) for chain in chains), strict=True)
        # A chain's first trip is its warm-up.
        trips = sum(max(count - 1, 0) for count in counts)
        missed = 2 * np.maximum(np.mean(spreads, axis=0), RAREST) / max(trips, 1)
        if trips < _FEWEST_TRIPS:
            problem = (
                "Hidden sectors: the model has sectors of spin or charge that the chains reach "
                f"only through higher temperatures, and they have made that trip {trips} times "
                f"where {_FEWEST_TRIPS} are needed. So {{}} and the functions may be off by far "
                "more than their errors. Run longer with --resume, on few ranks, or lower beta."
            )
    if context.escape_sweeps == math.inf:
        advice = "Lower beta" if context.rungs.size else 'Start anew with run.tempering = "auto"'
        problem = (
            "Hidden sectors: the model has sectors of spin or charge that these chains do not "
            f"reach, so {{}} and the functions may be off by far more than their errors. {advice}."
        )
    elif math.isnan(context.escape_sweeps) and not (symmetry.half_filled and symmetry.unpolarised):
        problem = (
            "No search for hidden sectors has been completed, for lack of time or because the "
            "file is of format 1. Away from half filling, {} may then be off by far more than "
            "their errors. Run again with --resume, and allow enough time for the search."
        )
    return Coverage(Missed(sweep, *missed.tolist()), trips, problem)
