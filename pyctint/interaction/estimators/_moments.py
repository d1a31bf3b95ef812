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
from pyctint.interaction.estimators._equal_times import PROBES, EqualTimes, Probed
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.models import Interaction
from pyctint.montecarlo import Arrays, Completion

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
        bath, interaction = inputs.weight.bath, inputs.weight.terms.interaction
        self._matrices, self._context = EqualTimes(inputs), inputs.context
        self._shape = len(bath.green), *bath.green.shape[-2:]
        self._tensor = _Tensor(interaction, _bath_order(bath.sites, bath.mixed))
        size = 2 * bath.sites
        self._n, self._pairs = np.zeros((size, size), complex), np.zeros((size**2,) * 2, complex)
        self._minors = np.zeros(inputs.context.parts.get("minors", 0) // 2, complex)
        self._inside = np.flatnonzero(block_diag(*np.ones(self._shape)))
        self._batch = max(_BATCH // (PROBES * size), 1)
        self.seconds = 3e-4 + 5e-8 * size**4 + 1e-8 * len(self._minors)
        self.each = self._matrices.seconds
        self._waiting: list[Probed] = []

    def add(self, bridge: Bridge) -> None:
        if self._waiting and len(self._waiting[0][0]) != bridge.count + 1:
            self._sum()
        self._waiting.append(self._matrices.probe(bridge))
        if len(self._waiting) >= self._batch:
            self._sum()

    def _sum(self) -> None:
        if not self._waiting:
            return
        weights, n = self._matrices.samples(self._waiting)
        self._waiting.clear()
        species, size = self._shape[:2]
        flat, inside = n.reshape(len(n), -1), self._inside
        self._n.reshape(-1)[inside] += weights @ flat
        self._pairs[np.ix_(inside, inside)] += (flat.T * weights) @ flat
        if len(self._minors):
            n = self._context.in_given_basis(n.swapaxes(0, 1)).swapaxes(0, 1)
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
        potential = interaction.levels.T.ravel()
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
            ordered = np.array(found)
            if "rotation" in context.constants:
                turn, moved = (block_diag(*context.constants[key]) for key in ("rotation", "moved"))
                ordered[1] += moved
                ordered = turn @ ordered @ turn.conj().T
            ordered = ordered[:, back[:, None], back]
            return [ordered[0], ordered[1:]]

        def many_body(sums: Reals) -> list[Complexes]:
            values = context.mean(sums, "minors").view(complex)
            return [density_matrix(values, back, 1 if context.mixed else 2)]

        found: list[Arrays | Completion] = [Arrays(("occupation_matrix", "sigma_moments"), moments)]
        if "minors" in context.parts:
            found.append(Arrays(("density_matrix",), many_body, most_bins=_MOST_BINS, costly=True))
        return found
