"""The cheapest way to sample a model on which no scout is lost."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyctint._types import Reals
from pyctint.interaction._search import Scouts
from pyctint.interaction._tempering import Rung, Tempering, ladder_betas
from pyctint.interaction.estimators import Bias, Order
from pyctint.interaction.weight import Symmetry, Weight
from pyctint.kernels.interaction._sweep import run_sweeps
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Counts, Importance
from pyctint.montecarlo import REFRESH, Means

# At this beta max|U| no moment is frozen yet, and sectors mix within a few sweeps.
_WARMEST = 6.0
# The time of a trip grows as the fourth power of the order, and the cost as 1 / sign^2.
_MUCH_DEARER, _FAIR_SIGN = 1.3, 0.6
# At this order a trip takes a few milliseconds, and nothing is worth saving.
_CHEAP = 20
# On rung 0: some five trips.
_TRIAL_SWEEPS = 200


class Route(NamedTuple):
    """A weight, and how its chains get from sector to sector.

    Attributes:
        escape_sweeps: `Scouts.escape_sweeps` at the warmest beta that they visit.
        rungs: The betas of their `Tempering`, from the model's own down; none for plain chains.
    """

    weight: Weight
    escape_sweeps: float
    rungs: Reals


def choose_route(
    tuned: Weight,
    neutral: Callable[[], Weight],
    symmetry: Symmetry,
    tempering: str,
    give_up: Callable[[], bool],
) -> Route:
    """Try plain chains, then flips at the model's own beta, then ever deeper ladders.

    A pilot that was stuck has tuned alpha to its own sector. So once a scout is lost, the
    ``neutral`` weight takes over, unless the tuned one is much cheaper and its sign holds up on a
    walk through all sectors.
    """
    beta = tuned.bath.beta
    warmest = min(_WARMEST / tuned.terms.strength.max(), beta / 2)

    def plain(scouts: Scouts) -> Route:
        stay = math.inf if tempering == "on" else scouts.escape_sweeps(beta, False)
        return Route(scouts.weight, stay, np.zeros(0))

    def walk(scouts: Scouts) -> Route:
        end = warmest if tempering == "on" else beta
        while (stay := scouts.escape_sweeps(end, True)) == math.inf and end > warmest:
            end = max(end / 2, warmest)
        return Route(scouts.weight, stay, ladder_betas(beta, end, scouts.weight.order))

    scouts = Scouts(tuned, symmetry, give_up)
    if (route := plain(scouts)).escape_sweeps != math.inf:
        return route
    if (weight := neutral()) is not tuned:
        if tempering != "off" and weight.order > _MUCH_DEARER * tuned.order + _CHEAP:
            route = walk(scouts)
            if route.escape_sweeps < math.inf and _keeps_its_sign(route, symmetry, give_up):
                return route
        scouts = Scouts(weight, symmetry, give_up)
        route = plain(scouts)
    return route if route.escape_sweeps != math.inf or tempering == "off" else walk(scouts)


def _keeps_its_sign(route: Route, symmetry: Symmetry, give_up: Callable[[], bool]) -> bool:
    """The walk samples the weight's modulus, so it is drawn to a sector where alpha fails."""
    rungs = [Rung.at(route.weight, beta) for beta in route.rungs]
    walk = Tempering(rungs, symmetry, all(rung.real for rung in rungs), np.random.PCG64DXSM(0))
    moves = walk.moves(route.weight.order, "blocked")
    bridge = Bridge(walk.engines[0], 0, 0.0)
    columns = Order.columns + Bias.columns
    rows = np.zeros((0, len(columns)))
    while len(rows) < _TRIAL_SWEEPS and not give_up():
        found = run_sweeps(moves, bridge, [Counts(), Importance()], [], 0, 8, 1, REFRESH, 16)[0]
        rows = np.concatenate([rows, found])
    total = Means(columns, rows[_TRIAL_SWEEPS // 4 :].sum(axis=0)).total
    return len(rows) >= _TRIAL_SWEEPS and bool(total("phase") > _FAIR_SIGN * total("importance"))
