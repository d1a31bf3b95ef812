"""The symmetries that G0 and the interaction share on the interacting sites.

Each permutes the sites and puts a phase on every spin-orbital. It may also exchange the spins,
conjugate, and exchange particles and holes. The group can be huge, so only generators are found.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.bath import Bath
from pyctint.green import join_spins
from pyctint.models import Interaction
from pyctint.montecarlo._context import Symmetries

# Relative to the largest element. A seed that is meant to break a symmetry is far larger.
_TOLERANCE = 1e-8
# Steps of the search, for each pair of sites. Missing a symmetry only leaves more noise.
_PATIENCE, _STEPS_A_TEST = 200, 40


class _Phases:
    """Equations row . angles = angle, modulo 2 pi, kept triangular by Euclid's algorithm."""

    def __init__(self, size: int) -> None:
        self._size, self._rows = size, dict[int, tuple[Integers, float]]()

    def add(self, row: Integers, angle: float) -> bool:
        """Whether it says anything new of the angles."""
        new = False
        while row.any():
            first = int(np.flatnonzero(row)[0])
            if first not in self._rows:
                self._rows[first] = row, angle
                return True
            known, its = self._rows[first]
            times = row[first] // known[first]
            row, angle = row - times * known, angle - times * its
            if row[first]:
                self._rows[first], (row, angle), new = (row, angle), (known, its), True
        return new

    def solution(self, turned: int | None = None) -> Reals:
        """One; or one for angles of 0 on the right, in which the ``turned`` is the last to turn."""
        angles = np.zeros(self._size)
        if turned is not None and turned not in self._rows:
            angles[turned] = 1.0
        for first in sorted(self._rows, reverse=True):
            row, angle = self._rows[first]
            angle = angle if turned is None else 2 * np.pi * (first == turned)
            angles[first] = (angle - row @ angles) / row[first]
        return angles


class _Model:
    """G0 and the terms as one list of ``values``, whose ``ends`` are two c+ and two c.

    The terms are measured from half filling, and what that leaves, the ``offset``, has joined G0.
    An end that G0 lacks is numbered after the last spin-orbital.
    """

    def __init__(self, bath: Bath, interaction: Interaction) -> None:
        self.size = size = 2 * interaction.sites
        self.offset = np.diag(interaction.potential.T.ravel()).astype(complex)
        for (a, b, c, d), value in interaction.terms.items():
            self.offset[b, c] += value / 2 * (a == d)
            self.offset[a, d] += value / 2 * (b == c)
            self.offset[b, d] -= value / 2 * (a == c)
            self.offset[a, c] -= value / 2 * (b == d)
        green = join_spins(bath.green[:, len(bath.basis.upper_nodes) :])
        green = np.linalg.solve(np.eye(size) - green @ self.offset, green)
        self.green = green / np.abs(green).max(axis=(1, 2), keepdims=True)
        terms = dict(sorted(interaction.two_body.items()))
        self.terms = np.array([*terms], int).reshape(-1, 4)
        self.values = np.array([*terms.values()], complex)
        self.values /= np.abs(self.values).max(initial=1e-300)
        self._keys = np.ravel_multi_index(self.terms.T, (size,) * 4)
        self.retarded = np.zeros((2, size, size))
        for omega, coupling in interaction.phonons:
            pairs = np.outer(*[np.repeat(coupling, 2)] * 2)
            self.retarded += [pairs / omega, pairs * np.cos(omega * bath.beta)]

    def image(self, transposed: bool, holes: bool) -> Complexes:
        green = -self.green.conj().swapaxes(1, 2) if holes else self.green
        return green.swapaxes(1, 2) if transposed else green

    def colours(self, swap: bool = False, transposed: bool = False, holes: bool = False) -> Reals:
        """A number for each pair of sites, which no phase changes."""
        green, random = self.image(transposed, holes), np.random.default_rng(0).random
        colours = np.tensordot(random(len(green)) / len(green), np.abs(green), 1)
        colours += np.diag(random(len(green)) @ np.einsum("zaa->za", green).real / len(green))
        colours += self.retarded.sum(axis=0)
        for first, second in product(range(4), repeat=2):
            share = 0.3 if first // 2 == second // 2 else 0.7
            np.add.at(colours, tuple(self.terms.T[[first, second]]), share * np.abs(self.values))
        by_spins = colours.reshape(self.size // 2, 2, -1, 2)
        weights = random((2, 2))
        return np.einsum("isjt,st->ij", by_spins, weights[::-1, ::-1] if swap else weights)

    def _term_images(self, images: Integers) -> Complexes:
        a, b, c, d = images[self.terms.T]
        ordered = np.minimum(a, b), np.maximum(a, b), np.maximum(c, d), np.minimum(c, d)
        keys = np.ravel_multi_index(ordered, (self.size,) * 4)
        places = np.searchsorted(self._keys, keys) % max(len(keys), 1)
        return self.values[places] * (self._keys[places] == keys) * np.sign((b - a) * (c - d))

    def _links(self, green: Complexes, values: Complexes) -> tuple[Integers, Complexes]:
        """The ends of each element that a phase acts on, and its overlap with its image."""
        overlap = np.einsum("zab,zab->ab", self.green, green.conj()) / len(green)
        a, b = np.nonzero(np.triu(np.abs(overlap) > _TOLERANCE**2, 1))
        nowhere = np.full_like(a, self.size)
        ends = np.vstack([np.column_stack([a, nowhere, nowhere, b]), self.terms])
        return ends, np.append(overlap[a, b], self.values * values.conj())

    def _solved(self, ends: Integers, overlaps: Complexes, every: bool) -> Reals | None:
        """Angles that turn each image into its element: one set, or generators of ``every`` one.

        The strongest links come first, since their phases are the best known: a tree of G0's, and
        then each time the strongest that does not hold yet.
        """
        phases, size = _Phases(self.size), np.sqrt(np.abs(overlaps))

        def add(link: int) -> bool:
            row = np.bincount(ends[link], [1, 1, -1, -1], self.size + 1)[:-1].astype(int)
            return phases.add(row, float(np.angle(overlaps[link])))

        joined, pairs = np.arange(self.size), np.flatnonzero(ends[:, 1] == self.size)
        for link in pairs[np.argsort(-size[pairs], kind="stable")].tolist():
            if (a := joined[ends[link, 0]]) != (b := joined[ends[link, 3]]) and add(link):
                joined[joined == a] = b
        while True:
            angles = np.array([phases.solution(k) for k in (range(self.size) if every else [None])])
            turns = np.pad(angles, [(0, 0), (0, 1)])[:, ends] @ [1, 1, -1, -1]
            broken = (size * np.abs(np.sin((turns - np.angle(overlaps)) / 2)) > _TOLERANCE).any(0)
            if not broken.any():
                return angles
            if not add(int(np.argmax(size * broken))):
                return None

    def phases(self, images: Integers, transposed: bool, holes: bool) -> Complexes | None:
        """Those with which this map is a symmetry, if there are any."""
        green = self.image(transposed, holes)[:, images[:, None], images]
        values = self._term_images(images)
        values = values.conj() if transposed else values
        retarded = self.retarded[:, images[:, None], images]
        if not (_equal(abs(values), abs(self.values)) and _equal(retarded, self.retarded)):
            return None
        if (angles := self._solved(*self._links(green, values), False)) is None:
            return None
        phases = np.exp(1j * angles[0])
        return phases if _equal(np.outer(phases, phases.conj()) * green, self.green) else None

    def gauges(self) -> list[Complexes]:
        """Generators of the symmetries that are phases alone."""
        ends, overlaps = self._links(self.green, self.values)
        angles = self._solved(ends, np.abs(overlaps), True)
        found = [] if angles is None else np.exp(1j * angles)
        return [each for each in found if not _equal(each, each[0])]


def _equal(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max(initial=0.0) <= 4 * _TOLERANCE)


class _Search:
    """Through the permutations that keep the colours, site by site."""

    def __init__(self, model: _Model) -> None:
        self._model, self._colours = model, model.colours()
        self._steps = _PATIENCE * (len(self._colours) + 4) ** 2

    def _permutations(self, allowed: Array, images: Reals, done: list[int]) -> Iterator[list[int]]:
        """``allowed[i, j]`` tells whether site i may still go to j."""
        if len(done) == len(allowed):
            yield done
            return
        site, colours = len(done), self._colours
        for image in np.flatnonzero(allowed[site]).tolist():
            self._steps -= 1
            rest = allowed & _alike(colours[site], images[image])
            rest &= _alike(colours[:, site], images[:, image])
            rest[:, image] = False
            if self._steps > 0 and rest[site + 1 :].any(axis=1).all():
                yield from self._permutations(rest, images, [*done, image])

    def first(self, way: tuple[bool, ...], start: list[int]) -> tuple[Integers, Complexes] | None:
        """A symmetry that swaps, transposes or takes holes so, and whose permutation starts so."""
        images = self._model.colours(*way) if any(way) else self._colours
        allowed = _alike(self._colours.diagonal(), images.diagonal())
        allowed[: len(start)] &= np.eye(len(allowed), dtype=bool)[start]
        for sites in self._permutations(allowed, images, []):
            self._steps -= _STEPS_A_TEST
            orbitals = (2 * np.array(sites)[:, None] + [way[0], not way[0]]).ravel()
            if (phases := self._model.phases(orbitals, *way[1:])) is not None:
                return orbitals, phases
        return None

    def plain(self) -> list[tuple[Integers, Complexes]]:
        """Generators of those that do neither. Those for one site leave all earlier ones alone."""
        found: list[tuple[Integers, Complexes]] = []
        colours = self._colours
        orbit = np.arange(len(colours))
        for site in orbit[::-1].tolist():
            seen = np.abs(colours[:, :site] - colours[site, :site]).max(axis=1, initial=0.0)
            for image in np.flatnonzero(seen < 100 * _TOLERANCE).tolist():
                if image <= site or orbit[image] == orbit[site]:
                    continue
                if each := self.first((False,) * 3, [*range(site), image]):
                    found.append(each)
                    for a, b in enumerate(each[0][::2] // 2):
                        orbit[orbit == orbit[a]] = orbit[b]
        return found


def _alike(first: Reals, second: Reals) -> Array:
    return np.abs(first[:, None] - second) < 100 * _TOLERANCE


def find_symmetries(bath: Bath, interaction: Interaction) -> Symmetries | None:
    """Generators, or None if there is no symmetry. Those that do neither generate all such."""
    model = _Model(bath, interaction)
    search, same = _Search(model), np.arange(model.size)
    rows: list[tuple[Any, ...]] = [(same, phases, False, False) for phases in model.gauges()]
    rows += [(*each, False, False) for each in search.plain()]
    reached = {(False,) * 3}
    for way in sorted(product((False, True), repeat=3), key=lambda way: way[::-1]):
        if way not in reached and (each := search.first(way, [])):
            rows.append((*each, *way[1:]))
            reached |= {tuple(np.logical_xor(way, known).tolist()) for known in reached}
    columns = [*map(np.array, zip(*rows, strict=True)), model.offset]
    return Symmetries(*columns) if rows else None
