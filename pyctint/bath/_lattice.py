"""Any finite lattice, by whichever exact route is the cheapest."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, eye_array

from pyctint._types import Complexes, Integers, Reals
from pyctint.bath._bath import Bath
from pyctint.bath._chebyshev import Chebyshev, spectral_bounds
from pyctint.bath._factorised import Factorised
from pyctint.bath._limits import (
    FLOPS,
    MAX_SECONDS,
    Cost,
    basis_for,
    before_step,
    require_resolvable,
)
from pyctint.bath._poles import PoleBasis
from pyctint.bath._resolvent import Sector, level_jet, level_totals, scatter
from pyctint.models import Lattice

# Dense diagonalisation is the most accurate route, so it is taken whenever it is this quick.
_QUICK_SECONDS = 0.5


class Dense:
    """A small lattice, by its eigenvectors: O(N^3) time and O(N^2) memory, at any temperature."""

    def __init__(self, h: csr_array, sites: Integers, basis: PoleBasis) -> None:
        self._h, self._sites, self._basis = h, sites, basis
        size = float(h.shape[0])
        work = (24 if np.iscomplexobj(h.data) else 6) * size**3
        self.cost = Cost(work / FLOPS, 4 * h.data.itemsize * size**2)

    def solve(self) -> tuple[Complexes, Reals]:
        """The jet on the sites, and the totals."""
        before_step.get()(self.cost.seconds)
        energies, states = eigh(self._h.toarray(), driver="evd", overwrite_a=True)
        amplitude = states[self._sites]
        poles = level_jet(self._basis.upper_nodes, energies)
        jet = np.array([[(amplitude * p) @ amplitude.conj().T for p in order] for order in poles])
        return jet, level_totals(self._basis.beta, energies)


def _solve(
    h: csr_array, sites: Integers, basis: PoleBasis, bounds: tuple[float, float], patience: float
) -> tuple[Complexes, Reals | None]:
    """The jet on ``sites``, and the totals if they cost at most ``patience`` more seconds."""
    dense = Dense(h, sites, basis)
    if dense.cost.within(_QUICK_SECONDS):
        return dense.solve()
    routes: list[Dense | Factorised] = [dense, Factorised(h, sites, basis)]
    whole = min(routes, key=lambda route: (not route.cost.within(MAX_SECONDS), route.cost))
    local = Chebyshev(h, sites, basis, bounds)
    allowed = patience + (local.cost.seconds if local.cost.within(MAX_SECONDS) else MAX_SECONDS)
    if whole.cost.within(min(allowed, MAX_SECONDS)):
        return whole.solve()
    local.cost.require(
        f"a lattice of {h.shape[0]:,} sites at beta = {basis.beta:g}",
        "Lower beta, or use a smaller lattice or fewer interacting sites.",
    )
    return local.solve(), None


def _with_potential(hopping: csr_array, potential: float) -> csr_array:
    """h - potential, real if it can be, with no stored zeros."""
    h = csr_array(hopping - potential * eye_array(hopping.shape[0]))
    if not h.data.imag.any():
        h = csr_array((h.data.real.copy(), h.indices, h.indptr), shape=h.shape)
    h.eliminate_zeros()
    return h


def lattice_bath(lattice: Lattice, beta: float, coupling: float, patience: float) -> Bath:
    """The bath of a lattice; its totals may add ``patience`` seconds for each spin."""
    sites = np.asarray(lattice.sites, dtype=np.int64)
    clean = lattice.flux_free or lattice.hopping
    same = not lattice.field and not any(
        (up.conj() != down).nnz for up, down in (clean, lattice.hopping)
    )
    potentials = [lattice.mu + lattice.field] + ([] if same else [lattice.mu - lattice.field])
    hosts = [_with_potential(clean[spin], value) for spin, value in enumerate(potentials)]
    bounds = [spectral_bounds(h) for h in hosts]
    radius = float(np.abs(bounds).max())
    require_resolvable(beta, radius + coupling)
    basis = basis_for(beta, radius, coupling, len(sites))
    sectors = []
    for spin, h in enumerate(hosts):
        if lattice.flux_free is None:
            jet, totals = _solve(h, sites, basis, bounds[spin], patience)
            sectors.append(Sector(jet, 0.0, totals))
            continue
        string = lattice.hopping[spin] - clean[spin]
        support = np.union1d(sites, string.nonzero()[0])
        jet, totals = _solve(h, support, basis, bounds[spin], patience)
        jet, traces = scatter(jet, string[support][:, support].toarray())
        index = np.searchsorted(support, sites)
        sectors.append(Sector.scattered(basis, jet[..., index[:, None], index], traces, totals))
    down = sectors[0].time_reversed() if same else sectors[1]
    return Bath.from_sectors(basis, radius, sectors[0], down)
