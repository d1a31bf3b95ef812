"""cthyb's two-particle functions, from the connected one in the particle-hole channel.

All are <T c+_a c_b c+_c c_d> at four frequencies with nu_1 + nu_3 = nu_2 + nu_4, which are counted
by their integers n. Exchanging two operators and conjugating bring each point into the measured
box, whose transfer nu_2 - nu_1 is not negative.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, InputError, Integers
from pyctint.green import Poles
from pyctint.triqs._arguments import G2_FORMS, Parameters
from pyctint.triqs._blocks import Blocks
from pyctint.triqs._impurity import Impurity, Solution
from pyctint.triqs._library import gfs, meshes

Quadruple = tuple[int, ...]


class _Images(NamedTuple):
    """For each point: whether the pairs are exchanged, whether it is conjugated, and m, n, n'."""

    exchanged: Array
    conjugated: Array
    box: Integers

    @classmethod
    def of(cls, n: Integers) -> "_Images":
        """That image of the frequencies n[operator, ...] which needs the smallest box."""
        size = np.maximum(n, -1 - n)
        inner = np.maximum(size[1], size[2]) < np.maximum(size[0], size[3])
        conjugated = inner != (n[1] < n[0])
        n = np.where(inner, n[[2, 3, 0, 1]], n)
        n = np.where(conjugated, -1 - n[::-1], n)
        return cls(inner, conjugated, np.array([n[1] - n[0], n[0], n[3]]))

    @property
    def counts(self) -> list[int]:
        return [int(self.box[0].max()) + 1, int(np.maximum(self.box, -1 - self.box)[1:].max()) + 1]

    def values(self, table: dict[Quadruple, Array], orbitals: Quadruple) -> Complexes:
        found = np.zeros(self.box.shape[1:], complex)
        for exchanged, conjugated in product((False, True), repeat=2):
            key = orbitals[2:] + orbitals[:2] if exchanged else orbitals
            box = table[key[::-1] if conjugated else key]
            chosen = (self.exchanged == exchanged) & (self.conjugated == conjugated)
            m, n, other = self.box[:, chosen]
            values = box[m, n + box.shape[1] // 2, other + box.shape[1] // 2]
            found[chosen] = values.conj() if conjugated else values
        return found


@dataclass(frozen=True)
class TwoParticle:
    """What a script has asked for."""

    blocks: Blocks
    impurity: Impurity
    options: Parameters

    @property
    def forms(self) -> list[str]:
        return [form for form in G2_FORMS if self.options[f"measure_{form}"]]

    @property
    def _full(self) -> bool:
        return self.impurity.seating.sites > 1 or self.impurity.mixed

    @cached_property
    def _aabb(self) -> bool:
        order = str(self.options.measure_G2_block_order).removeprefix("block_order::")
        if order not in ("AABB", "ABBA"):
            raise InputError(f"measure_G2_block_order must be 'AABB' or 'ABBA', not {order!r}")
        return order == "AABB"

    @cached_property
    def _pairs(self) -> list[tuple[str, ...]]:
        every = list(product(self.blocks.slices, repeat=2))
        asked = [tuple(pair) for pair in self.options.measure_G2_blocks]
        if unknown := [pair for pair in asked if pair not in every]:
            raise InputError(f"measure_G2_blocks has {unknown[0]}, which is no pair of gf_struct")
        return [pair for pair in every if pair in asked or not asked]

    def _elements(self, first: str, second: str) -> Iterator[tuple[Quadruple, Quadruple]]:
        """The indices within a pair of blocks, and their flavours."""
        names = (first, first, second, second) if self._aabb else (first, second, second, first)
        spans = [range(len(self.blocks.flavours))[self.blocks.slices[name]] for name in names]
        indices = np.ndindex(*map(len, spans))
        return zip(indices, product(*spans), strict=True)

    def _frequencies(self, form: str) -> Integers:
        bosons, fermions = self.options.measure_G2_n_bosonic, self.options.measure_G2_n_fermionic
        odd, even = np.arange(-fermions, fermions), np.arange(1 - bosons, bosons)
        channel = form.removesuffix("_nfft")[-2:]
        m, n, k = np.meshgrid(odd if channel == "iw" else even, odd, odd, indexing="ij")
        if channel == "iw":
            return np.array([m, n, k, m + k - n])
        return np.array([n, n + m, k + m, k] if channel == "ph" else [n, m - k - 1, m - n - 1, k])

    def _crossed(self, flavours: Quadruple) -> bool | None:
        """Whether the two c must be exchanged to keep each pair's spin; None if neither does."""
        a, b, c, d = self.impurity.seating.places[list(flavours)] % 2
        if self._full or (a == b and c == d):
            return False
        return True if a == d and c == b else None

    def _images(self, form: str) -> dict[bool | None, _Images]:
        n = self._frequencies(form)
        ways = {self._crossed(f) for pair in self._pairs for _, f in self._elements(*pair)}
        return {way: _Images.of(n[[0, 3, 2, 1]] if way else n) for way in ways - {None}}

    def measure(self, given: list[int] | None) -> dict[str, Any]:
        """The keys of ``[measure]``, for a box that also holds a ``given`` one."""
        boxes = [each.counts for form in self.forms for each in self._images(form).values()]
        keys: dict[str, Any] = {"two_particle": np.max([*boxes, given or [1, 1]], axis=0).tolist()}
        return keys | {"two_particle_full": True} if self._full else keys

    def functions(self, found: Solution, green: Poles) -> dict[str, Any]:
        """A ``Block2Gf`` for each form."""
        if self._full:
            full = found.result["g2_iw_full"].mean
            table = {orbitals: full[orbitals] for orbitals in np.ndindex(full.shape[:4])}
        else:
            local = found.result["g2_iw"].mean[0]
            table = {(s, s, t, t): local[s, t] for s, t in np.ndindex(2, 2)}
        return {form: self._function(form, table, green) for form in self.forms}

    def _function(self, form: str, table: dict[Quadruple, Array], poles: Poles) -> Any:
        beta, options, places = self.impurity.beta, self.options, self.impurity.seating.places
        odd = meshes.MeshImFreq(beta, "Fermion", options.measure_G2_n_fermionic)
        even = meshes.MeshImFreq(beta, "Boson", options.measure_G2_n_bosonic)
        mesh = gfs.MeshProduct(even if "_p" in form else odd, odd, odd)
        n, images = self._frequencies(form), self._images(form)
        green = poles.in_frequency((2 * np.arange(n.min(), n.max() + 1) + 1) * np.pi / beta)
        at, names = n - n.min(), list(self.blocks.slices)

        def element(flavours: Quadruple) -> Complexes:
            a, b, c, d = flavours
            value = beta * (n[0] == n[1]) * green[at[0], b, a] * green[at[2], d, c]
            value -= beta * (n[0] == n[3]) * green[at[0], d, a] * green[at[2], b, c]
            crossed = self._crossed(flavours)
            key = tuple(places[[a, d, c, b] if crossed else [a, b, c, d]].tolist())
            if crossed is not None:
                value += (-1) ** crossed * images[crossed].values(table, key)
            return value

        def block(first: str, second: str) -> Any:
            elements = list(self._elements(first, second))
            function = gfs.Gf(mesh=mesh, target_shape=[k + 1 for k in elements[-1][0]])
            for indices, flavours in elements if (first, second) in self._pairs else ():
                function.data[..., *indices] = element(flavours)
            return function

        return gfs.Block2Gf(names, names, [[block(a, b) for b in names] for a in names])
