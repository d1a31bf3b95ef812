"""The search for hidden sectors: scouts start far out, and are timed on their way home.

A scout grows under a strong potential on the interacting sites, which is then switched off. It is
home once its spin and charge are those that a chain from an empty start keeps coming back to. One
that stays away sits in a sector which that chain would hardly enter or leave. The stream is fixed.

At low temperature such a potential also reaches states that no run would ever visit. So the stay
that enters the errors is timed after the scout has settled in a gentle one.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction import _effort as effort
from pyctint.interaction._tempering import Rung, Tempering
from pyctint.interaction.weight import Symmetry, Weight
from pyctint.kernels.interaction.measures._bridge import Bridge

# In sweeps, each a few autocorrelation times of the order. The home chain settles for the first,
# and is then watched. A scout grows for half the first, and is lost if it needs longer than all of
# it to come home: its sector would add as many sweeps' worth to every error. All but the growth
# are multiplied by `Terms.slowness`.
_PATIENCE, _WATCHED = 12, 28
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
# So many times the order doubles the time of a sweep. At the second order, nothing is worth saving.
MUCH_DEARER, CHEAP = 1.3, 20

Vertices = tuple[Reals, Array, Array]


class _OutOfTime(Exception):
    pass


class Scout(NamedTuple):
    """A potential by (spin, site) in units of U, and the vertices that have grown in it."""

    tilt: Reals
    vertices: Vertices


class Scouts:
    """Those of one weight. A scout that lingers in one search starts again in all later ones."""

    def __init__(self, weight: Weight, symmetry: Symmetry, give_up: Callable[[], bool]) -> None:
        self.weight, self.symmetry, self.give_up = weight, symmetry, give_up
        self._lingering: list[Scout] = []

    def escape_sweeps(self, beta: float, flips: bool) -> float:
        """Sweeps until the slowest is home: infinite if one is lost, NaN after ``give_up``.

        A sweep at a distance below 1 counts by its square. With ``flips``, moments turn over too.
        """
        try:
            search, longest = _Search(self, beta, flips), 0.0
            for scout, journeys in self._first_journeys(search):
                longest = max(longest, search.time(scout, journeys))
                if longest == math.inf:
                    break
        except _OutOfTime:
            return math.nan
        return longest

    def _first_journeys(self, search: "_Search") -> Iterator[tuple[Scout, list[list[float]]]]:
        """First of the scouts that have lingered before, and then of new ones."""
        for scout in self._lingering[::-1]:
            yield scout, search.repeated(scout, search.journey(scout.vertices))
        for tilt in search.tilts():
            scout = Scout(tilt, search.grow(tilt))
            journey = search.journey(scout.vertices)
            if len(journey) < _LINGERS * self.weight.terms.slowness:
                yield scout, [journey]
            else:
                self._lingering.append(scout)
                yield scout, search.repeated(scout, journey)


class _Search:
    """One search: the chain that takes each scout home at one beta, and where that home is.

    A journey is the list of a scout's distances from home, one for each sweep until it is there.
    """

    def __init__(self, scouts: Scouts, beta: float, flips: bool) -> None:
        self._symmetry, self._give_up, self._flips = scouts.symmetry, scouts.give_up, flips
        self._require_time()
        rung, self._generator = Rung.at(scouts.weight, beta), np.random.PCG64DXSM(0)
        self._weight, self._real = weight, real = rung.weight, rung.real
        ladder = Tempering([rung], self._symmetry, real, self._generator)
        self._engine, self._whole = ladder.current, rung.gamma.kernel(real)
        self._local = weight.slope(weight.shift(sites=1.0)).kernel(real)
        if flips:
            self._moves = ladder.moves(weight.order, "blocked", rarest=math.inf)
        else:
            self._moves = effort.make_moves(weight, self._engine, weight.order, "blocked")
        self._patience = _PATIENCE * weight.terms.slowness
        visited = [self._release(self._engine.get_vertices())]
        while len(visited) < (_PATIENCE + _WATCHED) * weight.terms.slowness:
            visited.append(self._step())
        # A sector that the chain was in for only one half of the time is a slow one.
        self._home = np.reshape(visited[self._patience :], (2, -1, 2, 2))
        self._home_order = self._engine.order

    def journey(self, start: Vertices) -> list[float]:
        """It ends at home, or one sweep after the patience does."""
        distances: list[float] = []
        place = self._release(start)
        while True:
            distance = np.linalg.norm(self._home - place, axis=(2, 3)).min(axis=1).max()
            if distance <= _NEAR or max(self._engine.order, self._home_order) <= _FEW:
                return distances
            distances.append(distance)
            if self._is_lost(distances):
                return distances
            place = self._step()

    def repeated(self, scout: Scout, first: list[float]) -> list[list[float]]:
        journeys = [first]
        while len(journeys) <= _RELEASES and not self._is_lost(journeys[-1]):
            journeys.append(self.journey(scout.vertices))
        return journeys

    def time(self, scout: Scout, journeys: list[list[float]]) -> float:
        """That of the longest journey. In the cold, they are made anew from a gentle potential."""
        gentle = _GENTLE / (self._weight.bath.beta * self._weight.terms.strength.max())
        if gentle < 0.5 and journeys[-1] and not self._is_lost(journeys[-1]):
            settled = self._off_the_poles(self.grow(gentle * scout.tilt, scout.vertices))
            journeys = [self.journey(settled) for _ in journeys]
        if any(map(self._is_lost, journeys)):
            return math.inf
        return max(float(np.sum(np.minimum(journey, 1) ** 2)) for journey in journeys)

    def tilts(self) -> list[Reals]:
        """Each distinct way to push N_up and N_down, and then random ones."""
        weight = self._weight
        swaps, reflects = self._symmetry.unpolarised, self._symmetry.half_filled
        # Spin down is counted in holes where U < 0, so that a model and its mirror fare alike.
        if attractive := weight.terms.static.sum() < 0:
            swaps, reflects = reflects, swaps
        ways = {(up, down) for up, down in product((-1, 0, 1), repeat=2) if up or down}
        if swaps:
            ways = {max(way, way[::-1]) for way in ways}
        if reflects:
            ways = {max((up, down), (-down, -up)) for up, down in ways}
        sweeps = 2 * _PATIENCE if weight.layout.doubled else _PATIENCE
        spare = int(_SPARE_SECONDS / (sweeps * weight.size(self._real).sweep_seconds()))
        shape = min(spare, _MOST_SPARE), *weight.centre.shape
        tilts = [np.outer(way, np.ones(weight.terms.sites)) for way in sorted(ways)]
        tilts += [*np.random.default_rng(0).uniform(-1, 1, shape)]
        return [tilt * [[1], [-1 if attractive else 1]] for tilt in tilts]

    def grow(self, tilt: Reals, start: Vertices | None = None) -> Vertices:
        """Vertices grown in this potential, or in a weaker one if that would cost much more."""
        self._require_time()
        weight, u = self._weight, self._weight.terms.static
        tilted = weight.tilted(tilt * weight.terms.strength.max(), self._symmetry.apart)
        # The sector that a polarised centre shuts out has a higher order than any other.
        up, down = weight.centre - 0.5
        leaning = weight.bath.beta * np.abs(u * (up - np.sign(u) * down)).sum()
        if tilted.order > MUCH_DEARER * weight.order + 2 * CHEAP + leaning:
            return self.grow(tilt / 2, start)
        engine = tilted.engine(tilted.real, self._generator)
        if start:
            engine.set_vertices(*_within(start, weight.bath.beta))
        moves = effort.make_moves(tilted, engine, tilted.order, "blocked")
        for _ in range(_PATIENCE // 2):
            moves.sweep()
        return engine.get_vertices()

    def _off_the_poles(self, start: Vertices) -> Vertices:
        """Vertices from a potential may be nearly singular without it, and so seem far out."""
        self._engine.set_vertices(*start)
        bridge = Bridge(self._engine, 1, 0.5)
        bridge.draw()
        if abs(bridge.members()[1][-1]) < _SINGULAR:
            effort.make_moves(self._weight, self._engine, self._weight.order, "blocked").sweep()
        return self._engine.get_vertices()

    def _release(self, start: Vertices) -> Reals:
        self._engine.set_vertices(*_within(start, self._weight.bath.beta))
        if self._flips:
            self._moves.refresh()
        return self._place()

    def _step(self) -> Reals:
        self._require_time()
        self._moves.sweep()
        return self._place()

    def _place(self) -> Reals:
        """Spin and charge in all, and on the sites, where a moment can turn against the rest."""
        whole, local = self._engine.position(self._whole), self._engine.position(self._local)
        place, symmetry = np.real([whole, np.divide(local, 2)]), self._symmetry
        # A sector that a symmetry maps on the chain's own holds nothing new.
        return np.where([symmetry.unpolarised, symmetry.half_filled], np.abs(place), place)

    def _is_lost(self, journey: list[float]) -> bool:
        return len(journey) > self._patience

    def _require_time(self) -> None:
        if self._give_up():
            raise _OutOfTime


def _within(vertices: Vertices, beta: float) -> Vertices:
    tau, kind, spin = (part[vertices[0] < beta] for part in vertices)
    return tau, kind, spin
