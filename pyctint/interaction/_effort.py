"""How much work goes into a sweep, a bridge and the slow measurements.

Every choice follows from the order, never from a clock, so that a run repeats bit for bit.
"""

import numpy as np

from pyctint.input import Settings
from pyctint.interaction.weight import Symmetry, Weight
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.moves._arcs import Arcs
from pyctint.kernels.interaction.moves._candidates import Candidates, distance_edges
from pyctint.kernels.interaction.moves._moves import Moves, SingleMoves
from pyctint.kernels.interaction.moves._window import WindowMoves

# These were tuned on the fluxon at beta = 100 to 1,000, where the optimum is flat. Lone
# candidates and pairs are counted for each vertex of the order that delta does not account for.
_LONE_CANDIDATES, _PAIR_CANDIDATES = 0.3, 0.2
# For each vertex that delta adds. Half of them have the Ising spin that a moment refuses.
_DELTA_CANDIDATES = 2.0
# Smaller pools leave the matrix products too thin for BLAS.
_SMALLEST_POOL = 40
# In windows of the linear engine's other passes.
_LINEAR_POOL = 1.6
# A step function of so many steps follows the pairs' weight closely.
_DISTANCE_CLASSES = 32
# Tries for each sweep, which then cost about as much as it does. With fewer vertices of each kind
# from delta, a window holds a whole domain.
_ARCS, _FEWEST_FOR_DOMAINS = 8, 16
# No member of the bridge then weighs more than 2.
_BRIDGE_SHARE = 0.5
# The linear engine carries the bridge's vertices along as if they were levels.
_MOST_RIDERS = 6
# A lattice's chi forgets within so small a share of a sweep, unless delta pins the moments.
_LIGHT = 0.6


def thoroughness(weight: Weight) -> float:
    """Of a plain chain's sweeps. They are lighter where the run is for a chi that needs no more."""
    for_chi = weight.bath.slopes is not None and weight.layout.doubled and not weight.levels
    return _LIGHT if for_chi and weight.order > _SMALLEST_POOL and weight.idle_order < 1 else 1.0


def make_moves(
    weight: Weight,
    engine: Engine,
    order: float,
    updates: str,
    thorough: float = 1.0,
    passes: int = 1,
) -> Moves:
    """The updates for a chain of this mean order, with ``thorough`` times the usual proposals."""
    if updates == "single":
        return SingleMoves(engine, max(8, round(2 * thorough * order)))
    beta = weight.bath.beta
    from_delta = min(order, weight.idle_order)
    rest = order - from_delta
    # At low order a few more cost less than the measurement that they decorrelate.
    lone = max(_DELTA_CANDIDATES * from_delta + _LONE_CANDIDATES * rest, min(8 + order / 2, 14))
    # The more weight delta gives to single vertices, the less is gained by toggling two at once.
    pairs = max(_PAIR_CANDIDATES * rest / (1 + from_delta / 15), min(rest / 2, 6))
    lone, pairs = thorough * lone, thorough * pairs
    # Larger pools make for faster matrix products, until their own pivots cost as much. Both are
    # those of one block.
    size = weight.size(True)
    pool = max(_SMALLEST_POOL, 5 * np.sqrt(size.share * order))
    if size.share * from_delta > 10:
        # Nor is a pool then worth more than its products need.
        pool = min(pool, max(0.6 * _SMALLEST_POOL, 0.45 * size.share * order))
    pool /= size.share
    if weight.levels:
        pool = max(_SMALLEST_POOL / 2, _LINEAR_POOL * size.window)
    reach = max(2, round(0.6 * pool / (1 + from_delta / 2.5)))
    windows = max(1, round((order + lone + 2 * pairs) / pool))
    span = min(2 * weight.pair_distance, beta / windows)
    edges = distance_edges(_DISTANCE_CLASSES, span, beta / windows)
    affinity = weight.pair_weight((edges[1:] + edges[:-1]) / 2)
    hops = np.array([kind.hops for kind in weight.kinds])
    arcs = Arcs(engine, _ARCS) if from_delta > _FEWEST_FOR_DOMAINS * np.sum(~hops) else None
    candidates = Candidates(engine, windows, lone, pairs, affinity, span)
    return WindowMoves(candidates, reach, True, arcs, hops, passes)


def make_bridge(weight: Weight, engine: Engine, order: float) -> Bridge:
    count = 2 + round(np.sqrt(order) / 2)
    if weight.levels:
        # A bridge costs this engine as much as a sweep.
        count = 0 if weight.never_vanishes else min(count, _MOST_RIDERS)
    elif thoroughness(weight) < 1 and (wide := 2 * weight.terms.sites // 3) > count:
        # A weight that nearly vanishes is reached only by a vertex on the right site.
        return Bridge(engine, wide, 1 - (1 - _BRIDGE_SHARE) * count / wide)
    return Bridge(engine, count, _BRIDGE_SHARE if count else 0.0)


def cadence(weight: Weight, symmetry: Symmetry, settings: Settings) -> int:
    """Sweeps between the slow measurements. They matter more where no symmetry fixes the means."""
    if weight.levels and weight.terms.sites > 1:
        return 16 if weight.order > 400 else 8
    if weight.levels and weight.never_vanishes:
        return 2
    if not (weight.layout.aligned or settings.products):
        return 2  # Its sweeps are dearer, and a large delta makes each measurement noisy.
    if thoroughness(weight) < 1:
        return 8
    return 4 if weight.order > (45 if symmetry.half_filled and symmetry.unpolarised else 25) else 8
