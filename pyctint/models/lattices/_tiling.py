"""What the built-in lattices share: chains of cells with two sites each, and a local defect.

A site is (x, y, s), with s = 0 or 1 in cell x of chain y. Coordinates are not wrapped until a site
is numbered, so hops that land on the same pair of sites of a very short lattice simply add up.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyctint._types import Array, Complexes, InputError, Integers, Reals
from pyctint.input import TilingModel
from pyctint.models._crystal import Crystal
from pyctint.models._problem import Lattice

Site = tuple[int, int, int]
# A quadrant of h: that of one spin, or the one that takes down to up.
Quadrant = Literal["up", "down", "flip"]
Elements = dict[tuple[int, int], complex]


@dataclass(frozen=True, eq=False)
class Tiling(ABC):
    """A ribbon or a torus. Without the defect, spin down's h is the conjugate of spin up's.

    Attributes:
        length: Cells along a chain, which is periodic; None is infinite.
        chains: The number of chains.
        torus: Whether the last chain is joined to the first.
    """

    length: int | None
    chains: int
    torus: bool

    cell_vectors: ClassVar[Reals]
    # The place of the site s = 1 in its cell.
    second_site: ClassVar[Reals]
    # What a drawing calls the `centres` and the `lines`.
    names: ClassVar[tuple[str, str]] = (r"$\pi$ flux", "string")

    @property
    def mixed(self) -> bool:
        """Whether any hop flips the spin."""
        return False

    @abstractmethod
    def hops_from(self, start: Site, flip: bool = False) -> Iterator[tuple[list[Site], complex]]:
        """Each hop of the clean lattice from ``start``: the sites on its way, and h[end, start]."""

    @abstractmethod
    def defect_elements(self, quadrant: Quadrant = "up") -> Elements:
        """What the defect adds to h[i, j]. The cost follows its size, not the lattice's."""

    @abstractmethod
    def core(self) -> list[Site]:
        """The sites that interact unless others are listed."""

    @abstractmethod
    def centres(self) -> Reals:
        """Where the defects are, shaped (defect, 2)."""

    @abstractmethod
    def lines(self) -> list[Reals]:
        """The lines across which hops are changed, each shaped (corner, 2)."""

    @abstractmethod
    def bonds(self, positions: Reals) -> Integers:
        """The nearest neighbours that are also next to each other in these `positions`."""

    def points(self, sites: Array) -> Reals:
        """The positions of rows (x, y, s)."""
        return sites[..., :2] @ self.cell_vectors + sites[..., 2:] * self.second_site

    def holds(self, site: Site) -> bool:
        return self.torus or 0 <= site[1] < self.chains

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
        """Those listed, or else the `core`, with no site twice."""
        around = dict.fromkeys(self.index(site) for site in self.core())
        return np.array(list(around) if listed is None else listed, dtype=np.int64)

    def positions(self, indices: Array | None = None, middle: float | None = None) -> Reals:
        """(site, 2), by default of a whole finite lattice.

        A ribbon is cut open opposite to x = ``middle``, by default that of its defect.
        """
        if indices is None:
            assert self.length is not None
            indices = np.arange(2 * self.length * self.chains)
        positions = self.points(self.coordinates(indices))
        if self.length and not self.torus:
            if middle is None:
                middle = next(iter(self.centres()[:, 0]), self.length / 2)
            left = middle - self.length / 2
            positions[:, 0] = (positions[:, 0] - left) % self.length + left
        return positions

    def cell_hops(self, flip: bool = False) -> dict[tuple[int, int], Complexes]:
        """The matrices h[(R, a), (0, b)] between cells; a ribbon's cell spans all of its chains."""
        chains = 1 if self.torus else self.chains
        hops: dict[tuple[int, int], Complexes] = {}
        for orbital in range(2 * chains):
            for path, amplitude in self.hops_from((0, *divmod(orbital, 2)), flip):
                x, y, s = path[-1]
                offset = (x, y // chains)
                if offset not in hops:
                    hops[offset] = np.zeros((2 * chains, 2 * chains), dtype=complex)
                hops[offset][2 * (y % chains) + s, orbital] += amplitude
        return hops

    def matrices(self, quadrant: Quadrant = "up") -> tuple[csr_array, csr_array]:
        """The sparse h of a finite lattice, with the defect and without it."""
        assert self.length is not None
        size = 2 * self.length * self.chains
        rows = self.chains if self.torus else 1
        cells = np.arange(self.length * rows)
        x, y = np.divmod(cells, rows)
        free = csr_array((size, size), dtype=complex)
        for (dx, dy), hop in self.cell_hops(quadrant == "flip").items():
            a, b = np.nonzero(hop)
            targets = (x + dx) % self.length * rows + (y + dy) % rows
            i, j = targets[:, None] * len(hop) + a, cells[:, None] * len(hop) + b
            data = np.tile(hop[a, b], len(cells))
            free = free + coo_array((data, (i.ravel(), j.ravel())), shape=free.shape).tocsr()
        free = free.conj() if quadrant == "down" else free
        elements = self.defect_elements(quadrant)
        if not elements:
            return free, free
        pairs = tuple(np.transpose(list(elements)))
        return free + coo_array((list(elements.values()), pairs), shape=free.shape).tocsr(), free

    def lattice(self, model: TilingModel) -> Lattice:
        """A finite lattice as sparse matrices."""
        if self.length is None:
            raise InputError('this needs a finite lattice, but model.length is "inf"')
        (up, free), (down, free_down) = self.matrices("up"), self.matrices("down")
        flip, free_flip = self.matrices("flip") if self.mixed else (None, None)
        clean = not len(self.centres())
        return Lattice(
            (up, down),
            self.interacting_sites(model.sites),
            model.mu,
            model.field,
            None if clean else (free, free_down),
            self.positions(),
            flip=flip,
            flux_free_flip=None if clean else free_flip,
        )

    def crystal(self, model: TilingModel) -> Crystal:
        """The lattice as its cell, and what the defect adds."""
        sites = self.interacting_sites(model.sites)
        quadrants: tuple[Quadrant, ...] = ("up", "down", "flip")
        elements = [self.defect_elements(quadrant) for quadrant in quadrants]
        touched = (i for part in elements for pair in part for i in pair)
        indices = np.array(sorted({*sites, *touched}), dtype=np.int64)
        up, down, flip = np.zeros((3, len(indices), len(indices)), dtype=complex)
        for matrix, part in zip((up, down, flip), elements, strict=True):
            for pair, amplitude in part.items():
                matrix[tuple(np.searchsorted(indices, pair))] = amplitude
        return Crystal(
            cells=(self.length, self.chains if self.torus else 1),
            hops=self.cell_hops(),
            support=self.cells(indices),
            string=up,
            sites=np.searchsorted(indices, sites),
            mu=model.mu,
            field=model.field,
            flips=self.cell_hops(flip=True) if self.mixed else None,
            string_flip=flip if self.mixed else None,
            string_down=None if np.array_equal(down, up.conj()) else down,
        )
