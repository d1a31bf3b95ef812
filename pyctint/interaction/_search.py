"""The search for hidden sectors: scouts start far out, and are timed on their way home.

A scout grows under a strong potential on the interacting sites, which is then switched off. It is
home once its spin and charge are those that a chain from an empty start keeps coming back to. One
that stays away sits in a sector which that chain would hardly enter or leave. The stream is fixed.

At low temperature such a potential also reaches states that no run would ever visit. So the stay
that enters the errors is timed after the scout has settled in a gentle one.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice, product, takewhile

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction import _effort as effort
from pyctint.interaction._tempering import Rung, Tempering
from pyctint.interaction.weight import Symmetry, Weight
from pyctint.kernels.interaction.measures._bridge import Bridge

# In sweeps, each a few autocorrelation times of the order: a scout's growth, the home chain's
# growth, and for how long that is watched. All but the first grow with `Terms.slowness`.
_GROWTH, _SETTLING, _WATCHED = 6, 12, 28
# A scout that needs longer is lost. Its sector would add as many sweeps' worth to every error.
_PATIENCE = 12
# A scout may leave a slow sector early by chance, so one that lingers is released again.
_LINGERS, _RELEASES = 3, 5
# Sectors differ by a whole particle, and no barrier lies between two sets of a few vertices.
_NEAR, _FEW = 0.3, 4
# Scouts with random potentials are sent for so long, by the model of a sweep's time.
_SPARE_SECONDS, _MOST_SPARE = 0.1, 24
# In units of T. It holds a sector of weight exp(-16) that has 0.4 particles more on the sites.
_GENTLE = 40.0
# A measurement gives a usual configuration a weight of about 1/2, and a singular one none.
_SINGULAR = 0.05

Vertices = tuple[Reals, Array, Array]


class Scouts:
    """Those of one weight. A scout that lingers in one search starts again in all later ones."""

    def __init__(self, weight: Weight, symmetry: Symmetry, give_up: Callable[[], bool]) -> None:
        self.weight, self._symmetry, self._give_up = weight, symmetry, give_up
        self._slow: list[tuple[Reals, Vertices]] = []

    def escape_sweeps(self, beta: float, flips: bool) -> float:
        """Sweeps until the slowest is home: infinite if one is lost, NaN after ``give_up``.

        A sweep at a distance below 1 counts by its square. With ``flips``, moments turn over too.
        """
        rung, symmetry = Rung.at(self.weight, beta), self._symmetry
        weight, generator = rung.weight, np.random.PCG64DXSM(0)
        real, slow = rung.real, weight.terms.slowness
        patience, settling, watched = (slow * each for each in (_PATIENCE, _SETTLING, _WATCHED))
        walk, gamma = Tempering([rung], symmetry, real, generator), rung.gamma.kernel(real)
        local = weight.slope(weight.shift(sites=1.0)).kernel(real)
        current, grow = walk.current, partial(_grow, weight, symmetry, generator)
        if flips:
            moves = walk.moves(weight.order, "blocked", rarest=math.inf)
        else:
            moves = effort.make_moves(weight, current, weight.order, "blocked")

        def path(start: Vertices) -> Iterator[Reals]:
            current.set_vertices(*_within(start, beta))
            if flips:
                moves.refresh()
            while not self._give_up():
                # On the sites too, where a moment can turn over against its surroundings.
                where = np.real([current.position(gamma), np.divide(current.position(local), 2)])
                # A sector that a symmetry maps on the chain's own holds nothing new.
                yield np.where([symmetry.unpolarised, symmetry.half_filled], np.abs(where), where)
                moves.sweep()

        def off_the_poles(start: Vertices) -> Vertices:
            """Vertices from a potential may be nearly singular without it, and so seem far out."""
            current.set_vertices(*start)
            bridge = Bridge(current, 1, 0.5)
            bridge.draw()
            if abs(bridge.members()[1][-1]) < _SINGULAR:
                effort.make_moves(weight, current, weight.order, "blocked").sweep()
            return current.get_vertices()

        def stay(start: Vertices) -> list[float]:
            """The distance in each sweep away from home."""
            gaps = (np.linalg.norm(home - at, axis=(2, 3)).min(axis=1).max() for at in path(start))
            away = takewhile(lambda gap: gap > _NEAR and max(current.order, order) > _FEW, gaps)
            return list(islice(away, patience + 1))

        home = np.array(list(islice(path(current.get_vertices()), settling, settling + watched)))
        # A sector that the chain was in for only one half of the time is a slow one.
        home, order = np.resize(home, (2, watched // 2, 2, 2)), current.order
        seconds = 2 * _GROWTH * (1 + weight.layout.doubled) * weight.size(real).sweep_seconds()
        tilts = _tilts(weight, symmetry, min(int(_SPARE_SECONDS / seconds), _MOST_SPARE))
        fresh = ((tilt, grow(tilt)) for tilt in tilts if not self._give_up())
        gentle = _GENTLE / (beta * weight.terms.strength.max())
        known, longest = len(self._slow), 0.0
        for number, (tilt, start) in enumerate(chain(self._slow[::-1], fresh)):
            stays = [stay(start)]
            self._slow += [(tilt, start)] * (len(stays[0]) >= slow * _LINGERS and number >= known)
            for _ in range(_RELEASES * (len(stays[0]) >= slow * _LINGERS or number < known)):
                stays += [stay(start)] if len(stays[-1]) <= patience else []
            if gentle < 0.5 and 0 < len(stays[-1]) <= patience:
                settled = off_the_poles(grow(gentle * tilt, start))
                stays = [stay(settled) for _ in stays]
            if max(map(len, stays)) > patience:
                return math.inf
            longest = max(longest, *(np.sum(np.minimum(gaps, 1) ** 2) for gaps in stays))
        return math.nan if self._give_up() else float(longest)


def _within(vertices: Vertices, beta: float) -> Vertices:
    tau, kind, spin = (part[vertices[0] < beta] for part in vertices)
    return tau, kind, spin


def _tilts(weight: Weight, symmetry: Symmetry, spare: int) -> list[Reals]:
    """In units of U, by (spin, site): each distinct way for N_up and N_down, then random ones."""
    # Spin down is counted in holes where U < 0, so that a model and its mirror image fare alike.
    swaps, reflects = symmetry.unpolarised, symmetry.half_filled
    if attractive := weight.terms.static.sum() < 0:
        swaps, reflects = reflects, swaps
    ways = {(up, down) for up, down in product((-1, 0, 1), repeat=2) if up or down}
    if swaps:
        ways = {max(way, way[::-1]) for way in ways}
    if reflects:
        ways = {max((up, down), (-down, -up)) for up, down in ways}
    tilts = [np.outer(way, np.ones(weight.terms.sites)) for way in sorted(ways)]
    tilts += [*np.random.default_rng(0).uniform(-1, 1, (spare, *weight.centre.shape))]
    return [tilt * [[1], [-1 if attractive else 1]] for tilt in tilts]


def _grow(
    weight: Weight,
    symmetry: Symmetry,
    generator: np.random.BitGenerator,
    tilt: Reals,
    start: Vertices | None = None,
) -> Vertices:
    """Vertices grown in this potential, or in a weaker one if that would cost much more."""
    u = weight.terms.static
    tilted = weight.tilted(tilt * weight.terms.strength.max(), symmetry.apart)
    # The sector that a polarised centre shuts out has a higher order than any other.
    up, down = weight.centre - 0.5
    leaning = np.abs(u * (up - np.sign(u) * down)).sum()
    if tilted.order > 1.3 * weight.order + 40 + weight.bath.beta * leaning:
        return _grow(weight, symmetry, generator, tilt / 2, start)
    engine = tilted.engine(tilted.real, generator)
    if start:
        engine.set_vertices(*_within(start, weight.bath.beta))
    moves = effort.make_moves(tilted, engine, tilted.order, "blocked")
    for _ in range(_GROWTH):
        moves.sweep()
    return engine.get_vertices()
