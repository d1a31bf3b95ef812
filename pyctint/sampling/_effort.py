"""How much work goes into a sweep, a measurement and a block.

Every choice follows from the order, never from a clock, so that a run repeats bit for bit.
"""

import numpy as np

from pyctint.kernels._bridge import Bridge
from pyctint.kernels._candidates import Candidates, distance_edges
from pyctint.kernels._configuration import Configuration
from pyctint.kernels._moves import Moves, SingleMoves
from pyctint.kernels._window import WindowMoves
from pyctint.sampling._weight import Weight

# Sweeps between recomputations of the inverse.
REFRESH = 32
BLOCK_SECONDS = 0.03

# The rest was tuned on the fluxon at beta = 100 to 1,000, where the optimum is flat. Candidates are
# counted for each vertex of the order that delta does not account for.
_LONE_CANDIDATES = 0.3
_PAIR_CANDIDATES = 0.2
_SMALLEST_POOL = 40
# For each vertex that delta adds. Half of them have the Ising spin that a moment refuses.
_DELTA_CANDIDATES = 2.0
_DISTANCE_CLASSES = 32
_BRIDGE_SHARE = 0.5


def make_moves(
    weight: Weight, configuration: Configuration, order: float, updates: str, thorough: float = 1.0
) -> Moves:
    """The updates for a chain of this mean order, with ``thorough`` times the usual proposals."""
    if updates == "single":
        return SingleMoves(configuration, max(8, round(2 * thorough * order)))
    beta = weight.bath.beta
    from_delta = min(order, beta * np.abs(weight.interaction).sum() * weight.delta**2)
    rest = order - from_delta
    # At low order a few more cost less than the measurement that they decorrelate.
    lone = max(_DELTA_CANDIDATES * from_delta + _LONE_CANDIDATES * rest, min(8 + order / 2, 14))
    # The more weight delta gives to single vertices, the less is gained by toggling two at once.
    pairs = max(_PAIR_CANDIDATES * rest / (1 + from_delta / 15), min(rest / 2, 6))
    lone, pairs = thorough * lone, thorough * pairs
    # Larger pools make for faster matrix products, until their own pivots cost as much.
    pool = max(_SMALLEST_POOL, 5 * np.sqrt(order))
    if from_delta > 10:
        # Nor is a pool then worth more than its products need.
        pool = min(pool, max(0.6 * _SMALLEST_POOL, 0.45 * order))
    reach = max(2, round(0.6 * pool / (1 + from_delta / 2.5)))
    windows = max(1, round((order + lone + 2 * pairs) / pool))
    span = min(4 / weight.bath.bandwidth, beta / windows)
    edges = distance_edges(_DISTANCE_CLASSES, span, beta / windows)
    affinity = weight.pair_weight((edges[1:] + edges[:-1]) / 2)
    return WindowMoves(Candidates(configuration, windows, lone, pairs, affinity, span), reach)


def make_bridge(configuration: Configuration, order: float, mirror: int) -> Bridge:
    return Bridge(configuration, 2 + round(np.sqrt(order) / 2), _BRIDGE_SHARE, mirror)


def cadence(order: float) -> int:
    """Sweeps between measurements of all but the order and the whole lattice's traces."""
    return 4 if order > 60 else 8


def sweep_seconds(order: float, sectors: int, real: bool, updates: str = "blocked") -> float:
    """A model of the time for a sweep and its measurements, on a core of about 2020."""
    cubic = (3.5e-10 if real else 1.3e-9) * (3 if updates == "single" else 1)
    return 2e-5 + sectors * order * (1.5e-6 + order * (3e-8 + order * cubic))


def block_sweeps(seconds: float, overhead: float) -> int:
    """Sweeps between two returns to Python: a power of two, so that blocks never straddle bins.

    Each block starts by recomputing the inverse, which a few sweeps should share.
    """
    wanted = max(BLOCK_SECONDS, 10 * overhead, min(4 * seconds, 1.0)) / seconds
    return 2 ** max(0, int(np.log2(wanted) + 0.5))
