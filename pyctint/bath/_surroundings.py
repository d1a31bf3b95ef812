"""The free system on a region of the lattice, as far as maps need it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath._limits import Cost
from pyctint.green import PoleBasis, by_spin, join_spins
from pyctint.models import Region

# Of an orbital's coupling to the interacting sites, over the strongest.
_WEAKEST = 1e-5


class Patch(NamedTuple):
    """One species on a region: G0[node, r, i] from the interacting orbitals, and <n_r>."""

    green: Complexes
    density: Reals

    def time_reversed(self) -> "Patch":
        """The patch whose hopping is the complex conjugate."""
        return Patch(self.green[::-1].conj(), self.density)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the interacting sites are surrounded by.

    Attributes:
        density: The free occupations, shaped (spin, site of the region).
        green: G0 at the basis's nodes from the interacting orbitals i to the region's orbitals r,
            shaped (species, node, r, i), and in no gauge. G0_ir(z) is conj(G0_ri(-z)).
    """

    region: Region
    density: Reals
    green: Complexes

    @classmethod
    def of(cls, region: Region, patches: list[Patch]) -> Self:
        """From one patch for each species."""
        green, density = (np.array(part) for part in zip(*patches, strict=True))
        return cls(region, by_spin(density), green)

    @property
    def interacting(self) -> Array:
        """Each interacting site's place in the region. Only there does G0 fall as slowly as 1/z."""
        step = 2 // len(self.green)
        return np.abs(self.green[0, -1, ::step, ::step]).argmax(axis=0)

    def joined(self) -> Self:
        """On spin-orbitals."""
        return replace(self, green=join_spins(self.green)[None])

    def shifted(self, basis: PoleBasis, on_sites: Complexes, potential: Array) -> Self:
        """With potential[species, i, j] added where G0 is on_sites[species, node, i, j]."""
        green = np.empty_like(self.green)
        change = np.empty(green.shape[:3], dtype=complex)
        for node in range(len(basis.upper_nodes)):
            pair = [node, -1 - node]
            for species, each in enumerate(potential):
                green[species, pair], change[species, pair] = scatter_outwards(
                    self.green[species, pair], on_sites[species, pair], each
                )
        moved = np.array([basis.matsubara_sum(each).real for each in change])
        return replace(self, density=self.density + by_spin(moved), green=green)


def few_orbitals(green: Complexes, nodes: Complexes) -> tuple[Complexes, Complexes]:
    """The orbitals (r, orbital) that span green[node, r, i], and that as (node, orbital, i)."""
    flat = (green * np.abs(nodes[:, None, None]) ** 0.5).swapaxes(0, 1).reshape(green.shape[1], -1)
    tall = len(flat) > flat.shape[1]
    strength, axes = np.linalg.eigh(flat.conj().T @ flat if tall else flat @ flat.conj().T)
    axes = axes[:, strength >= _WEAKEST**2 * strength[-1]]
    orbitals = np.linalg.qr(flat @ axes)[0] if tall else axes
    return orbitals, orbitals.conj().T @ green


def scatter_outwards(
    outwards: Complexes, green: Complexes, potential: Array
) -> tuple[Complexes, Complexes]:
    """Dyson's equation for G_rp and G_pq, each at z and at -z, with a potential V among the p.

    Returns the new G_rp, and the change of G_rr, which is (G (1 - V G)^-1 V G)_rr.
    """
    dressed = outwards @ np.linalg.inv(np.eye(len(potential)) - potential @ green)
    return dressed, np.einsum("zrp,zrp->zr", dressed @ potential, outwards[::-1].conj())


def require_room(cost: Cost, region: Region) -> None:
    """Refuse surroundings that are past the limits."""
    cost.require(
        f"the maps of {len(region.sites):,} sites",
        "Set measure.maps to a distance from the interacting sites, or to a shorter one.",
    )


def storage(basis: PoleBasis, region: Region, sites: int, mixed: bool) -> Cost:
    """Of `Surroundings`, and as much again while they are built or shifted."""
    return Cost(
        0.0, 2 * 16.0 * (4 if mixed else 2) * len(basis.nodes) * len(region.sites) * (sites + 1)
    )
