"""The connected local two-particle function, by Wick's theorem in each configuration.

A configuration adds g(nu, nu') = -G0(nu) M^-1(nu, nu') G0(nu') / beta to G0, where M^-1 is
transformed in both of its times by matrix products. G0 itself drops out of the connected part.
"""

from itertools import product

import numpy as np

from pyctint._types import Array, Complexes, InputError, Reals
from pyctint.bath import MAX_BYTES, Bath
from pyctint.green import join_spins
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.weight import Weight
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.montecarlo import Arrays, Completion

# The fewest bins that are kept, twice while they are saved, and the work of one measurement.
_COPIES = 48


def two_particle_bytes(sites: int, counts: tuple[int, int] | None) -> int:
    """The memory that a rank needs for it. Past the limit, it is refused."""
    size = _COPIES * 16 * 16 * sites * counts[0] * counts[1] ** 2 if counts else 0
    if size > MAX_BYTES:
        raise InputError(
            f"measure.two_particle = {list(counts or ())} needs about {size / 1e9:,.0f} GB of "
            f"memory for the bins of g2_iw, and the limit is {MAX_BYTES / 1e9:g} GB; ask for fewer "
            "frequencies"
        )
    return size


def _frequencies(beta: float, bosons: int, fermions: int) -> Array:
    """Every i (nu + omega)."""
    return 1j * np.pi / beta * (2 * np.arange(-fermions, fermions + bosons - 1) + 1)


def _free(bath: Bath, z: Complexes) -> Complexes:
    return bath.basis.in_frequency(bath.coefficients, z).swapaxes(0, 1)


class _Sums:
    """``pairs`` (site, s, s', m, n, n') and ``means`` (site, s, s', frequency) since a flush."""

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
        self.pairs = np.zeros((bath.sites, 2, 2, bosons, 2 * fermions, 2 * fermions), complex)
        self.means = np.zeros((bath.sites, 2, 2, len(self._z)), complex)

    def _local(self, bridge: Bridge) -> dict[tuple[int, int], Complexes]:
        """g (member, nu, nu') for the pairs of one site's spin-orbitals that share a block."""
        found, count = {}, len(self._z)
        for number, (block, (out, back)) in enumerate(zip(self._blocks, self._ends, strict=True)):
            tau, sites = bridge.legs(number)
            waves, size = np.exp(np.outer(tau, self._z))[:, None], len(block.orbitals) * count
            left, right = out[sites] * waves, back[sites] * waves.conj()
            z, u, v = bridge.sandwich(number, left.reshape(-1, size), right.reshape(-1, size))
            u, v = (f.reshape(bridge.count, len(v) // max(bridge.count, 1), size) for f in (u.T, v))
            for (i, a), (j, b) in product(enumerate(block.orbitals.tolist()), repeat=2):
                if a // 2 == b // 2:
                    rows, columns = (
                        slice(i * count, (i + 1) * count),
                        slice(j * count, (j + 1) * count),
                    )
                    g = np.repeat(z[None, rows, columns], bridge.count + 1, axis=0)
                    g[:-1] -= u[:, :, rows].swapaxes(1, 2) @ v[:, :, columns]
                    found[a, b] = g / self._beta
        return found

    def add(self, bridge: Bridge) -> None:
        weights, g, n, raised = bridge.members()[1], self._local(bridge), self._n, self._raised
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
