"""The Kane-Mele model on a ribbon or a torus, with pi fluxes.

A site is (x, y, s): cell x along the zigzag chain y, on the lower (s = 0) or upper (s = 1)
sublattice. Coordinates are not wrapped until a site is numbered, so hops that land on the same
pair of sites of a very short lattice simply add up.

A string flips the nearest-neighbour bonds that it crosses. A next-nearest hop takes the product
of the signs of the two bonds that it spans, because that triangle never holds a hexagon's centre.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyctint._types import Array, Complexes, InputError, Integers, Reals
from pyctint.input import MAX_STRING_BONDS, RibbonModel, TorusModel
from pyctint.models._problem import Crystal, Lattice

Site = tuple[int, int, int]
Hexagon = tuple[int, int]

CELL_VECTORS = np.array([[1.0, 0.0], [0.5, np.sqrt(3) / 2]])
_UPPER_SITE = np.array([0.5, 0.5 / np.sqrt(3)])
_HEXAGON_CENTRE = np.array([1.0, 1 / np.sqrt(3)])
# The cells of an upper site's three neighbours, anticlockwise. A lower site's are the opposite.
_NEIGHBOUR_CELLS = ((0, 0), (1, 0), (0, 1))
# A hexagon's corners, anticlockwise from the lowest.
_CORNERS = ((1, 0, 0), (1, 0, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1))


def corners(hexagon: Hexagon) -> list[Site]:
    return [(hexagon[0] + x, hexagon[1] + y, s) for x, y, s in _CORNERS]


def centres(hexagons: list[Hexagon]) -> Reals:
    return np.reshape(hexagons, (-1, 2)) @ CELL_VECTORS + _HEXAGON_CENTRE


def points(sites: Array) -> Reals:
    """The positions of rows (x, y, s)."""
    return sites[..., :2] @ CELL_VECTORS + sites[..., 2:] * _UPPER_SITE


def neighbours(site: Site) -> list[Site]:
    x, y, s = site
    sign = 1 if s else -1
    return [(x + sign * dx, y + sign * dy, 1 - s) for dx, dy in _NEIGHBOUR_CELLS]


def shortest_string(start: Hexagon, end: Hexagon) -> list[Hexagon]:
    """Adjacent hexagons from ``start`` to ``end``, never across a periodic boundary."""
    path = [start]
    while path[-1] != end:
        x, y = path[-1]
        dx, dy = int(np.sign(end[0] - x)), int(np.sign(end[1] - y))
        path.append((x + dx, y) if dx == dy else (x + dx, y + dy))
    return path


@dataclass(frozen=True, eq=False)
class Honeycomb:
    """A Kane-Mele lattice. Its hops are spin up's, or with ``flip`` those from down to up.

    Attributes:
        length: Cells along a chain, which is periodic; None is infinite.
        chains: The number of zigzag chains.
        torus: Whether the last chain is joined to the first.
        strings: Paths of adjacent hexagons. A ribbon's ends in row -1, outside of its edge.
    """

    length: int | None
    chains: int
    torus: bool
    spin_orbit: float
    fluxes: list[Hexagon]
    strings: list[list[Hexagon]]
    rashba: float = 0.0

    @classmethod
    def of(cls, model: RibbonModel | TorusModel) -> "Honeycomb":
        rashba = model.rashba or 0.0
        if isinstance(model, RibbonModel):
            length = None if model.length == "inf" else model.length
            fluxes = [] if model.flux_distance is None else [(0, model.flux_distance - 1)]
            strings = [shortest_string(flux, (0, -1)) for flux in fluxes]
            return cls(length, model.width, False, model.spin_orbit, fluxes, strings, rashba)
        fluxes = [(x, y) for x, y in model.fluxes]
        pairs = list(zip(fluxes[::2], fluxes[1::2], strict=True))
        steps = (np.subtract(end, start) for start, end in pairs)
        bonds = sum(max(abs(dx), abs(dy), abs(dx + dy)) for dx, dy in steps)
        if bonds > MAX_STRING_BONDS:
            raise InputError(
                f"the strings between model.fluxes cross {bonds:,} bonds, past the limit of "
                f"{MAX_STRING_BONDS:,}; list fluxes that are close together one after the other"
            )
        strings = [shortest_string(start, end) for start, end in pairs]
        return cls(model.size[0], model.size[1], True, model.spin_orbit, fluxes, strings, rashba)

    def index(self, site: tuple[Any, Any, Any]) -> Any:
        """The number of a site, or the numbers of arrays (x, y, s)."""
        x, y, s = site
        return 2 * ((x % self.length if self.length else x) * self.chains + y % self.chains) + s

    def coordinates(self, indices: Array) -> Integers:
        """The rows (x, y, s) of numbered sites."""
        cell, s = np.divmod(np.asarray(indices, dtype=np.int64), 2)
        return np.column_stack([*np.divmod(cell, self.chains), s])

    def cells(self, indices: Array) -> Integers:
        """Numbered sites as the rows (cell x, cell y, orbital) of a `Crystal`."""
        x, y, s = self.coordinates(indices).T
        return np.column_stack([x, y, s] if self.torus else [x, 0 * y, 2 * y + s])

    def interacting_sites(self, listed: list[int] | None) -> Integers:
        """Those listed, or else the corners of each hexagon with a flux, a shared one only once."""
        around = dict.fromkeys(self.index(s) for flux in self.fluxes for s in corners(flux))
        return np.array(list(around) if listed is None else listed, dtype=np.int64)

    def hops_from(self, start: Site, flip: bool = False) -> Iterator[tuple[list[Site], complex]]:
        """Each flux-free hop from ``start``: the sites along its bonds, and h[end, start]."""
        for bond, middle in enumerate(neighbours(start)):
            if not self._holds(middle):
                continue
            if flip:  # i (sigma x d)_z has the element i d_y - d_x.
                dx, dy = np.sqrt(3) * points(np.subtract(middle, start))
                yield [start, middle], self.rashba * complex(-dx, dy)
                continue
            yield [start, middle], -1.0
            # Seen from the middle site, the bond after the one that we came by leads to the right.
            onward = neighbours(middle)
            for turn, end in ((-1, onward[(bond + 1) % 3]), (1, onward[(bond + 2) % 3])):
                if self._holds(end):
                    yield [start, middle, end], 1j * turn * self.spin_orbit

    def cell_hops(self, flip: bool = False) -> dict[tuple[int, int], Complexes]:
        """The blocks h[(R, a), (0, b)] between cells; a ribbon's cell spans all of its chains."""
        chains = 1 if self.torus else self.chains
        blocks: dict[tuple[int, int], Complexes] = {}
        for orbital in range(2 * chains):
            for path, amplitude in self.hops_from((0, *divmod(orbital, 2)), flip):
                x, y, s = path[-1]
                offset = (x, y // chains)
                if offset not in blocks:
                    blocks[offset] = np.zeros((2 * chains, 2 * chains), dtype=complex)
                blocks[offset][2 * (y % chains) + s, orbital] += amplitude
        return blocks

    def string_terms(self, flip: bool = False) -> dict[tuple[int, int], complex]:
        """What the strings add to h[i, j]. The cost follows their length, not the lattice's."""
        ends = [site for bond in self._flipped for site in bond]
        nearby = {
            self.index(site): site
            for end in ends
            for site in (end, *neighbours(end))
            if self._holds(site)
        }
        terms: dict[tuple[int, int], complex] = {}
        for j, start in nearby.items():
            for path, amplitude in self.hops_from(start, flip):
                if amplitude and sum(self._bond(*b) in self._flipped for b in pairwise(path)) % 2:
                    pair = (self.index(path[-1]), j)
                    terms[pair] = terms.get(pair, 0) - 2 * amplitude
        return terms

    def matrices(self, flip: bool = False) -> tuple[csr_array, csr_array]:
        """The sparse h of a finite lattice, with the strings and without them."""
        assert self.length is not None
        size = 2 * self.length * self.chains
        rows = self.chains if self.torus else 1
        cells = np.arange(self.length * rows)
        x, y = np.divmod(cells, rows)
        free = csr_array((size, size), dtype=complex)
        for (dx, dy), block in self.cell_hops(flip).items():
            a, b = np.nonzero(block)
            targets = (x + dx) % self.length * rows + (y + dy) % rows
            i, j = targets[:, None] * len(block) + a, cells[:, None] * len(block) + b
            data = np.tile(block[a, b], len(cells))
            free = free + coo_array((data, (i.ravel(), j.ravel())), shape=free.shape).tocsr()
        terms = self.string_terms(flip)
        if not terms:
            return free, free
        pairs = tuple(np.transpose(list(terms)))
        return free + coo_array((list(terms.values()), pairs), shape=free.shape).tocsr(), free

    def positions(self, indices: Array | None = None) -> Reals:
        """(site, 2), by default of a whole finite lattice. A ribbon is cut opposite to its flux."""
        if indices is None:
            assert self.length is not None
            indices = np.arange(2 * self.length * self.chains)
        positions = points(self.coordinates(indices))
        if self.length and not self.torus:
            left = centres(self.fluxes)[0, 0] - self.length / 2 if self.fluxes else 0.0
            positions[:, 0] = (positions[:, 0] - left) % self.length + left
        return positions

    def bonds(self) -> Integers:
        """The nearest neighbours that are also next to each other in `positions`."""
        positions = self.positions()
        upper = np.arange(1, len(positions), 2)
        x, y, _ = self.coordinates(upper).T
        lower = [self.index((x + dx, y + dy, 0)) for dx, dy in _NEIGHBOUR_CELLS]
        pairs = np.column_stack([np.tile(upper, 3), np.concatenate(lower)])
        steps = positions[pairs[:, 1]] - positions[pairs[:, 0]]
        expected = np.repeat(_NEIGHBOUR_CELLS @ CELL_VECTORS - _UPPER_SITE, len(upper), axis=0)
        return pairs[abs(steps - expected).max(axis=1) < 0.1]

    def _holds(self, site: Site) -> bool:
        return self.torus or 0 <= site[1] < self.chains

    def _bond(self, one: Site, other: Site) -> tuple[Site, Site]:
        """The bond's periodic image whose lower-sublattice end lies inside the lattice."""
        lower, upper = (other, one) if one[2] else (one, other)
        dx = lower[0] - lower[0] % self.length if self.length else 0
        dy = lower[1] - lower[1] % self.chains
        return (lower[0] - dx, lower[1] - dy, 0), (upper[0] - dx, upper[1] - dy, 1)

    @cached_property
    def _flipped(self) -> set[tuple[Site, Site]]:
        """The nearest-neighbour bonds that the strings cross an odd number of times."""
        flipped: set[tuple[Site, Site]] = set()
        for string in self.strings:
            for here, there in pairwise(string):
                flipped ^= {self._bond(*set(corners(here)) & set(corners(there)))}
        return flipped


def kane_mele(model: RibbonModel | TorusModel) -> Lattice:
    """A finite ribbon or a torus as sparse matrices."""
    honeycomb = Honeycomb.of(model)
    if honeycomb.length is None:
        raise InputError('this needs a finite lattice, but model.length is "inf"')
    up, free = honeycomb.matrices()
    sites = honeycomb.interacting_sites(model.sites)
    flux_free = (free, free.conj()) if honeycomb.fluxes else None
    flip, free_flip = honeycomb.matrices(flip=True) if honeycomb.rashba else (None, None)
    return Lattice(
        (up, up.conj()),
        sites,
        model.mu,
        model.field,
        flux_free,
        honeycomb.positions(),
        flip=flip,
        flux_free_flip=free_flip if honeycomb.fluxes else None,
    )


def kane_mele_crystal(model: RibbonModel | TorusModel) -> Crystal:
    """A ribbon or a torus as its cell, and what the strings add."""
    honeycomb = Honeycomb.of(model)
    sites = honeycomb.interacting_sites(model.sites)
    terms = [honeycomb.string_terms(flip) for flip in (False, True)]
    touched = (i for part in terms for pair in part for i in pair)
    indices = np.array(sorted({*sites, *touched}), dtype=np.int64)

    def on_support(part: dict[tuple[int, int], complex]) -> Complexes:
        string = np.zeros((len(indices), len(indices)), dtype=complex)
        for pair, amplitude in part.items():
            string[tuple(np.searchsorted(indices, pair))] = amplitude
        return string

    return Crystal(
        cells=(honeycomb.length, honeycomb.chains if honeycomb.torus else 1),
        hops=honeycomb.cell_hops(),
        support=honeycomb.cells(indices),
        string=on_support(terms[0]),
        sites=np.searchsorted(indices, sites),
        mu=model.mu,
        field=model.field,
        flips=honeycomb.cell_hops(flip=True) if honeycomb.rashba else None,
        string_flip=on_support(terms[1]) if honeycomb.rashba else None,
    )
