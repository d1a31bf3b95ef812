"""How much work goes into a sweep, a measurement and a block.

Every choice follows from the order, never from a clock, so that a run repeats bit for bit.
"""

import os
import numpy as np

from pyctint.kernels._bridge import Bridge
from pyctint.kernels._configuration import Configuration
from pyctint.kernels._moves import Moves, SingleMoves
from pyctint.kernels._window import WindowMoves
from pyctint.kernels._candidates import Candidates, distance_edges
from pyctint.sampling._weight import Weight

K = dict(cand=.7, pairs=.25, grow=4, pool=32, reach=32, extra=0.8, share=0.5, cadence=4, refresh=32)
K.update(eval("dict(%s)" % os.environ.get("KNOBS", "")))
CADENCE = K["cadence"]
REFRESH = K["refresh"]
BLOCK_SECONDS = 0.03


def make_moves(weight: Weight, configuration: Configuration, order: float, updates: str) -> Moves:
    """The updates for a chain of this mean order."""
    if updates == "single":
        return SingleMoves(configuration, max(8, round(2 * order)))
    beta = weight.bath.beta
    from_delta = min(order, beta * np.abs(weight.interaction).sum() * weight.delta**2)
    lone = max(from_delta + K["cand"] * (order - from_delta), 3.0)
    pairs = K["pairs"] * (order - from_delta)
    pool = max(K["pool"], K["grow"] * np.sqrt(order))
    windows = max(1, round((order + lone + 2 * pairs) / pool))
    span = min(4 / weight.bath.bandwidth, beta / windows)
    edges = distance_edges(32, span, beta / windows)
    affinity = weight.pair_weight((edges[1:] + edges[:-1]) / 2)
    return WindowMoves(Candidates(configuration, windows, lone, pairs, affinity, span), K["reach"])


def make_bridge(configuration: Configuration, order: float, mirror: int) -> Bridge:
    return Bridge(configuration, 2 + round(K["extra"] * np.sqrt(order)), K["share"], mirror)


def sweep_seconds(order: float, sectors: int, real: bool, updates: str = "blocked") -> float:
    """A model of the time for a sweep and its measurements, on a core of about 2020."""
    cubic = (3.5e-10 if real else 1.3e-9) * (3 if updates == "single" else 1)
    return 5e-6 + sectors * order * (1.5e-6 + order * (3e-8 + order * cubic))


def block_sweeps(seconds: float, overhead: float) -> int:
    """Sweeps between two returns to Python: a power of two, so that blocks never straddle bins.

    Each block starts by recomputing the inverse, which a few sweeps should share.
    """
    wanted = max(BLOCK_SECONDS, 10 * overhead, min(4 * seconds, 1.0)) / seconds
    return 2 ** max(0, int(np.log2(wanted) + 0.5))
