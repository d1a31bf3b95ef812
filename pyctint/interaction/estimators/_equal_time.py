"""The self-energy's first two moments and the sites' density matrix, from equal-time averages.

Within one configuration Wick's theorem holds, so every such average is a polynomial in the matrix
n[i, j] = <c+_j c_i> of that configuration. Only the TRIQS solver asks for them, and no file holds
them. Spin-orbitals are in the bath's order: species after species.
"""

from dataclasses import replace
from functools import cache, reduce
from itertools import combinations
from math import comb

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from pyctint._result import Estimate
from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.green import hermitian_part, join_spins, matsubara, pack_hermitian, unpack_hermitian
from pyctint.interaction.estimators._context import Context
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.weight import Weight
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.models import Interaction
from pyctint.statistics import Pooled, jackknife_in_turn

# Spin-orbitals times probe times in one measurement.
_PROBES = 24
# Elements of the matrices n that are kept before they are summed.
_BATCH = 2**15
# Those of four spinors in one species, and of five orbitals in two.
_MOST_MINORS, _MOST_PRODUCTS = comb(16, 8), comb(10, 5) ** 2


def _bath_order(sites: int, mixed: bool) -> Integers:
    orbitals = np.arange(2 * sites)
    return orbitals if mixed else np.r_[orbitals[::2], orbitals[1::2]]


class Vertex:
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


@cache
def _expansions(size: int) -> list[tuple[Integers, Integers]]:
    """For the subsets of each length: their members, and their places without each member."""
    found = []
    places: dict[tuple[int, ...], int] = {(): 0}
    for length in range(1, size + 1):
        subsets = list(combinations(range(size), length))
        rest = [[places[s[:k] + s[k + 1 :]] for k in range(length)] for s in subsets]
        found.append((np.array(subsets), np.array(rest)))
        places = {subset: k for k, subset in enumerate(subsets)}
    return found


def minors(n: Array) -> Array:
    """All minors of each matrix n[sample], by size, row subset and column subset."""
    found: list[Array] = [np.ones((len(n), 1, 1), n.dtype)]
    for members, rest in _expansions(n.shape[-1]):
        first, below = n[:, members[:, 0]], found[-1][:, rest[:, 0]]
        columns = enumerate(zip(members.T, rest.T, strict=True))
        terms = ((-1) ** k * first[..., j] * below[..., r] for k, (j, r) in columns)
        found.append(reduce(np.add, terms))
    return np.hstack([each.reshape(len(n), -1) for each in found])


def _masks(size: int) -> tuple[Integers, Integers]:
    """The row subset and the column subset of each of the `minors`, as bits."""
    by_length = [np.zeros(1, int)] + [(1 << m).sum(axis=1) for m, _ in _expansions(size)]
    rows = np.concatenate([np.repeat(each, len(each)) for each in by_length])
    return rows, np.concatenate([np.tile(each, len(each)) for each in by_length])


def free_correlators(n: Array) -> Complexes:
    """``_correlators`` of a model without interaction."""
    matrix = np.zeros((2 ** len(n),) * 2, complex)
    matrix[_masks(len(n))] = minors(n[None])[0]
    return matrix


def has_density_matrix(sites: int, mixed: bool) -> bool:
    """Whether all its elements are few enough to be measured."""
    if mixed:
        return comb(4 * sites, 2 * sites) <= _MOST_MINORS
    return comb(2 * sites, sites) ** 2 <= _MOST_PRODUCTS


class _Sums:
    def __init__(self, inputs: KernelInputs) -> None:
        weight: Weight = inputs.weight
        bath = weight.bath
        self._beta, self._layout, self._table = bath.beta, weight.layout, inputs.engine.green
        self._gauge, self._image = bath.gauge.conj(), inputs.context.symmetry.gauge
        self._shape = len(bath.green), *bath.green.shape[-2:]
        self._free = bath.by_species(bath.density_matrix()) * bath.gauge
        self._vertex = Vertex(weight.terms.interaction, _bath_order(bath.sites, bath.mixed))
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
            self._vertex.hartree_fock(self._n),
            self._vertex.anticommutator(self._n, pairs),
        )
        found = {
            "equal_time": pack_hermitian(hermitian_part(np.array(parts))).ravel(),
            "minors": self._minors.view(float).copy(),
        }
        self._n[...] = self._pairs[...] = self._minors[...] = 0
        return found


def _free_inverse(context: Context) -> Complexes:
    """1 / G0 as the sampler has fitted it, shaped [omega, a, b]."""
    constants = context.constants
    z = 1j * constants["free_omega"]
    shifted = np.tensordot(1 / (z[:, None] - constants["poles"]), constants["free_green"], 1)
    return join_spins((np.linalg.inv(shifted) + constants["absorbed"]).swapaxes(0, 1))


class EqualTime(Observable):
    """``_density`` [a, b] and ``_sigma_moments`` [power of 1 / z, a, b], on spin-orbitals.

    ``_correlators`` [S, S'] is the mean of the minor of n with the rows S and the columns S', each
    a set of bits in the bath's order. ``_free_inverse`` is the 1 / G0 that they belong to.
    """

    parts = ("equal_time", "minors")

    def prepare(self, setup: Setup) -> bool:
        bath, wanted = setup.weight.bath, setup.settings.equal_time
        if wanted == "off":
            return False
        setup.parts["equal_time"] = 3 * (2 * bath.sites) ** 2
        interaction, order = setup.weight.terms.interaction, _bath_order(bath.sites, bath.mixed)
        potential = interaction.potential - interaction.hubbard / 2
        setup.constants["sigma_potential"] = np.diag(potential.T.ravel()[order])
        # Green's own count is 0 in a result whose matrices are deferred.
        setup.constants["free_omega"] = matsubara(bath.beta, setup.settings.frequencies)
        if wanted == "all" and has_density_matrix(bath.sites, bath.mixed):
            size = bath.green.shape[-1]
            setup.parts["minors"] = 2 * comb(2 * size, size) ** len(bath.green)
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        sums = _Sums(inputs)
        return Instrument(Products(sums.add), sums.flush, sums.seconds, sums.each)

    def functions(
        self, context: Context, bins: Pooled, parts: dict[str, slice]
    ) -> dict[str, Estimate]:
        size = 2 * context.sites
        back = np.argsort(_bath_order(context.sites, context.mixed))

        def moments(sums: Reals) -> Complexes:
            packed = sums[parts["equal_time"]].reshape(3, size, size) / sums[parts["weight"]]
            n, static, second = unpack_hermitian(packed)
            found = n, static + context.constants["sigma_potential"], second - static @ static
            return np.array(found)[:, back[:, None], back]

        end = parts["equal_time"].stop
        mean, error = jackknife_in_turn(moments, replace(bins, sums=bins.sums[:, :end]))
        found = {
            "_density": Estimate(mean[0], error[0]),
            "_sigma_moments": Estimate(mean[1:], error[1:]),
        }
        found["_free_inverse"] = Estimate(_free_inverse(context), np.zeros(1))
        if "minors" in parts:
            total = bins.sums.sum(axis=0)
            values = (total[parts["minors"]] / total[parts["weight"]]).view(complex)
            rows, columns = _masks(size if context.mixed else context.sites)
            if not context.mixed:
                rows, columns = (
                    np.add.outer(x, x << context.sites).ravel() for x in (rows, columns)
                )
            matrix = np.zeros((2**size,) * 2, complex)
            matrix[rows, columns] = values
            found["_correlators"] = Estimate(hermitian_part(matrix), np.zeros(1))
        return found
