"""One expansion of a model: its kinds of vertex, its blocks, and the bath that they act in.

U (n_up - 1/2)(n_down - 1/2) differs from its vertex by a constant and by the one-body term
U (centre of the other spin - 1/2) n, which goes into the bath.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath, Compressed, compress
from pyctint.expansion._engines import COMPRESSION_AIM, SHELF_BYTES, Size, compression_bound
from pyctint.expansion._kinds import Kind, hubbard
from pyctint.expansion._projection import Projection
from pyctint.expansion._symmetry import Block
from pyctint.expansion._tables import Shift, Tabulated, tabulate
from pyctint.kernels.engines._dense import Dense
from pyctint.kernels.engines._engine import Engine


@dataclass(frozen=True, eq=False)
class Weight:
    """``centre``, shaped (spin, site), and ``delta`` are what ``kinds`` was made from.

    ``wanted`` is the engine that was asked for, or "auto" for the cheaper.
    """

    bath: Bath
    interaction: Reals
    centre: Reals
    delta: float
    kinds: tuple[Kind, ...]
    blocks: tuple[Block, ...]
    wanted: str = "dense"

    @property
    def constant(self) -> float:
        """What H exceeds the bath's Hamiltonian plus the vertices by."""
        shift = self.interaction @ (0.25 - self.centre[0] * self.centre[1])
        return float(shift + sum(kind.idle for kind in self.kinds))

    @cached_property
    def order(self) -> float:
        """The mean order, roughly: second order in U on each site, capped as in an atom."""
        bath, u = self.bath, np.abs(self.interaction)
        half = self._distances()
        tau = np.concatenate([[0], half, bath.beta - half[-2::-1], [bath.beta]])
        local = bath.basis.in_time(bath.basis.fit(np.einsum("snii->nsi", bath.green)), tau).real
        second = u * np.trapezoid((local * local[::-1]).prod(axis=1), tau, axis=0)
        first = np.abs(np.prod(bath.density() - self.centre, axis=0))
        fluctuation = np.minimum(0.25 * np.tanh(4.4 * second) + first, 0.25)
        return float(bath.beta * u @ (self.delta**2 + fluctuation))

    def _distances(self) -> Reals:
        bath = self.bath
        return np.geomspace(min(0.01 / bath.bandwidth, bath.beta / 100), bath.beta / 2, 80)

    @property
    def idle_order(self) -> float:
        """What delta adds to the order."""
        return self.bath.beta * sum(kind.idle for kind in self.kinds)

    @cached_property
    def legs(self) -> tuple[Array, Reals, Reals]:
        """The kinds' sites, centres and spreads, each shaped (spin, kind)."""
        site, centre, spread = np.array([kind.legs for kind in self.kinds]).T
        return site.astype(int), centre, spread

    @property
    def never_vanishes(self) -> bool:
        """On a single site, with every alpha outside [0, 1], no determinant can."""
        _, centre, spread = self.legs
        outside = (np.abs(spread) > 0.5 + np.abs(centre - 0.5))[:, self.interaction != 0]
        return outside.shape[1] == 1 and bool(outside.all())

    @cached_property
    def green(self) -> Tabulated:
        return self.tabulate(self.bath.green)

    def tabulate(self, values: Complexes, size: float = 0.0) -> Tabulated:
        """The blocks' table of a function shaped (spin, node, i, j); see `tabulate`."""
        return tabulate(self.bath, values[: len(self.blocks)], size)

    def shift(self, lattice: float = 0.0, sites: float | Reals = 0.0) -> Shift:
        """A potential that leaves alpha as it is."""
        nothing = np.zeros_like(self.interaction)
        return Shift(lattice, sites + nothing, nothing)

    def slope(self, shift: Shift) -> Tabulated:
        """Gamma, the derivative of M. Without a host, that in its potential can only guide."""
        bath = self.bath.with_slopes() if shift.lattice else self.bath
        table = self.tabulate(bath.derivatives(shift.lattice, shift.sites)[0])
        return replace(table, equal_time=table.equal_time - shift.alpha, shift=shift)

    def curvature(self, shift: Shift) -> Tabulated:
        """Delta, the second derivative of M."""
        return self.tabulate(self.bath.derivatives(shift.lattice, shift.sites)[1])

    @cached_property
    def levels(self) -> list[Compressed]:
        """The linear engine's bath for each block; none if the engine is the dense one."""
        bath, bound, gauged = self.bath, compression_bound(self.bath), self.bath.phases is not None

        def cheaper(levels: int) -> bool:
            linear, dense = (self._size(gauged, self.order, n) for n in (levels, 0))
            return linear.sweep_seconds() < dense.sweep_seconds()

        if self.wanted == "dense" or (self.wanted == "auto" and not cheaper(len(self.interaction))):
            return []
        real = self.green.is_real()
        found = [compress(bath, spin, COMPRESSION_AIM, real) for spin in range(len(self.blocks))]
        serves = all(cheaper(len(c.energy)) and c.error <= bound for c in found)
        return found if serves or self.wanted == "linear" else []

    @property
    def engine_name(self) -> str:
        return "linear" if self.levels else "dense"

    @property
    def compression_error(self) -> float:
        return max((each.error for each in self.levels), default=0.0)

    def missing_curvature(self) -> Tabulated:
        """The lattice's Delta, minus the one that the linear engine's levels have."""
        assert self.bath.slopes is not None
        exact = self.bath.slopes[1, : len(self.blocks)]
        gauge = self.bath.gauge[: len(self.blocks), None]
        found = np.array([each.jet(self.bath.basis.nodes)[2] for each in self.levels]) / gauge
        return self.tabulate(exact - found, self.curvature(self.shift(1.0)).size)

    def size(self, real: bool, order: float | None = None) -> Size:
        """Of a chain with this mean order, by default the expected one."""
        levels = max((len(each.energy) for each in self.levels), default=0)
        return self._size(real, self.order if order is None else order, levels)

    def _size(self, real: bool, order: float, levels: int) -> Size:
        idle = self.idle_order / self.order if self.order else 0.0
        return Size(order, len(self.blocks), real, idle, levels)

    @cached_property
    def projection(self) -> Projection:
        return Projection.of(self.bath, self.interaction, bool(self.levels))

    def in_bath(self, bath: Bath) -> "Weight":
        """The same vertices, and the same kind of engine."""
        return replace(self, bath=bath, wanted=self.engine_name)

    def pair_weight(self, distances: Reals) -> Reals:
        """|det M| of two lone vertices at alpha = density, shaped (earlier, later, distance)."""
        basis, (up, down) = self.bath.basis, self.legs[0]
        ahead = basis.in_time(self.bath.coefficients, distances)
        both = np.abs(ahead * basis.in_time(self.bath.coefficients, basis.beta - distances))
        return (both[:, 0, up[:, None], up] * both[:, 1, down[:, None], down]).T

    @cached_property
    def pair_distance(self) -> float:
        """The median distance of two lone vertices, by their weight."""
        distances = self._distances()
        total = np.cumsum(distances * self.pair_weight(distances).sum(axis=(0, 1)))
        return float(distances[np.searchsorted(total, total[-1] / 2)])

    def engine(self, real: bool, generator: np.random.BitGenerator) -> Engine:
        """With no vertices yet."""
        site, centre, spread = (part[: len(self.blocks)] for part in self.legs)
        alpha = centre[:, :, None] + spread[:, :, None] * np.array([1, -1])
        couplings = np.array([kind.coupling for kind in self.kinds])
        common = self.green.kernel(real), self.blocks, couplings, site, alpha, generator
        if not self.levels:
            return Dense(*common)
        from pyctint.kernels.engines.linear._levels import Levels
        from pyctint.kernels.engines.linear._linear import Linear

        kind = float if real else complex
        levels = [Levels(self.bath.beta, c.energy, c.coupling.astype(kind)) for c in self.levels]
        window = self.size(real).window
        return Linear(levels, lambda: self.projection.quadrature(), window, SHELF_BYTES, *common)


def one_body(interaction: Reals, centre: Reals) -> Reals:
    """The potential, by (spin, site), that this centre leaves for the bath."""
    return interaction * (centre[::-1] - 0.5)


def make_weight(
    bath: Bath,
    interaction: Reals,
    centre: Reals,
    delta: float,
    blocks: tuple[Block, ...],
    engine: str = "dense",
) -> Weight:
    """``centre`` must share the symmetry that a doubled block relies on."""
    kinds, bath = hubbard(interaction, centre, delta), bath.shifted(one_body(interaction, centre))
    if blocks[0].doubled and any(up.site != down.site for _, (up, down) in kinds):
        raise ValueError("a kind whose legs lie on different sites needs both spins' blocks")
    return Weight(bath, interaction, centre, delta, kinds, blocks, engine)
