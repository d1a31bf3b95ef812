"""The connected two-particle function, by Wick's theorem in each configuration.

A configuration adds g(nu, nu') = -G0(nu) M^-1(nu, nu') G0(nu') / beta to G0, where M^-1 is
transformed in both of its times by matrix products. G0 itself drops out of the connected part.
"""

from itertools import product

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.bath import Bath
from pyctint.green import join_spins
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.weight import Weight
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.montecarlo import Arrays, Completion

_MOST_FULL_BINS = 32


def _frequencies(beta: float, bosons: int, fermions: int) -> Array:
    """Every i (nu + omega)."""
    return 1j * np.pi / beta * (2 * np.arange(-fermions, fermions + bosons - 1) + 1)


def _free(bath: Bath, z: Complexes) -> Complexes:
    return bath.basis.in_frequency(bath.coefficients, z).swapaxes(0, 1)


class _Transforms:
    """Of the inverses, at the frequencies nu + omega."""

    def __init__(self, weight: Weight, bosons: int, fermions: int) -> None:
        bath, self._blocks = weight.bath, weight.layout.blocks
        self._beta, self._z = bath.beta, _frequencies(bath.beta, bosons, fermions)
        self._n = np.arange(2 * fermions)
        self._raised = self._n + np.arange(bosons)[:, None]
        free, self._ends = _free(bath, self._z), []
        for block in self._blocks:
            # In the tables' gauge, and shaped (site of the table, spin-orbital, frequency).
            green = (free * bath.gauge[:, None])[block.species][:, block.indices][
                ..., block.indices
            ]
            self._ends.append((green.T[block.created], green.transpose(1, 2, 0)[block.removed]))

    def _of(self, bridge: Bridge, on_site: bool) -> dict[tuple[int, int], Complexes]:
        """g (member, nu, nu') for the pairs of spin-orbitals that share a block, or a site too."""
        found, count = {}, len(self._z)
        for number, (block, (out, back)) in enumerate(zip(self._blocks, self._ends, strict=True)):
            tau, sites = bridge.legs(number)
            waves, size = np.exp(np.outer(tau, self._z))[:, None], len(block.orbitals) * count
            left, right = out[sites] * waves, back[sites] * waves.conj()
            z, u, v = bridge.sandwich(number, left.reshape(-1, size), right.reshape(-1, size))
            u, v = (f.reshape(bridge.count, len(v) // max(bridge.count, 1), size) for f in (u.T, v))
            for (i, a), (j, b) in product(enumerate(block.orbitals.tolist()), repeat=2):
                if a // 2 == b // 2 or not on_site:
                    rows, columns = (
                        slice(i * count, (i + 1) * count),
                        slice(j * count, (j + 1) * count),
                    )
                    g = np.repeat(z[None, rows, columns], bridge.count + 1, axis=0)
                    g[:-1] -= u[:, :, rows].swapaxes(1, 2) @ v[:, :, columns]
                    found[a, b] = g / self._beta
        return found


class _Sums(_Transforms):
    """``pairs`` (site, s, s', m, n, n') and ``means`` (site, s, s', frequency) since a flush."""

    def __init__(self, weight: Weight, bosons: int, fermions: int) -> None:
        super().__init__(weight, bosons, fermions)
        sites = weight.bath.sites
        self.pairs = np.zeros((sites, 2, 2, bosons, 2 * fermions, 2 * fermions), complex)
        self.means = np.zeros((sites, 2, 2, len(self._z)), complex)

    def add(self, bridge: Bridge) -> None:
        weights, g, n, raised = bridge.members()[1], self._of(bridge, True), self._n, self._raised
        for site, s, t in np.ndindex(self.pairs.shape[:3]):
            a, b, pairs = 2 * site + s, 2 * site + t, self.pairs[site, s, t]
            first = weights * g[a, a][:, raised, n].transpose(1, 2, 0)
            pairs += first @ g[b, b][:, n, raised].swapaxes(0, 1)
            if (a, b) not in g:
                continue
            self.means[site, s, t] += weights @ np.einsum("xff->xf", g[a, b])
            back = weights[:, None, None] * g[b, a][:, : len(n), : len(n)].swapaxes(1, 2)
            for m, each in enumerate(pairs):
                each -= (g[a, b][:, m : m + len(n), m : m + len(n)] * back).sum(axis=0)

    def flush(self) -> dict[str, Reals]:
        parts = {"two_particle": self.pairs, "two_particle_means": self.means}
        parts = {name: part.flatten().view(float) for name, part in parts.items()}
        self.pairs[...] = self.means[...] = 0
        return parts


class TwoParticle(Observable):
    parts = ("two_particle", "two_particle_means")

    def prepare(self, setup: Setup) -> bool:
        if counts := setup.settings.two_particle:
            bath, (bosons, fermions) = setup.weight.bath, counts
            free = join_spins(_free(bath, _frequencies(bath.beta, *counts)))
            local = np.einsum("fisit->istf", free.reshape(-1, bath.sites, 2, bath.sites, 2))
            setup.constants["free_local_green"] = local.copy()
            setup.constants["two_particle"] = np.array(counts)
            setup.parts["two_particle"] = 32 * bath.sites * bosons * fermions**2
            setup.parts["two_particle_means"] = 2 * local.size
        return bool(counts)

    def instrument(self, inputs: KernelInputs) -> Instrument:
        sums = _Sums(inputs.weight, *inputs.context.constants["two_particle"].tolist())
        each = 1e-4 * inputs.context.sites + 2e-8 * sums.pairs.size
        return Instrument(Products(sums.add), sums.flush, 1e-8 * sums.pairs.size, each)

    def arrays(self, context: WeightContext) -> list[Arrays | Completion]:
        (bosons, fermions), free = (
            context.constants[name] for name in ("two_particle", "free_local_green")
        )
        n = np.arange(2 * fermions)
        raised, shape = n + np.arange(bosons)[:, None], (*free.shape[:3], bosons, len(n), len(n))

        def connected(sums: Reals) -> list[Complexes]:
            pairs, g = (context.mean(sums, p).view(complex) for p in self.parts)
            pairs, g = pairs.reshape(shape), g.reshape(free.shape)
            own = np.einsum("issf->isf", g)[..., n]
            pairs[:, :, :, 0] -= own[:, :, None, :, None] * own[:, None, :, None, :]
            # The definition subtracts the exchange of equal spins only.
            whole = (free + g) * (1 - np.eye(2))[:, :, None]
            for sign, f in ((1, g), (-1, whole)):
                pairs[..., n, n] += sign * f[..., raised] * f.swapaxes(1, 2)[..., None, n]
            return [context.beta * pairs]

        return [Arrays(("g2_iw",), connected)]


def _quadruples(weight: Weight) -> Integers:
    """The rows (a, b, c, d) of c+_a c_b c+_c c_d that have a contraction within the blocks."""
    joined = np.zeros((2 * weight.bath.sites,) * 2, bool)
    for block in weight.layout.blocks:
        joined[np.ix_(block.orbitals, block.orbitals)] = True
    direct = np.multiply.outer(joined, joined)
    return np.argwhere(direct | direct.swapaxes(1, 3))


class _FullSums(_Transforms):
    """``pairs`` (quadruple, m, n, n') and ``means`` (a, b, frequency) since a flush."""

    def __init__(self, weight: Weight, bosons: int, fermions: int) -> None:
        super().__init__(weight, bosons, fermions)
        self._gauge, self._rows = join_spins(weight.bath.gauge).conj(), _quadruples(weight)
        self.pairs = np.zeros((len(self._rows), bosons, 2 * fermions, 2 * fermions), complex)
        self.means = np.zeros((*self._gauge.shape, len(self._z)), complex)

    def add(self, bridge: Bridge) -> None:
        found, weights, n, raised = (
            self._of(bridge, False),
            bridge.members()[1],
            self._n,
            self._raised,
        )
        g = np.array([self._gauge[pair] * each for pair, each in found.items()])
        weighted, first, second = g * weights[:, None, None], *np.transpose(list(found))
        self.means[first, second] += np.einsum("pxff->pf", weighted)
        place = np.full(self._gauge.shape, -1)
        place[first, second] = range(len(found))
        a, b, c, d = self._rows.T
        direct, crossed = (
            np.flatnonzero((place[b, x] >= 0) & (place[d, y] >= 0)) for x, y in ((a, c), (c, a))
        )
        back = g[..., : len(n), : len(n)].transpose(3, 2, 1, 0)
        for m, up in enumerate(raised):
            both = np.tensordot(weighted[..., up, n], g[..., n, up], (1, 1))
            self.pairs[direct, m] += both[place[b, a][direct], :, place[d, c][direct]]
            both = weighted[..., m : m + len(n), m : m + len(n)].transpose(2, 3, 0, 1) @ back
            self.pairs[crossed, m] -= both.transpose(2, 3, 0, 1)[
                place[b, c][crossed], place[d, a][crossed]
            ]

    def flush(self) -> dict[str, Reals]:
        sums = np.r_[self.pairs.ravel(), self.means.ravel()]
        self.pairs[...] = self.means[...] = 0
        return {"two_particle_full": sums.view(float)}


class TwoParticleFull(Observable):
    """On any four spin-orbitals."""

    parts = ("two_particle_full",)

    def prepare(self, setup: Setup) -> bool:
        if setup.settings.two_particle_full:
            bosons, fermions = setup.constants["two_particle"].tolist()
            rows = setup.constants["quadruples"] = _quadruples(setup.weight)
            means = (2 * setup.weight.bath.sites) ** 2 * (2 * fermions + bosons - 1)
            setup.parts["two_particle_full"] = 2 * (4 * len(rows) * bosons * fermions**2 + means)
        return setup.settings.two_particle_full

    def instrument(self, inputs: KernelInputs) -> Instrument:
        sums = _FullSums(inputs.weight, *inputs.context.constants["two_particle"].tolist())
        seconds = 1e-8 * sums.pairs.size
        return Instrument(Products(sums.add), sums.flush, seconds, 3e-4 + 3 * seconds)

    def arrays(self, context: WeightContext) -> list[Arrays | Completion]:
        (bosons, fermions), size = context.constants["two_particle"], 2 * context.sites
        a, b, c, d = context.constants["quadruples"].T
        n = np.arange(2 * fermions)
        raised, shape = n + np.arange(bosons)[:, None], (bosons, len(n), len(n))

        def connected(sums: Reals) -> list[Complexes]:
            both = context.mean(sums, "two_particle_full").view(complex)
            pairs, g = np.split(both, [len(a) * np.prod(shape)])
            pairs, g = pairs.reshape(-1, *shape), g.reshape(size, size, -1)
            pairs[:, 0] -= g[b, a][:, n, None] * g[d, c][:, None, n]
            pairs[..., n, n] += g[b, c][:, raised] * g[d, a][:, None, n]
            whole = np.zeros((size,) * 4 + shape, complex)
            whole[a, b, c, d] = context.beta * pairs
            return [whole]

        return [Arrays(("g2_iw_full",), connected, most_bins=_MOST_FULL_BINS, costly=True)]
