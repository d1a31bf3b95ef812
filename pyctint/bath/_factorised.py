"""A sparse lattice, by one LU factorisation of z - h at each node."""

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu
from scipy.special import expit

from pyctint._types import Complexes, Integers, Reals
from pyctint.bath._limits import Cost
from pyctint.bath._poles import PoleBasis
from pyctint.bath._resolvent import level_totals

# Up to this mean front width the banded order fills in no more than minimum degree does.
_NARROW = 12


def _front_widths(h: csr_array, order: Integers) -> Reals:
    """How many later rows are open as each row is eliminated in ``order``."""
    size = len(order)
    position = np.empty(size, dtype=np.int64)
    position[order] = np.arange(size)
    first = position.copy()
    filled = np.flatnonzero(np.diff(h.indptr))
    if len(filled):
        neighbour = np.minimum.reduceat(position[h.indices], h.indptr[filled])
        first[filled] = np.minimum(first[filled], neighbour)
    return np.cumsum(np.bincount(first, minlength=size) - 1.0)


class Factorised:
    """A cost that grows only as log(beta): O(N) for strips, O(N^1.5) for planes."""

    def __init__(self, h: csr_array, sites: Integers, basis: PoleBasis) -> None:
        self._h, self._sites, self._basis = h, sites, basis
        self._order = reverse_cuthill_mckee(h, symmetric_mode=True)
        fronts = _front_widths(h, self._order)
        size, mean, widest = len(fronts), float(fronts.mean()), float(fronts.max())
        self._ordering = "NATURAL" if mean <= _NARROW else "MMD_AT_PLUS_A"
        # The band is an upper bound; dissection along separators as wide as the front is less.
        work = min(float(fronts @ fronts), 20 * size * mean + widest**3)
        fill = min(size * mean, 5 * size * np.log2(2 + mean) + widest**2) + size
        each = 1e-6 * size + 1.5e-9 * work + (1e-7 + 4e-8 * len(sites)) * fill
        self.cost = Cost(len(basis.upper_nodes) * each, 100 * fill + (500 + 96 * len(sites)) * size)

    def solve(self) -> tuple[Complexes, Reals]:
        """The jet on the sites, and the totals."""
        h = csc_array(self._h[self._order][:, self._order])
        sites = np.argsort(self._order)[self._sites]
        nodes = self._basis.upper_nodes
        jet = np.empty((3, len(nodes), len(sites), len(sites)), dtype=complex)
        logarithm = np.empty(len(nodes), dtype=complex)
        for node, z in enumerate(nodes):
            matrix = csc_array(z * eye_array(h.shape[0]) - h)
            # With no row exchanges every pivot has Im >= Im z, so their logarithms add up to the
            # analytic branch of log det. A step of refinement makes up for the lost stability.
            factors = splu(
                matrix, self._ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
            logarithm[node] = np.log(factors.U.diagonal() / z).sum()
            columns = np.zeros((h.shape[0], len(sites)), dtype=complex)
            columns[sites, np.arange(len(sites))] = 1
            for order, factor in enumerate((1, -1, 2)):
                guess = factors.solve(columns)
                columns = guess + factors.solve(columns - matrix @ guess)
                jet[order, node] = factor * columns[sites]
        return jet, self._totals(logarithm)

    def _totals(self, logarithm: Complexes) -> Reals:
        """The totals from log det(1 - h/z) at the nodes with omega > 0.

        Its derivative is Tr G - N/z. So if it equals sum c / (z - pole), then for any function
        that the basis spans Tr f(h) = N f(0) - sum c f'(pole).
        """
        beta, poles = self._basis.beta, self._basis.poles
        weights = self._basis.fit(np.concatenate([logarithm[::-1].conj(), logarithm])).real
        filled, empty = expit(-beta * poles), expit(beta * poles)
        slopes = np.array(
            [beta**2 * filled * empty * (filled - empty), filled * (1 - beta * poles * empty)]
        )
        return self._h.shape[0] * level_totals(beta, np.zeros(1)) - slopes @ weights
