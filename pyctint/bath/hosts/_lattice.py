"""Any finite lattice, by whichever exact route is the cheapest."""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from pyctint._types import Complexes, Integers, Reals
from pyctint.bath._bath import Bath
from pyctint.bath._limits import MAX_SECONDS, Cost, basis_for, require_resolvable
from pyctint.bath._resolvent import HostSpecies, scatter
from pyctint.bath._surroundings import Patch, Surroundings, require_room, storage
from pyctint.bath.hosts._chebyshev import Chebyshev, ChebyshevPatches, spectral_bounds
from pyctint.bath.hosts._dense import Diagonalised
from pyctint.bath.hosts._factorised import Factorised
from pyctint.bath.hosts._layers import Layers
from pyctint.green import PoleBasis, spin_orbitals, spin_signs
from pyctint.models import Lattice, Region

# Dense diagonalisation is the most accurate route, so it is taken whenever it is this quick.
_QUICK_SECONDS = 0.5


def _rank(cost: Cost) -> tuple[bool, Cost]:
    return not cost.within(MAX_SECONDS), cost


def _solve(
    h: csr_array,
    sites: Integers,
    basis: PoleBasis,
    bounds: tuple[float, float],
    patience: float,
    spin: Reals | None,
) -> tuple[Complexes, Reals | None]:
    """The jet on ``sites``, and the totals if they cost at most ``patience`` more seconds."""
    dense = Diagonalised(h, sites, basis, spin)
    if dense.cost.within(_QUICK_SECONDS):
        return dense.solve()
    routes: list[Diagonalised | Factorised] = [dense, Factorised(h, sites, basis, spin)]
    whole = min(routes, key=lambda route: _rank(route.cost))
    local = Chebyshev(h, sites, basis, bounds, spin)
    allowed = patience + (local.cost.seconds if local.cost.within(MAX_SECONDS) else MAX_SECONDS)
    if whole.cost.within(min(allowed, MAX_SECONDS)):
        return whole.solve()
    local.cost.require(
        f"a lattice of {h.shape[0] // (1 if spin is None else 2):,} sites at beta = {basis.beta:g}",
        "Lower beta, or use a smaller lattice or fewer interacting sites.",
    )
    return local.solve(), None


def _patch(
    h: csr_array, sites: Integers, rows: Integers, basis: PoleBasis, region: Region
) -> Patch:
    dense = Diagonalised(h, sites, basis)
    if dense.cost.within(_QUICK_SECONDS):
        return dense.patch(rows)
    routes: list[Diagonalised | Layers | ChebyshevPatches]
    routes = [dense, Layers(h, sites, basis), ChebyshevPatches(h, sites, basis, rows)]
    best = min(routes, key=lambda route: _rank(route.cost))
    require_room(best.cost, region)
    return best.patch(rows)


def _species(
    lattice: Lattice, hopping: tuple[csr_array, csr_array], flip: csr_array | None
) -> list[csr_array]:
    """The h of each species with mu and the field: real if it can be, with no stored zeros."""
    size = hopping[0].shape[0]
    found = [
        csr_array(h - diags_array(np.full(size, lattice.mu + sign * lattice.field)))
        for h, sign in zip(hopping, (1, -1), strict=True)
    ]
    if lattice.flip is not None:
        flip = csr_array((size, size)) if flip is None else flip
        order = np.arange(2 * size).reshape(2, size).T.ravel()
        both = block_array([[found[0], flip], [flip.conj().T, found[1]]], format="csr")
        found = [csr_array(both[order][:, order])]
    for species, h in enumerate(found):
        if not h.data.imag.any():
            found[species] = csr_array((h.data.real.copy(), h.indices, h.indptr), shape=h.shape)
        found[species].eliminate_zeros()
    return found


def lattice_bath(
    lattice: Lattice, beta: float, coupling: float, patience: float, region: Region | None = None
) -> Bath:
    """The bath of a lattice; its totals may add ``patience`` seconds for each spin."""
    hosts = clean = _species(lattice, lattice.hopping, lattice.flip)
    if lattice.flux_free is not None:
        clean = _species(lattice, lattice.flux_free, lattice.flux_free_flip)
    mixed = len(hosts) == 1
    same = not mixed and not any((up.conj() != down).nnz for up, down in (clean, hosts))
    if same:
        hosts, clean = hosts[:1], clean[:1]
    orbitals = spin_orbitals if mixed else np.asarray
    sites = orbitals(np.asarray(lattice.sites, dtype=np.int64))
    spin = spin_signs(lattice.hopping[0].shape[0]) if mixed else None
    patience *= 2 if mixed else 1
    bounds = [spectral_bounds(h) for h in clean]
    radius = float(np.abs(bounds).max())
    require_resolvable(beta, radius + coupling)
    basis = basis_for(beta, radius, coupling, len(sites))

    surroundings = None
    if region is not None:
        require_room(storage(basis, region, len(lattice.sites), mixed), region)
        patches = [_patch(h, sites, orbitals(region.sites), basis, region) for h in hosts]
        surroundings = Surroundings.of(
            region, patches + [p.time_reversed() for p in patches if same]
        )
    found = []
    for whole, h, levels in zip(hosts, clean, bounds, strict=True):
        if whole is h:
            jet, totals = _solve(h, sites, basis, levels, patience, spin)
            found.append(HostSpecies(jet, 0.0, totals))
            continue
        string = whole - h
        support = np.union1d(sites, string.nonzero()[0])
        jet, totals = _solve(h, support, basis, levels, patience, spin)
        jet, traces = scatter(jet, string[support][:, support].toarray())
        index = np.searchsorted(support, sites)
        found.append(HostSpecies.scattered(basis, jet[..., index[:, None], index], traces, totals))
    if same:
        found.append(found[0].time_reversed())
    return replace(Bath.from_species(basis, radius, *found), surroundings=surroundings)
