"""The density on the lattice's sites, and their spins' correlation with the interacting ones.

A lattice site r sees the vertices only through G0(r, i), and those functions span few orbitals of
the lattice, however many sites it has. Wick's theorem is applied among these orbitals, at one
random time, and among probes on the interacting sites. Only a flush goes back to the lattice.
"""

import numpy as np

from pyctint._estimate import exact
from pyctint._types import Array, Complexes, Reals
from pyctint.bath import few_orbitals
from pyctint.green import spin_signs, time_kernel
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.weight import Weight
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.montecarlo import Arrays, Completion

# A probe lies at random in each of so many stretches on either side, which widen with the distance.
_STRATA = 6
# Sites err together, so a sum over them needs deviations. Every rank gets them, so they are few.
_GROUPS = 32


class _Sums:
    """By species, (c+ c, S(0) c+ c, integral of S c+ c) among the orbitals, but for G0 in c+ c."""

    def __init__(self, weight: Weight, arrays: dict[str, Array], real: bool) -> None:
        self._bath, self._blocks = weight.bath, weight.layout.blocks
        self._table, count = weight.green.kernel(real), len(weight.bath.green)
        self._orbitals = [arrays[f"map_orbitals_{s}"] for s in range(count)]
        self._green = [arrays[f"map_green_{s}"] for s in range(count)]
        self._sums = [np.zeros((3, len(g.T), len(g.T)), complex) for g in self._green]
        self._moment = np.zeros(1)
        beta, scale = self._bath.beta, self._bath.bandwidth
        edges = np.expm1(np.linspace(0, np.log1p(scale * beta / 2), _STRATA + 1)) / scale
        self._edges = np.concatenate([edges, beta - edges[-2::-1]])
        # By probe time, the weights of the equal-time map and of the static one.
        self._rules = np.stack([np.eye(len(self._edges))[0], np.diff(self._edges, prepend=0.0)])
        self.seconds = 1e-9 * sum(o.size * o.shape[1] for o in self._orbitals)
        self.each = 5e-4 + 1e-9 * weight.order * sum(len(g.T) ** 2 for g in self._green)

    def _reach(self, species: int, tau: Reals, indices: Array) -> tuple[Complexes, Complexes]:
        """G0(orbital, point) and G0(point, orbital), shaped (point, orbital).

        ``tau`` is the time since the orbitals' own. At 0, the point is the later.
        """
        beta, green = self._bath.beta, self._green[species]
        lag, sign = tau % beta, np.where(tau < 0, -1.0, 1.0)[:, None]
        kernels = [time_kernel(beta, x, self._bath.basis.poles) for x in (beta - lag, lag)]
        there, back = np.zeros((2, len(tau), green.shape[-1]), complex)
        for i in np.unique(indices):
            on = indices == i
            there[on], back[on] = ((k[on] @ green[i].view(float)).view(complex) for k in kernels)
        return -sign * there, sign * back.conj()

    def _dressed(
        self, bridge: Bridge, number: int, origin: float, times: Reals
    ) -> tuple[Array, ...]:
        """`Bridge.sandwich` among orbitals and probes, with G0 added where a probe takes part."""
        block, (tau, sites) = self._blocks[number], bridge.legs(number)
        own = np.arange(len(block.indices), dtype=np.intc)
        probes = np.repeat(times, len(own)), np.tile(own, len(times))
        to_probes, from_probes = self._table.between(number, tau, sites, *probes)
        # One look-up serves all: the legs' c+, their c, and the probes.
        indices = block.indices[np.r_[block.created[sites], block.removed[sites], probes[1]]]
        there, back = self._reach(block.species, np.r_[tau, tau, probes[0]] - origin, indices)
        n, size = len(tau), there.shape[1]
        left, right = np.hstack([there[:n], from_probes]), np.hstack([back[n : 2 * n], to_probes])
        z, u, v = bridge.sandwich(number, left, right)
        z[:size, size:] += there[2 * n :].T
        z[size:, :size] += back[2 * n :]
        return z, u, v

    def add(self, bridge: Bridge) -> None:
        weights, beta, edges = bridge.members()[1], self._bath.beta, self._edges
        random = bridge.uniform(len(edges))
        origin = beta * random[0]
        times = (origin + np.append(0.0, edges[:-1] + np.diff(edges) * random[1:])) % beta
        # By (map, member): 1, and what the vertices add to the spin, at once and integrated.
        factors, found = np.zeros((3, len(weights)), complex), []
        factors[0] = 1.0
        for number, block in enumerate(self._blocks):
            z, u, v = self._dressed(bridge, number, origin, times)
            rules = np.kron(self._rules, 1 - 2 * (block.orbitals % 2))
            size = len(z) - rules.shape[1]
            factors[1:] += (rules @ z.diagonal()[size:])[:, None]
            # Which member each extra leg belongs to.
            own = np.eye(len(weights))[:-1].repeat(len(v) // max(bridge.count, 1), axis=0)
            factors[1:] -= rules @ (u[size:] * v[:, size:].T) @ own
            found.append((block.species, rules, size, own, z, u, v))
        factors *= weights
        self._moment += factors[2].sum().real / beta
        for species, rules, k, own, z, u, v in found:
            sums, extra = self._sums[species], own @ weights
            for each, factor in zip(sums, factors, strict=True):
                each += factor.sum() * z[:k, :k] - (u[:k] * (own @ factor)) @ v[:, :k]
            for each, rule in zip(sums[1:], rules, strict=True):
                # The sum over members of -(z - u v)[orbital, probe] (z - u v)[probe, orbital].
                out, across = z[:k, k:] * rule, v[:, k:] * rule
                loops = across @ u[k:] * (own @ own.T)
                each -= weights.sum() * out @ z[k:, :k]
                each += (u[:k] * extra) @ (across @ z[k:, :k] - loops @ v[:, :k])
                each += (out @ u[k:] * extra) @ v[:, :k]

    def flush(self) -> dict[str, Reals]:
        found = [
            np.sum(orbitals @ sums * orbitals.conj(), axis=-1).real
            for orbitals, sums in zip(self._orbitals, self._sums, strict=True)
        ]
        by_spin = np.stack(found, axis=-1).reshape(3, -1, 2)
        maps = np.vstack([by_spin[:1].sum(axis=-1), by_spin @ spin_signs(1)])
        parts = {"maps": maps.ravel(), "map_moment": self._moment.copy()}
        for sums in (*self._sums, self._moment):
            sums[...] = 0
        return parts


class Maps(Observable):
    parts = ("maps", "map_moment")

    def prepare(self, setup: Setup) -> bool:
        if (around := setup.surroundings) is None:
            return False
        bath, region = setup.weight.bath, around.region
        for species in range(len(bath.green)):
            orbitals, green = few_orbitals(around.green[species], bath.basis.nodes)
            poles = bath.basis.fit(green * bath.gauge[species, :1])
            setup.arrays[f"map_orbitals_{species}"] = orbitals
            setup.arrays[f"map_green_{species}"] = np.ascontiguousarray(poles.transpose(2, 0, 1))
        setup.constants["free_density_map"] = around.density.sum(axis=0)
        setup.constants["mapped_sites"] = around.interacting
        setup.constants["map_sites"] = region.sites.astype(float)
        if region.positions is not None:
            setup.constants["map_positions"] = region.positions
        setup.parts.update(maps=4 * len(region.sites), map_moment=1)
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        sums = _Sums(inputs.weight, inputs.arrays, inputs.engine.green.width == 1)
        return Instrument(Products(sums.add), sums.flush, sums.seconds, sums.each)

    def arrays(self, context: WeightContext) -> list[Arrays | Completion]:
        constants, polarised = context.constants, not context.symmetry.unpolarised

        def connected(sums: Reals) -> list[Reals]:
            density, spin, at_once, static = context.mean(sums, "maps").reshape(4, -1)
            apart = polarised * context.mean(sums, "map_moment") * spin
            density = density + constants["free_density_map"]
            return [at_once - apart, static - context.beta * apart, density]

        names = ("spin_map_equal_time", "spin_map_static", "density_map")
        places = tuple(name for name in ("map_sites", "map_positions") if name in constants)
        return [
            Arrays(names, connected, kept_bins=_GROUPS),
            Completion(places, lambda _: [exact(constants[name]) for name in places]),
        ]
