"""Ribbons and tori: the clean lattice in k-space, then the strings by their T-matrix."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import expit

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.bath._bath import Bath
from pyctint.bath._limits import FLOPS, Cost, basis_for, require_resolvable
from pyctint.bath._resolvent import HostSpecies, level_jet, level_totals, spin_jet, spin_total
from pyctint.bath._surroundings import Patch, Surroundings, require_room, scatter_outwards, storage
from pyctint.bath.hosts._momenta import Separations, momentum_rule, transform
from pyctint.green import PoleBasis, spin_orbitals, spin_rows, spin_signs
from pyctint.models import Crystal, Region, both_spins

# Complex numbers in the largest array of one batch of momenta.
_BATCH = 1 << 19
# The same for a region, whose many separations need longer batches; and in its table.
_REGION_BATCH, _REGION_TABLE = 1 << 22, 1 << 23
# The first panels are as many as the longest separation over this. Panels of the region's span
# up to three periods of exp(i k x), which takes half of their degree.
_CELLS_A_PANEL, _REGION_CELLS_A_PANEL = 2, 6

Part = TypeVar("Part", HostSpecies, Patch)


def _require_affordable(
    crystal: Crystal, pairs: Separations, momenta: int, nodes: int, mixed: bool
) -> None:
    bands, used = len(crystal.hops[0, 0]), len(pairs.orbitals)
    entries = (5 if mixed else 3) * nodes * used**2
    columns = len(np.unique(pairs.offsets[:, 0]))
    each = (80 * bands**3 + 8 * entries * (bands + columns)) / FLOPS + 3e-8 * nodes * bands
    each += mixed * 16 * nodes * used * bands**2 / FLOPS
    strings = 100 * nodes * len(crystal.support) ** 3 / FLOPS
    memory = 16.0 * (entries * (2 * len(pairs.offsets) + 2 * columns + 2) + 8 * bands**2)
    spins = 2 if mixed else 1
    Cost(each * momenta * crystal.cells[1] + strings, memory).require(
        f"a lattice of {bands // spins:,} sites a cell with {len(crystal.support) // spins:,} "
        "sites on its strings",
        "Use a smaller lattice or shorter strings.",
    )


def _clean(
    crystal: Crystal, pairs: Separations, basis: PoleBasis, potential: float, mixed: bool
) -> tuple[Complexes, Reals]:
    """The clean jet [offset, derivative, node, a, b], and the totals for each cell."""
    z = basis.upper_nodes
    # An adaptive rule has about a thousand points; refuse before looking for them.
    _require_affordable(crystal, pairs, min(crystal.cells[0] or 1000, 1000), len(z), mixed)
    rule = momentum_rule(crystal, basis.beta, potential, pairs.span, _CELLS_A_PANEL)
    _require_affordable(crystal, pairs, len(rule[0]), len(z), mixed)
    bands, used = len(crystal.hops[0, 0]), len(pairs.orbitals)

    def at(energies: Reals, states: Complexes) -> tuple[Array, Reals]:
        totals = level_totals(basis.beta, energies)
        amplitude = states[:, pairs.orbitals].swapaxes(1, 2)
        residues = amplitude[..., :, None] * amplitude[..., None, :].conj()
        poles = level_jet(z, energies).reshape(len(states), 3 * len(z), bands)
        jet = poles @ residues.reshape(len(states), bands, used**2)
        jet = jet.reshape(len(states), 3, len(z), used, used)
        if not mixed:
            return jet, totals
        spin = (states.conj().swapaxes(1, 2) * spin_signs(bands // 2)) @ states
        slopes = spin_jet(z, energies, amplitude.swapaxes(1, 2), spin)
        return np.hstack([jet, slopes]), np.vstack([totals, spin_total(basis.beta, energies, spin)])

    largest = max(3 * len(z) * used**2, bands * max(bands, used**2, 3 * len(z)))
    largest = max(largest, len(np.unique(pairs.offsets[:, 0])), mixed * len(z) * used * bands)
    return transform(crystal, potential, rule, pairs.offsets, _BATCH // largest, at)


def _host_species(crystal: Crystal, basis: PoleBasis, potential: float, mixed: bool) -> HostSpecies:
    """The species with these ``hops`` at the chemical potential ``potential``."""
    pairs = Separations(crystal, crystal.support)
    table, per_cell = _clean(crystal, pairs, basis, potential, mixed)
    sites = np.asarray(crystal.sites, dtype=np.int64)
    jets = (pairs.spread(table[:, :, node]) for node in range(table.shape[2]))
    length, rows = crystal.cells
    totals = None if length is None else length * rows * per_cell
    return HostSpecies.with_defect(basis, jets, crystal.string, sites, totals)


def _patch(
    crystal: Crystal, basis: PoleBasis, potential: float, cells: Integers, region: Region
) -> Patch:
    """That species on the sites ``cells``, a few nodes at a time to bound the memory."""
    support, nodes = len(crystal.support), len(basis.nodes)
    require_room(Cost(0.0, 16.0 * 12 * len(cells) * support), region)
    pairs = Separations(crystal, np.concatenate([crystal.support, cells]))
    bands, used, reached = len(crystal.hops[0, 0]), len(pairs.orbitals), len(pairs.reached)
    table = 2 * len(pairs.offsets) * reached * used
    groups = np.array_split(
        np.arange(nodes // 2), min(1 + table * nodes // 2 // _REGION_TABLE, nodes // 2)
    )
    columns, rows = len(np.unique(pairs.offsets[:, 0])), crystal.cells[1]

    def require(momenta: int) -> None:
        each = 80 * bands**3 * len(groups) + 8 * nodes * reached * used * (bands + columns)
        spreading = 1e-8 * rows * table * nodes / 2 + 20 * nodes * len(cells) * support**2 / FLOPS
        seconds = each * momenta * rows / FLOPS + spreading
        require_room(Cost(seconds, 16.0 * 4 * table * len(groups[0])), region)

    require(min(crystal.cells[0] or 9 * pairs.span, 9 * pairs.span))
    rule = momentum_rule(crystal, basis.beta, potential, pairs.span, _REGION_CELLS_A_PANEL)
    require(len(rule[0]))

    green = np.empty((nodes, len(cells), len(crystal.sites)), dtype=complex)
    change = np.empty((nodes, len(cells)), dtype=complex)
    for group in groups:
        both = np.column_stack([group, nodes - 1 - group])
        z = basis.nodes[both.ravel()]

        def at(energies: Reals, states: Complexes, z: Complexes = z) -> tuple[Array, Reals]:
            here = states[:, pairs.orbitals].conj().swapaxes(1, 2)
            spread = here[:, :, None] * (1 / (z - energies[..., None]))[..., None]
            values = states[:, pairs.reached] @ spread.reshape(len(states), bands, len(z) * used)
            filled = np.einsum("kam,km->ak", np.abs(states) ** 2, expit(-basis.beta * energies))
            return values.reshape(len(states), reached, len(z) // 2, 2, used), filled

        step = _REGION_BATCH // max(bands * max(bands, len(z) * used), columns)
        clean, filled = transform(crystal, potential, rule, pairs.offsets, step, at)
        for place, pair in enumerate(both):
            outwards = pairs.spread(clean[:, :, place].swapaxes(1, 2))
            dressed, change[pair] = scatter_outwards(
                outwards[:, support:], outwards[:, :support], crystal.string
            )
            green[pair] = dressed[..., crystal.sites]
    return Patch(green, filled[cells[:, 2]] + basis.matsubara_sum(change).real)


def _as_one_species(crystal: Crystal) -> Crystal:
    """A crystal with flips, as one on spin-orbitals whose hops hold the field."""
    assert crystal.flips is not None
    hops = both_spins(crystal.hops, crystal.flips)
    hops[0, 0] -= crystal.field * np.diag(spin_signs(len(crystal.hops[0, 0])))
    flip = {} if crystal.string_flip is None else {(0, 0): crystal.string_flip}
    string = both_spins({(0, 0): crystal.string}, flip)[0, 0]
    if crystal.string_down is not None:
        string[1::2, 1::2] = crystal.string_down
    support, sites = spin_rows(crystal.support), spin_orbitals(crystal.sites)
    return Crystal(crystal.cells, hops, support, string, sites, crystal.mu, 0.0)


def crystal_bath(
    crystal: Crystal, beta: float, coupling: float, region: Region | None = None
) -> Bath:
    """The bath of a ribbon or torus whose largest |U| is ``coupling``."""
    mixed, count = crystal.flips is not None, len(crystal.sites)
    if mixed:
        crystal = _as_one_species(crystal)
    # Strings only change phases or reconnect bonds, so the largest row sum still bounds the levels.
    radius = float(np.sum([np.abs(hop).sum(axis=1) for hop in crystal.hops.values()], 0).max())
    radius += abs(crystal.mu) + abs(crystal.field)
    require_resolvable(beta, radius + coupling)
    basis = basis_for(beta, radius, coupling, len(crystal.sites))
    if region is not None:
        require_room(storage(basis, region, count, mixed), region)
    # Spin down is the time reverse of a species with the hops of spin up.
    hosts = [(crystal, crystal.mu + crystal.field)]
    if crystal.string_down is not None:
        hosts += [(replace(crystal, string=crystal.string_down.conj()), crystal.mu - crystal.field)]
    elif crystal.field:
        hosts += [(crystal, crystal.mu - crystal.field)]

    def species(found: list[Part]) -> list[Part]:
        return found if mixed else [found[0], found[-1].time_reversed()]

    found = species([_host_species(host, basis, value, mixed) for host, value in hosts])
    bath = Bath.from_species(basis, radius, *found)
    if region is None:
        return bath
    assert region.cells is not None
    cells = spin_rows(region.cells) if mixed else region.cells
    patches = species([_patch(host, basis, value, cells, region) for host, value in hosts])
    return replace(bath, surroundings=Surroundings.of(region, patches))
