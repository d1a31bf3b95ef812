"""The self-energy's first two moments and the sites' density matrix, from equal-time averages.

Within one configuration Wick's theorem holds, so every such average is a polynomial in the matrix
n[i, j] = <c+_j c_i> of that configuration. Spin-orbitals are in the bath's order:
species after species.
"""

from math import comb

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.green import (
    density_matrix,
    hermitian_part,
    minors,
    pack_hermitian,
    unpack_hermitian,
)
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.weight import Weight
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.models import Interaction
from pyctint.montecarlo import Arrays, Completion

# Spin-orbitals times probe times in one measurement.
_PROBES = 24
# Elements of the matrices n that are kept before they are summed.
_BATCH = 2**15
# For the density matrix, whose analysis is slow where it is large.
_MOST_BINS = 32


def _bath_order(sites: int, mixed: bool) -> Integers:
    orbitals = np.arange(2 * sites)
    return orbitals if mixed else np.r_[orbitals[::2], orbitals[1::2]]


class _Tensor:
    """v in V = 1/4 sum v[a, b, c, d] c+_a c+_b c_d c_c."""

    def __init__(self, interaction: Interaction, order: Integers) -> None:
        size = len(order)
        v = np.zeros((size,) * 4, complex)
        for i, u in enumerate(interaction.hubbard):
            v[2 * i, 2 * i + 1, 2 * i, 2 * i + 1] = u
        for (a, b, c, d), value in interaction.terms.items():
            v[a, b, d, c] = value
        v = v - v.swapaxes(0, 1)
        v = (v - v.swapaxes(2, 3))[np.ix_(*[order] * 4)]
        self._ways = [
            sparse.csr_array(each.reshape(size**2, -1)) for each in (v.transpose(0, 2, 1, 3), v)
        ]
        self._backs = [sparse.csr_array(each.conj().reshape(size, -1)) for each in self._ways]

    def hartree_fock(self, n: Array) -> Complexes:
        return (self._ways[0] @ n.T.ravel()).reshape(n.shape)

    def anticommutator(self, n: Array, pairs: Array) -> Complexes:
        """<{[c_a, V], [V, c+_b]}>, from the means of n and of n[i, j] n[k, l]."""
        size = len(n)
        direct = np.einsum("yxab->xyab", pairs) - np.einsum("axyb->xyab", pairs)
        direct += np.einsum("ax,yb->xyab", n, np.eye(size)) / 2
        total = np.zeros((size, size), complex)
        middles = direct, np.einsum("xayb->xyab", pairs) / 2
        for v, middle, back in zip(self._ways, middles, self._backs, strict=True):
            total += (back @ (v @ middle.reshape(size**2, -1)).reshape(size, -1).T).T
        return total


class _Sums:
    def __init__(self, inputs: KernelInputs) -> None:
        weight: Weight = inputs.weight
        bath = weight.bath
        self._beta, self._layout, self._table = bath.beta, weight.layout, inputs.engine.green
        self._gauge, self._image = bath.gauge.conj(), inputs.context.symmetry.gauge
        self._shape = len(bath.green), *bath.green.shape[-2:]
        self._free = bath.by_species(bath.density_matrix()) * bath.gauge
        self._tensor = _Tensor(weight.terms.interaction, _bath_order(bath.sites, bath.mixed))
        size = 2 * bath.sites
        self._times = np.linspace(0, bath.beta, max(_PROBES // size, 1), endpoint=False)
        self._places = [
            np.tile(np.arange(len(block.indices), dtype=np.intc), len(self._times))
            for block in self._layout.blocks
        ]
        self._waiting: list[tuple[Complexes, list[tuple[Array, Array, Array]]]] = []
        self._n, self._pairs = np.zeros((size, size), complex), np.zeros((size**2,) * 2, complex)
        self._minors = np.zeros(inputs.context.parts.get("minors", 0) // 2, complex)
        self._inside = np.flatnonzero(block_diag(*np.ones(self._shape)))
        self._batch = max(_BATCH // (_PROBES * size), 1)
        self.seconds = 3e-4 + 5e-8 * size**4 + 1e-8 * len(self._minors)
        self.each = 4e-5 * len(self._places)

    def add(self, bridge: Bridge) -> None:
        times = (self._times + self._beta * bridge.uniform(1)[0]) % self._beta
        found = []
        for number, places in enumerate(self._places):
            probes = np.repeat(times, len(places) // len(times)), places
            to_probes, from_probes = self._table.between(number, *bridge.legs(number), *probes)
            found.append(bridge.sandwich(number, from_probes, to_probes))
        if self._waiting and len(self._waiting[0][0]) != bridge.count + 1:
            self._sum()
        self._waiting.append((bridge.members()[1], found))
        if len(self._waiting) >= self._batch:
            self._sum()

    def _samples(self) -> tuple[Array, Array]:
        """Weights [sample] and n[sample, species, i, j], of every member at every probe time."""
        weights, times = np.array([w for w, _ in self._waiting]), len(self._times)
        count, members = weights.shape
        n = np.zeros((count, members, times, *self._shape), complex)
        for number, block in enumerate(self._layout.blocks):
            z, u, v = map(np.array, zip(*(f[number] for _, f in self._waiting), strict=True))
            size, legs = len(block.indices), v.shape[1] // max(members - 1, 1)
            own = np.einsum("mtitj->mtij", z.reshape(count, times, size, times, size))
            own = np.repeat(own[:, None], members, axis=1)
            u = u.reshape(count, times, size, members - 1, legs)
            v = v.reshape(count, members - 1, legs, times, size)
            own[:, :-1] -= np.einsum("mtixl,mxltj->mxtij", u, v)
            n[..., block.species, block.indices[:, None], block.indices] = own
        n = (n.reshape(-1, *self._shape) + self._free) * self._gauge
        if self._layout.doubled:
            image = n[:, 0].conj()
            image = np.eye(self._shape[1]) - image.swapaxes(1, 2) if self._layout.holes else image
            n[:, 1] = np.outer(self._image, self._image.conj()) * image
        return np.repeat(weights.ravel(), times) / times, n

    def _sum(self) -> None:
        if not self._waiting:
            return
        weights, n = self._samples()
        self._waiting.clear()
        species, size = self._shape[:2]
        flat, inside = n.reshape(len(n), -1), self._inside
        self._n.reshape(-1)[inside] += weights @ flat
        self._pairs[np.ix_(inside, inside)] += (flat.T * weights) @ flat
        if len(self._minors):
            pieces = 1 + len(n) * comb(2 * size, size) // (32 * _BATCH)
            for w, part in zip(*(np.array_split(x, pieces) for x in (weights, n)), strict=True):
                first = minors(part[:, 0]).T
                sums = first @ w if species == 1 else (first * w) @ minors(part[:, 1])
                self._minors += sums.ravel()

    def flush(self) -> dict[str, Reals]:
        self._sum()
        pairs = self._pairs.reshape(self._n.shape * 2)
        parts = (
            self._n,
            self._tensor.hartree_fock(self._n),
            self._tensor.anticommutator(self._n, pairs),
        )
        found = {
            "equal_time": pack_hermitian(hermitian_part(np.array(parts))).ravel(),
            "minors": self._minors.view(float).copy(),
        }
        self._n[...] = self._pairs[...] = self._minors[...] = 0
        return found


class Moments(Observable):
    """The occupations, the moments of Sigma, and if it is asked for, the density matrix."""

    parts = ("equal_time", "minors")

    def prepare(self, setup: Setup) -> bool:
        bath, interaction = setup.weight.bath, setup.weight.terms.interaction
        if not setup.settings.moments:
            return False
        setup.parts["equal_time"] = 3 * (2 * bath.sites) ** 2
        potential = (interaction.potential - interaction.hubbard / 2).T.ravel()
        setup.constants["sigma_potential"] = np.diag(potential[_bath_order(bath.sites, bath.mixed)])
        if setup.settings.density_matrix:
            size = bath.green.shape[-1]
            setup.parts["minors"] = 2 * comb(2 * size, size) ** len(bath.green)
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        sums = _Sums(inputs)
        return Instrument(Products(sums.add), sums.flush, sums.seconds, sums.each)

    def arrays(self, context: WeightContext) -> list[Arrays | Completion]:
        size, back = 2 * context.sites, np.argsort(_bath_order(context.sites, context.mixed))

        def moments(sums: Reals) -> list[Complexes]:
            n, static, second = unpack_hermitian(
                context.mean(sums, "equal_time").reshape(3, size, -1)
            )
            found = n, static + context.constants["sigma_potential"], second - static @ static
            ordered = np.array(found)[:, back[:, None], back]
            return [ordered[0], ordered[1:]]

        def many_body(sums: Reals) -> list[Complexes]:
            values = context.mean(sums, "minors").view(complex)
            return [density_matrix(values, back, 1 if context.mixed else 2)]

        found: list[Arrays | Completion] = [Arrays(("occupation_matrix", "sigma_moments"), moments)]
        if "minors" in context.parts:
            found.append(Arrays(("density_matrix",), many_body, most_bins=_MOST_BINS, costly=True))
        return found
