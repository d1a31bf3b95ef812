"""The cheapest way to sample a model on which no scout is lost."""

import math
from typing import NamedTuple

import numpy as np

from pyctint._types import Reals
from pyctint.interaction._choices import Choices
from pyctint.interaction._search import CHEAP, MUCH_DEARER, Scouts
from pyctint.interaction._tempering import Rung, Tempering, ladder_betas
from pyctint.interaction._tuning import neutral_choice
from pyctint.interaction.estimators import Bias, Order
from pyctint.interaction.weight import Symmetry, Weight
from pyctint.kernels.interaction._sweep import run_sweeps
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Counts, Importance
from pyctint.montecarlo import REFRESH, GiveUp, Means

# At this beta max|U| no moment is frozen yet, and sectors mix within a few sweeps.
_WARMEST = 6.0
# The cost grows as 1 / sign^2.
_FAIR_SIGN = 0.6
# On rung 0: some five trips.
_TRIAL_SWEEPS = 200


class Route(NamedTuple):
    """A weight, and how its chains get from sector to sector.

    Attributes:
        escape_sweeps: `Scouts.escape_sweeps` at the warmest beta that they visit.
        rungs: The betas of their `Tempering`, from the model's own down; none for plain chains.
        hurried: Whether the weight was chosen without all of the pilot runs.
    """

    weight: Weight
    escape_sweeps: float
    rungs: Reals
    hurried: bool = False


def choose_route(choices: Choices, tuned: Weight, give_up: GiveUp) -> Route:
    """Try plain chains, then flips at the model's own beta, then ever deeper ladders.

    A pilot that was stuck has tuned alpha to its own sector. So once a scout is lost, the
    neutral weight takes over, unless the tuned one is much cheaper and its sign holds up on a
    walk through all sectors.
    """
    symmetry, tempering = choices.symmetry, choices.settings.tempering
    scouts = Scouts(tuned, symmetry, give_up)
    if (route := _plain(scouts, tempering)).escape_sweeps != math.inf:
        return route
    if (neutral := neutral_choice(choices, tuned)) is not tuned:
        if tempering != "off" and neutral.order > MUCH_DEARER * tuned.order + CHEAP:
            route = _tempered(scouts, tempering)
            if route.escape_sweeps < math.inf and _keeps_its_sign(route, symmetry, give_up):
                return route
        scouts = Scouts(neutral, symmetry, give_up)
        route = _plain(scouts, tempering)
    if route.escape_sweeps != math.inf or tempering == "off":
        return route
    return _tempered(scouts, tempering)


def _plain(scouts: Scouts, tempering: str) -> Route:
    beta = scouts.weight.bath.beta
    escape = math.inf if tempering == "on" else scouts.escape_sweeps(beta, flips=False)
    return Route(scouts.weight, escape, np.zeros(0))


def _tempered(scouts: Scouts, tempering: str) -> Route:
    """Halve the beta of the warmest rung until every scout comes home there."""
    weight, beta = scouts.weight, scouts.weight.bath.beta
    warmest = min(_WARMEST / weight.terms.strength.max(), beta / 2)
    end = warmest if tempering == "on" else beta
    while (escape := scouts.escape_sweeps(end, flips=True)) == math.inf and end > warmest:
        end = max(end / 2, warmest)
    return Route(weight, escape, ladder_betas(beta, end, weight.order))


def _keeps_its_sign(route: Route, symmetry: Symmetry, give_up: GiveUp) -> bool:
    """The walk samples the weight's modulus, so it is drawn to a sector where alpha fails."""
    rungs = [Rung.at(route.weight, beta) for beta in route.rungs]
    ladder = Tempering(rungs, symmetry, all(rung.real for rung in rungs), np.random.PCG64DXSM(0))
    moves = ladder.moves(route.weight.order, "blocked")
    bridge = Bridge(ladder.engines[0], 0, 0.0)
    columns = Order.columns + Bias.columns
    rows = np.zeros((0, len(columns)))
    while len(rows) < _TRIAL_SWEEPS and not give_up():
        found = run_sweeps(moves, bridge, [Counts(), Importance()], [], 0, 8, 1, REFRESH, 16)[0]
        rows = np.concatenate([rows, found])
    total = Means(columns, rows[_TRIAL_SWEEPS // 4 :].sum(axis=0)).total
    return len(rows) >= _TRIAL_SWEEPS and bool(total("phase") > _FAIR_SIGN * total("importance"))
