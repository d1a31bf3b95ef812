"""The Kane-Mele model on a ribbon or a torus, with pi fluxes.

Chains are zigzag chains, with the lower sublattice at s = 0 and the upper one at s = 1.

A string puts a phase on the nearest-neighbour bonds that it crosses. A next-nearest hop takes the
phases of the two bonds that it spans, because that triangle never holds a hexagon's centre.
"""

import cmath
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pyctint._types import InputError, Integers, Reals
from pyctint.input import MAX_STRING_BONDS, RibbonModel, TorusModel
from pyctint.models.lattices._tiling import Elements, Quadrant, Site, Tiling

Hexagon = tuple[int, int]

_CELL_VECTORS = np.array([[1.0, 0.0], [0.5, np.sqrt(3) / 2]])
_HEXAGON_CENTRE = np.array([1.0, 1 / np.sqrt(3)])
# The cells of an upper site's three neighbours, anticlockwise. A lower site's are the opposite.
_NEIGHBOUR_CELLS = ((0, 0), (1, 0), (0, 1))
# A hexagon's corners, anticlockwise from the lowest.
_CORNERS = ((1, 0, 0), (1, 0, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1))
# A flux of finite width ends at this many widths; a hexagon exactly there counts.
_CUT_OFF = 5 * (1 + 1e-12)


def _corners(hexagon: Hexagon) -> list[Site]:
    return [(hexagon[0] + x, hexagon[1] + y, s) for x, y, s in _CORNERS]


def _centres(hexagons: list[Hexagon]) -> Reals:
    return np.reshape(hexagons, (-1, 2)) @ _CELL_VECTORS + _HEXAGON_CENTRE


def _neighbours(site: Site) -> list[Site]:
    x, y, s = site
    sign = 1 if s else -1
    return [(x + sign * dx, y + sign * dy, 1 - s) for dx, dy in _NEIGHBOUR_CELLS]


def _shortest_string(start: Hexagon, end: Hexagon) -> list[Hexagon]:
    """Adjacent hexagons from ``start`` to ``end``, never across a periodic boundary."""
    path = [start]
    while path[-1] != end:
        x, y = path[-1]
        dx, dy = int(np.sign(end[0] - x)), int(np.sign(end[1] - y))
        path.append((x + dx, y) if dx == dy else (x + dx, y + dy))
    return path


def _spread(row: int, width: float, rows: int) -> dict[Hexagon, float]:
    """Gaussian shares of a flux around the hexagon (0, ``row``), among those of a ribbon."""
    reach = int(2 * _CUT_OFF * width)
    x, y = np.mgrid[-reach : reach + 1, 0:rows].reshape(2, -1)
    square = x**2 + x * (y - row) + (y - row) ** 2
    near = square <= (_CUT_OFF * width) ** 2
    if near.sum() == 1:
        return {(0, row): 1.0}
    x, y, shares = x[near], y[near], np.exp(-square[near] / (2 * width**2))
    tops = np.zeros(2 * reach + 1, dtype=np.int64)
    np.maximum.at(tops, x + reach, y + 1)
    _require_short(int(tops.sum()), "the strings of model.flux_width", "make the flux narrower")
    hexagons = zip(x.tolist(), y.tolist(), strict=True)
    return dict(zip(hexagons, (shares / shares.sum()).tolist(), strict=True))


def _require_short(bonds: int, strings: str, advice: str) -> None:
    if bonds > MAX_STRING_BONDS:
        raise InputError(
            f"{strings} cross {bonds:,} bonds, past the limit of {MAX_STRING_BONDS:,}; {advice}"
        )


@dataclass(frozen=True, eq=False)
class Honeycomb(Tiling):
    """A Kane-Mele lattice.

    Attributes:
        strings: Paths of adjacent hexagons. A ribbon's ends in row -1, outside of its edge.
        shares: The flux at the start of each string, in units of pi; None if all are 1.
    """

    spin_orbit: float
    fluxes: list[Hexagon]
    strings: list[list[Hexagon]]
    rashba: float = 0.0
    shares: list[float] | None = None

    cell_vectors = _CELL_VECTORS
    second_site = np.array([0.5, 0.5 / np.sqrt(3)])

    @classmethod
    def of(cls, model: RibbonModel | TorusModel) -> "Honeycomb":
        rashba = model.rashba or 0.0
        if isinstance(model, RibbonModel):
            shape = None if model.length == "inf" else model.length, model.width, False
            if model.flux_distance is None:
                return cls(*shape, model.spin_orbit, [], [], rashba)
            row = model.flux_distance - 1
            tubes = _spread(row, model.flux_width or 0.0, model.width - 1)
            strings = [_shortest_string((x, y), (x, -1)) for x, y in tubes]
            return cls(*shape, model.spin_orbit, [(0, row)], strings, rashba, [*tubes.values()])
        fluxes = [(x, y) for x, y in model.fluxes]
        pairs = list(zip(fluxes[::2], fluxes[1::2], strict=True))
        steps = (np.subtract(end, start) for start, end in pairs)
        _require_short(
            sum(max(abs(dx), abs(dy), abs(dx + dy)) for dx, dy in steps),
            "the strings between model.fluxes",
            "list fluxes that are close together one after the other",
        )
        strings = [_shortest_string(start, end) for start, end in pairs]
        return cls(model.size[0], model.size[1], True, model.spin_orbit, fluxes, strings, rashba)

    @property
    def mixed(self) -> bool:
        return bool(self.rashba)

    def core(self) -> list[Site]:
        return [site for flux in self.fluxes for site in _corners(flux)]

    def centres(self) -> Reals:
        return _centres(self.fluxes)

    def lines(self) -> list[Reals]:
        return [_centres(path) for path in self.strings]

    def hops_from(self, start: Site, flip: bool = False) -> Iterator[tuple[list[Site], complex]]:
        for bond, middle in enumerate(_neighbours(start)):
            if not self.holds(middle):
                continue
            if flip:  # i (sigma x d)_z has the element i d_y - d_x.
                dx, dy = np.sqrt(3) * self.points(np.subtract(middle, start))
                yield [start, middle], self.rashba * complex(-dx, dy)
                continue
            yield [start, middle], -1.0
            # Seen from the middle site, the bond after the one that we came by leads to the right.
            onward = _neighbours(middle)
            for turn, end in ((-1, onward[(bond + 1) % 3]), (1, onward[(bond + 2) % 3])):
                if self.holds(end):
                    yield [start, middle, end], 1j * turn * self.spin_orbit

    def defect_elements(self, quadrant: Quadrant = "up") -> Elements:
        ends = [site for bond in self._phases for site in bond]
        nearby = {
            self.index(site): site
            for end in ends
            for site in (end, *_neighbours(end))
            if self.holds(site)
        }
        elements: Elements = defaultdict(complex)
        for j, start in nearby.items():
            for path, amplitude in self.hops_from(start, quadrant == "flip"):
                phase = sum(self._phase(*bond) for bond in pairwise(path))
                if amplitude and phase % 2:
                    change = -2 if phase % 2 == 1 else cmath.exp(1j * cmath.pi * phase) - 1
                    amplitude = amplitude.conjugate() if quadrant == "down" else amplitude
                    elements[self.index(path[-1]), j] += change * amplitude
        return elements

    def bonds(self, positions: Reals) -> Integers:
        upper = np.arange(1, len(positions), 2)
        x, y, _ = self.coordinates(upper).T
        lower = [self.index((x + dx, y + dy, 0)) for dx, dy in _NEIGHBOUR_CELLS]
        pairs = np.column_stack([np.tile(upper, 3), np.concatenate(lower)])
        steps = positions[pairs[:, 1]] - positions[pairs[:, 0]]
        expected = np.repeat(_NEIGHBOUR_CELLS @ _CELL_VECTORS - self.second_site, len(upper), 0)
        return pairs[abs(steps - expected).max(axis=1) < 0.1]

    def _bond(self, one: Site, other: Site) -> tuple[Site, Site]:
        """The bond's periodic image whose lower-sublattice end lies inside the lattice."""
        lower, upper = (other, one) if one[2] else (one, other)
        dx = lower[0] - lower[0] % self.length if self.length else 0
        dy = lower[1] - lower[1] % self.chains
        return (lower[0] - dx, lower[1] - dy, 0), (upper[0] - dx, upper[1] - dy, 1)

    def _phase(self, start: Site, end: Site) -> float:
        """That of a hop between neighbours, in units of pi."""
        return self._phases.get(self._bond(start, end), 0.0) * (1 if start[2] else -1)

    @cached_property
    def _phases(self) -> dict[tuple[Site, Site], float]:
        """The phases of the hops from the upper to the lower end of the bonds that strings cross.

        A hop that passes a string's start anticlockwise gains its share.
        """
        phases: dict[tuple[Site, Site], float] = defaultdict(float)
        shares = self.shares or [1.0] * len(self.strings)
        for string, share in zip(self.strings, shares, strict=True):
            for here, there in pairwise(string):
                ring, beyond = _corners(here), set(_corners(there))
                one, other = next(b for b in pairwise([*ring, ring[0]]) if beyond.issuperset(b))
                phases[self._bond(one, other)] += share if one[2] else -share
        return {bond: phase for bond, phase in phases.items() if phase % 2}
