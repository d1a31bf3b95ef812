"""The search for hidden sectors: scouts start far out, and are timed on their way home.

A scout grows under a strong potential on the interacting sites, which is then switched off. It is
home once its spin and charge are those that a chain from an empty start keeps coming back to. One
that stays away sits in a sector which that chain would hardly enter or leave. Streams are fixed.

At low temperature such a potential also reaches states that no run would ever visit. So the stay
that enters the errors is timed after the scout has settled in a gentle one.
"""

import math
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction import _effort as effort
from pyctint.interaction._tempering import Rung, Tempering
from pyctint.interaction.weight import Symmetry, Tabulated, Weight
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.moves._moves import Moves
from pyctint.montecarlo import GiveUp, spread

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
    """A potential by (spin, site) in units of U, and if it has lingered, what had grown in it."""

    tilt: Reals
    vertices: Vertices | None = None


class Scouts:
    """Those of one weight. A scout that lingers in one search starts again in all later ones."""

    def __init__(self, weight: Weight, symmetry: Symmetry, give_up: GiveUp) -> None:
        self.weight, self._symmetry, self._give_up = weight, symmetry, give_up
        self._lingering: list[Scout] = []

    def escape_sweeps(self, beta: float, flips: bool) -> float:
        """Sweeps until the slowest is home: infinite if one is lost, NaN after ``give_up``.

        A sweep at a distance below 1 counts by its square. With ``flips``, moments turn over too.
        """
        if self._give_up():
            return math.nan
        land = _Land.of(Rung.at(self.weight, beta), self._symmetry, flips)
        try:
            home = _Traveller(land, 0, self._give_up).find_home()
        except _OutOfTime:
            return math.nan
        scouts, longest = [*self._lingering[::-1], *map(Scout, _tilts(land))], 0.0
        tasks = (partial(_send, land, home, scout, k) for k, scout in enumerate(scouts, 1))
        for scout, (sweeps, slow) in zip(scouts, spread(tasks, self._give_up), strict=True):
            if slow and not scout.vertices:
                self._lingering.append(Scout(scout.tilt, slow))
            if not math.isfinite(sweeps):
                return sweeps
            longest = max(longest, sweeps)
        return longest if flips else longest / effort.thoroughness(self.weight)


class _Land(NamedTuple):
    """Where one search takes place.

    Attributes:
        local: Like the rung's ``gamma``, for the particles on the interacting sites.
        soil: The weight that is tilted to grow a scout.
    """

    rung: Rung
    local: Tabulated
    soil: Weight
    symmetry: Symmetry
    flips: bool

    @classmethod
    def of(cls, rung: Rung, symmetry: Symmetry, flips: bool) -> "_Land":
        local = rung.weight.slope(rung.weight.shift(sites=1.0))
        return cls(rung, local, rung.weight.rough(symmetry.apart), symmetry, flips)


class _Home(NamedTuple):
    """The places that a chain from an empty start visits, by (half of the time, sweep)."""

    places: Reals
    order: int


def _send(
    land: _Land, home: _Home, scout: Scout, stream: int, give_up: GiveUp
) -> tuple[float, Vertices | None]:
    """The time of this scout's longest journey home, and its vertices if it lingers."""
    weight, patience = land.rung.weight, _PATIENCE * land.rung.weight.terms.slowness
    try:
        traveller = _Traveller(land, stream, give_up)
        start = scout.vertices or traveller.grow(scout.tilt)
        journeys = [traveller.journey(start, home)]
        lingers = scout.vertices or len(journeys[0]) >= _LINGERS * weight.terms.slowness
        while lingers and len(journeys) <= _RELEASES and len(journeys[-1]) <= patience:
            journeys.append(traveller.journey(start, home))
        gentle = _GENTLE / (weight.bath.beta * weight.terms.strength.max())
        if gentle < 0.5 and 0 < len(journeys[-1]) <= patience:
            settled = traveller.off_the_poles(traveller.grow(gentle * scout.tilt, start))
            journeys = [traveller.journey(settled, home) for _ in journeys]
    except _OutOfTime:
        return math.nan, None
    # Its start was grown under another weight. If one sweep undoes that, it was in no sector.
    longest = max(float(np.sum(np.minimum(each, 1) ** 2)) * (len(each) > 1) for each in journeys)
    return math.inf if max(map(len, journeys)) > patience else longest, start if lingers else None


class _Traveller:
    """A chain that tells its place: the spin and the charge, in all and on the interacting sites.

    The latter show a moment that has turned over against its surroundings.
    """

    def __init__(self, land: _Land, stream: int, give_up: GiveUp) -> None:
        self._land, self._weight, self._give_up = land, land.rung.weight, give_up
        self._generator, weight, real = np.random.PCG64DXSM(stream), self._weight, land.rung.real
        ladder = Tempering([land.rung], land.symmetry, real, self._generator)
        self._engine = ladder.current
        self._whole, self._local = land.rung.gamma.kernel(real), land.local.kernel(real)
        if land.flips:
            self._moves = ladder.moves(weight.order, "blocked", rarest=math.inf)
        else:
            self._moves = effort.make_moves(weight, self._engine, weight.order, "blocked")

    def find_home(self) -> _Home:
        slowness, places = self._weight.terms.slowness, []
        self._release(self._engine.get_vertices())
        for _ in range(_PATIENCE * slowness):
            self._sweep(self._moves)
        for _ in range(_WATCHED * slowness):
            places.append(self._place())
            self._sweep(self._moves)
        # A sector that the chain was in for only one half of the time is a slow one.
        return _Home(np.reshape(places, (2, -1, 2, 2)), self._engine.order)

    def journey(self, start: Vertices, home: _Home) -> list[float]:
        """The distance from home in each sweep until it is there, or one more than the patience."""
        distances: list[float] = []
        self._release(start)
        while len(distances) <= _PATIENCE * self._weight.terms.slowness:
            distance = np.linalg.norm(home.places - self._place(), axis=(2, 3)).min(axis=1).max()
            if distance <= _NEAR or max(self._engine.order, home.order) <= _FEW:
                break
            distances.append(distance)
            self._sweep(self._moves)
        return distances

    def grow(self, tilt: Reals, start: Vertices | None = None) -> Vertices:
        """Vertices grown in this potential, or in a weaker one if that would cost much more."""
        weight, u = self._weight, self._weight.terms.static
        # One determinant will do if spin down's potential is the image of spin up's.
        in_step = np.array_equal(tilt[1], -tilt[0] if weight.layout.holes else tilt[0])
        soil = weight.rough(weight.species) if in_step else self._land.soil
        tilted = soil.tilted(tilt * weight.terms.strength.max())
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
            self._sweep(moves)
        return engine.get_vertices()

    def off_the_poles(self, start: Vertices) -> Vertices:
        """Vertices from a potential may be nearly singular without it, and so seem far out."""
        self._engine.set_vertices(*start)
        bridge = Bridge(self._engine, 1, 0.5)
        bridge.draw()
        if abs(bridge.members()[1][-1]) < _SINGULAR:
            effort.make_moves(self._weight, self._engine, self._weight.order, "blocked").sweep()
        return self._engine.get_vertices()

    def _release(self, start: Vertices) -> None:
        self._engine.set_vertices(*_within(start, self._weight.bath.beta))
        if self._land.flips:
            self._moves.refresh()

    def _sweep(self, moves: Moves) -> None:
        if self._give_up():
            raise _OutOfTime
        moves.sweep()

    def _place(self) -> Reals:
        whole, local = self._engine.position(self._whole), self._engine.position(self._local)
        place, symmetry = np.real([whole, np.divide(local, 2)]), self._land.symmetry
        # A sector that a symmetry maps on the chain's own holds nothing new.
        return np.where([symmetry.unpolarised, symmetry.half_filled], np.abs(place), place)


def _tilts(land: _Land) -> list[Reals]:
    """Each distinct way to push N_up and N_down, and then random ones."""
    weight, swaps, reflects = land.rung.weight, land.symmetry.unpolarised, land.symmetry.half_filled
    # Spin down is counted in holes where U < 0, so that a model and its mirror image fare alike.
    if attractive := weight.terms.static.sum() < 0:
        swaps, reflects = reflects, swaps
    ways = {(up, down) for up, down in product((-1, 0, 1), repeat=2) if up or down}
    if swaps:
        ways = {max(way, way[::-1]) for way in ways}
    if reflects:
        ways = {max((up, down), (-down, -up)) for up, down in ways}
    sweeps = 2 * _PATIENCE if weight.layout.doubled else _PATIENCE
    spare = int(_SPARE_SECONDS / (sweeps * weight.size(land.rung.real).sweep_seconds()))
    shape = min(spare, _MOST_SPARE), *weight.centre.shape
    tilts = [np.outer(way, np.ones(weight.terms.sites)) for way in sorted(ways)]
    tilts += [*np.random.default_rng(0).uniform(-1, 1, shape)]
    return [tilt * [[1], [-1 if attractive else 1]] for tilt in tilts]


def _within(vertices: Vertices, beta: float) -> Vertices:
    tau, kind, spin = (part[vertices[0] < beta] for part in vertices)
    return tau, kind, spin
