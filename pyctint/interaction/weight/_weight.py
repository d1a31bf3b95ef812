"""One expansion of a model: its kinds of vertex, its blocks, and the bath that they act in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath, Compressed, compress, fewest_levels
from pyctint.interaction.weight._engines import (
    COMPRESSION_AIM,
    SHELF_BYTES,
    Size,
    compression_bound,
)
from pyctint.interaction.weight._kinds import Alpha, Kind, Terms
from pyctint.interaction.weight._layout import Groups, Layout, find_groups
from pyctint.interaction.weight._orders import mean_orders, pair_distance, pair_weight
from pyctint.interaction.weight._projection import Projection
from pyctint.interaction.weight._symmetry import Species
from pyctint.interaction.weight._tables import TOLERANCE, Shift, Tabulated, tabulate
from pyctint.kernels.interaction.engines._dense import Dense
from pyctint.kernels.interaction.engines._engine import Engine

# Tables that only guide a chain need no more digits.
_ROUGH = 1e-3


@dataclass(frozen=True, eq=False)
class Weight:
    """``bath`` includes `potential`. ``wanted`` is an engine, or "auto" for the cheaper.

    ``tolerance`` is that of the tables.
    """

    bath: Bath
    terms: Terms
    alpha: Alpha
    species: tuple[Species, ...]
    groups: Groups
    wanted: str = "dense"
    tolerance: float = TOLERANCE

    @property
    def centre(self) -> Reals:
        return self.alpha.centre

    @property
    def delta(self) -> float:
        return self.alpha.delta

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        return self.terms.kinds(self.alpha)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.kinds, self.groups, self.bath.mixed, *self.species[0])

    @property
    def potential(self) -> Array:
        return self.terms.one_body(self.centre, self.alpha.bonds)

    @cached_property
    def orders(self) -> Reals:
        """The mean number of each kind's vertices, roughly."""
        return mean_orders(self.bath, self.kinds)

    @property
    def order(self) -> float:
        return float(self.orders.sum())

    @cached_property
    def idle_order(self) -> float:
        """What the spreads add to the order."""
        return self.bath.beta * sum(kind.idle for kind in self.kinds)

    @property
    def never_vanishes(self) -> bool:
        """With one density in each block, and every alpha outside [0, 1], no determinant can."""
        layout, used = self.layout, self.layout.coupling != 0
        places = {*zip(layout.block[used].ravel(), layout.site[used].ravel(), strict=True)}
        alone = len(places) == len({block for block, _ in places}) and not self.terms.hops
        return alone and bool((np.abs(layout.alpha[used] - 0.5) > 0.5).all())

    @cached_property
    def green(self) -> Tabulated:
        return self.tabulate(self.bath.green)

    @property
    def real(self) -> bool:
        """Whether the weight needs no complex arithmetic.

        A real gauge settles it, also for a warmed bath, whose fit leaves more than rounding.
        """
        return self.terms.real and (self.bath.phases is not None or self.green.is_real())

    def tabulate(self, values: Complexes, size: float = 0.0) -> Tabulated:
        """The blocks' table of a function shaped like the bath's G0; see `tabulate`."""
        return tabulate(self.bath, self.layout, values, size, self.tolerance)

    def shift(self, lattice: float = 0.0, sites: float | Reals = 0.0) -> Shift:
        """A potential that leaves alpha as it is."""
        nothing = np.zeros(self.terms.sites)
        return Shift(lattice, sites + nothing, nothing)

    def slope(self, shift: Shift) -> Tabulated:
        """Gamma, the derivative of M. Without a host, that in its potential can only guide."""
        table = self._derivative(shift, 0)
        if shift.alpha.any():  # Only Hubbard's U has such shifts, and its table has no other sites.
            table = replace(table, equal_time=table.equal_time - shift.alpha)
        return table

    def curvature(self, shift: Shift) -> Tabulated:
        """The second derivative of M."""
        return self._derivative(shift, 1)

    def _derivative(self, shift: Shift, order: int) -> Tabulated:
        bath = self.bath.with_slopes() if shift.lattice else self.bath
        table = self.tabulate(bath.derivatives(shift.lattice, shift.sites)[order])
        if not bath.mixed:
            return replace(table, shift=shift)
        spin = self.tabulate(bath.derivatives(shift.lattice, shift.sites, True)[order], table.size)
        return replace(table, shift=shift, spin=replace(spin, shift=shift._replace(spin=True)))

    @cached_property
    def levels(self) -> list[Compressed]:
        """The linear engine's bath for each block; none if the engine is the dense one."""
        bath, bound, gauged = self.bath, compression_bound(self.bath), self.bath.phases is not None

        def cheaper(levels: int) -> bool:
            linear, dense = (self._size(gauged, self.order, n) for n in (levels, 0))
            return linear.sweep_seconds() < dense.sweep_seconds()

        if self.wanted == "dense" or self.terms.interaction.phonons:
            return []
        if self.wanted == "auto" and not (
            cheaper(max(map(len, self.groups)))
            and all(
                cheaper(fewest_levels(bath, spin, bound, block)) for spin, block in self._blocks
            )
        ):
            return []
        found = self._compressed(self.real)
        serves = all(cheaper(len(c.energy)) and c.error <= bound for c in found)
        return found if serves or self.wanted == "linear" else []

    @property
    def _blocks(self) -> list[tuple[int, tuple[int, ...]]]:
        return [(block.species, tuple(block.indices.tolist())) for block in self.layout.blocks]

    def _compressed(self, real: bool) -> list[Compressed]:
        return [compress(self.bath, s, COMPRESSION_AIM, real, block) for s, block in self._blocks]

    @property
    def engine_name(self) -> str:
        return "linear" if self.levels else "dense"

    @property
    def compression_error(self) -> float:
        return max((each.error for each in self.levels), default=0.0)

    def missing_curvature(self, spin: bool) -> Tabulated:
        """The lattice's `curvature`, minus the one that the linear engine's levels have."""
        bath = self.bath
        missing = bath.derivatives(1.0, np.zeros(self.terms.sites), spin)[1].copy()
        for block, levels in zip(self.layout.blocks, self.levels, strict=True):
            found = (levels.spin_jet if spin else levels.jet)(bath.basis.nodes)[2]
            i, j = np.ix_(block.indices, block.indices)
            missing[block.species][:, i, j] -= found / bath.gauge[block.species, i, j]
        return self.tabulate(missing, self.curvature(self.shift(1.0)).size)

    def size(self, real: bool, order: float | None = None) -> Size:
        """Of a chain with this mean order, by default the expected one."""
        levels = max((len(each.energy) for each in self.levels), default=0)
        return self._size(real, self.order if order is None else order, levels)

    def _size(self, real: bool, order: float, levels: int) -> Size:
        layout, idle = self.layout, self.idle_order / self.order if self.order else 0.0
        shares = np.ones(len(layout.blocks))
        if self.order and not layout.aligned:
            shares = np.bincount(layout.block.ravel(), self.orders.repeat(2)) / self.order
        return Size(order, tuple(shares.tolist()), real, idle, levels)

    @cached_property
    def projection(self) -> Projection:
        return Projection.of(self.bath, self.terms.interaction.reach, bool(self.levels))

    def with_species(self, species: tuple[Species, ...]) -> "Weight":
        return self if species == self.species else replace(self, species=species)

    def in_bath(self, bath: Bath) -> "Weight":
        """The same vertices and groups, and the same kind of engine."""
        return replace(self, bath=bath, wanted=self.engine_name)

    def with_levels(self, levels: list[Compressed]) -> "Weight":
        """For a trial, which is spared a compression of its own."""
        weight = replace(self)
        vars(weight)["levels"] = levels
        return weight

    def rough(self, species: tuple[Species, ...]) -> "Weight":
        """A light copy for scouts: with coarse tables, and without the bath's slopes."""
        whole = self if species == self.species else self.in_bath(self.bath).with_species(species)
        bare = replace(self.bath, slopes=None, spin_slopes=None, totals=None)
        return replace(whole.in_bath(bare), tolerance=_ROUGH).with_levels(whole.levels)

    def tilted(self, potential: Reals) -> "Weight":
        """In a bath with potential[spin, site], and with the same pairs of candidates."""
        pairs = zip(self.levels, self.layout.orbitals, strict=False)
        levels = [each.shifted(potential.T.ravel()[at]) for each, at in pairs]
        weight = self.in_bath(self.bath.shifted(potential)).with_levels(levels)
        vars(weight).update(kinds=self.kinds, layout=self.layout, pair_distance=self.pair_distance)
        return weight

    def pair_weight(self, distances: Reals) -> Reals:
        return pair_weight(self.bath, self.kinds, distances)

    @cached_property
    def pair_distance(self) -> float:
        return pair_distance(self.bath, self.kinds)

    def engine(self, real: bool, generator: np.random.BitGenerator) -> Engine:
        """With no vertices yet."""
        common = self.green.kernel(real), self.layout, generator
        if not self.levels:
            return Dense(*common)
        from pyctint.kernels.interaction.engines.linear._levels import Levels
        from pyctint.kernels.interaction.engines.linear._linear import Linear

        # A warmed bath may be taken as real though its fit is not quite.
        kind, found = float if real else complex, self._compressed(real or self.real)
        levels = [
            Levels(self.bath.beta, c.energy, c.coupling.astype(kind), block, c.spin)
            for c, block in zip(found, self.layout.blocks, strict=True)
        ]
        window = self.size(real).window
        return Linear(levels, lambda: self.projection.quadrature(), window, SHELF_BYTES, *common)


def make_weight(
    bath: Bath, terms: Terms, alpha: Alpha, species: tuple[Species, ...], engine: str = "dense"
) -> Weight:
    """The centre must share the symmetry that a doubled species relies on."""
    bath = bath.shifted(terms.one_body(alpha.centre, alpha.bonds))
    return Weight(bath, terms, alpha, species, find_groups(bath, terms), engine)
