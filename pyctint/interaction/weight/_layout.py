"""Which determinant each leg stands in, as the kernels' arrays.

A block is a set of spin-orbitals that neither the bath nor a leg joins to any other. Its table has
a site for the density of each, and one for each leg that hops.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.bath import Bath
from pyctint.interaction.weight._kinds import Kind, Terms

# Relative to a function's largest element. Below this, G0 is the rounding error of a zero.
_UNJOINED = 1e-12

Groups = tuple[tuple[int, ...], ...]


class Block(NamedTuple):
    """One determinant.

    Attributes:
        orbitals: Its spin-orbitals, ascending.
        species, indices: Where they stand in the bath.
        created, removed: For each site of its table, which of them its c+ and its c act on.
    """

    orbitals: Integers
    species: int
    indices: Integers
    created: Integers
    removed: Integers


def closure(joined: Array) -> Array:
    """Whether any path joins two points, given the links."""
    joined = joined | joined.T | np.eye(len(joined), dtype=bool)
    while ((wider := joined @ joined) != joined).any():
        joined = wider
    return joined


def find_groups(bath: Bath, terms: Terms) -> Groups:
    """The spin-orbitals of each block.

    Hubbard's U on both spins keeps two blocks, since only those can be doubled.
    """
    orbitals = np.arange(2 * terms.sites)
    members = [orbitals] if bath.mixed else [orbitals[::2], orbitals[1::2]]
    if terms.interaction.only_hubbard and not bath.mixed:
        return tuple(tuple(each.tolist()) for each in members)
    joined = np.zeros((len(orbitals), len(orbitals)), bool)
    for function in bath.jet:
        for each, size in zip(members, np.abs(function).max(axis=1), strict=True):
            joined[np.ix_(each, each)] |= size > _UNJOINED * size.max()
    for kind in terms.bare:
        for leg in kind.legs:
            joined[leg.created, leg.removed] = True
    return tuple(dict.fromkeys(tuple(orbitals[row].tolist()) for row in closure(joined)))


@dataclass(frozen=True, eq=False)
class Layout:
    """``doubled``: the only block is spin up's, and spin down's is its conjugate, maybe in holes.

    Attributes:
        block, site: Of each (kind, leg).
        alpha: Shaped (kind, leg, Ising spin).
        counted: 1 / U for the sites' own kinds, which come first, and otherwise 0.
        polarity: The sigma_z of each block, or 0 if the spins mix.
    """

    blocks: tuple[Block, ...]
    doubled: bool
    holes: bool
    coupling: Complexes
    frequency: Reals
    counted: Reals
    polarity: Reals
    block: Integers
    site: Integers
    alpha: Complexes

    @classmethod
    def of(
        cls, kinds: tuple[Kind, ...], groups: Groups, mixed: bool, doubled: bool, holes: bool
    ) -> "Layout":
        home = {a: (b, place) for b, group in enumerate(groups) for place, a in enumerate(group)}
        tables = [{(k, k): k for k in range(len(group))} for group in groups]
        places = []
        for leg in (leg for kind in kinds for leg in kind.legs):
            (b, created), (_, removed) = home[leg.created], home[leg.removed]
            places.append((b, tables[b].setdefault((created, removed), len(tables[b]))))
        widest, blocks = max(map(len, tables)), []
        for group, table in zip(groups[: 1 if doubled else None], tables, strict=False):
            orbitals, padded = np.array(group), [*table] + [(0, 0)] * (widest - len(table))
            where = (0, orbitals) if mixed else (group[0] % 2, orbitals // 2)
            blocks.append(Block(orbitals, *where, *np.array(padded).T))
        coupling, sites = np.array([kind.coupling for kind in kinds], complex), len(home) // 2
        counted, u = np.zeros(len(kinds)), coupling[:sites].real
        counted[:sites] = np.divide(1, u, np.zeros(sites), where=u != 0)
        alpha = [[leg.centre + s * leg.spread for s in (1, -1)] for k in kinds for leg in k.legs]
        block, site = np.reshape(places, (-1, 2, 2)).transpose(2, 0, 1)
        return cls(
            tuple(blocks),
            doubled,
            holes,
            coupling,
            np.array([kind.frequency for kind in kinds]),
            counted,
            np.array([0.0 if mixed else 1.0 - 2 * each.species for each in blocks]),
            block,
            site,
            np.reshape(alpha, (-1, 2, 2)).astype(complex),
        )

    @property
    def orbitals(self) -> list[Integers]:
        return [block.orbitals for block in self.blocks]

    @property
    def sites(self) -> int:
        """Of each block's table."""
        return len(self.blocks[0].created)

    @cached_property
    def aligned(self) -> bool:
        """Whether every kind has one leg in each of two blocks, of which one may be an image."""
        return len(self.blocks) + self.doubled == 2 and bool((self.block == [0, 1]).all())

    @cached_property
    def twins(self) -> bool:
        """Whether two legs meet in one block at one time."""
        return bool(((self.block[:, 0] == self.block[:, 1]) & (self.frequency == 0)).any())

    @cached_property
    def ends(self) -> Integers:
        """For each site of a table, the places of its c and its c+: (block, 2, site)."""
        return np.array([[block.removed, block.created] for block in self.blocks])

    def select(self, values: Array) -> Array:
        """From (..., species, i, j) to (..., block, place, place), padded to the largest block."""
        species = np.array([block.species for block in self.blocks])[:, None, None]
        widest = max(len(block.indices) for block in self.blocks)
        indices = np.array([np.resize(block.indices, widest) for block in self.blocks])
        return values[..., species, indices[:, :, None], indices[:, None, :]]
