"""A sparse lattice, by one LU factorisation of z - h at each node."""

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import expit

from pyctint._types import Complexes, Integers, Reals
from pyctint.bath._limits import Cost
from pyctint.bath._poles import PoleBasis
from pyctint.bath._resolvent import level_totals

# Up to this mean front width the banded order fills in no more than minimum degree does.
_NARROW = 12
# Matsubara frequencies alone do not fix a function's derivatives at the lowest of them, so the
# determinant is sampled at those of a temperature this many times lower.
_FINER = 31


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
        work = min(float(fronts @ fronts), 20 * size * mean + 8 * widest**3)
        fill = min(size * mean, 5 * size * np.log2(2 + mean) + 4 * widest**2) + size
        self._finer = PoleBasis(_FINER * basis.beta, basis.cutoff)
        factorising = 6e-7 * size + 1.5e-9 * work + 6e-8 * fill
        solving = 3e-8 * len(sites) * fill
        self.cost = Cost(
            len(basis.upper_nodes) * (factorising + solving) * bool(len(sites))
            + len(self._finer.upper_nodes) * factorising,
            100 * fill + (500 + 96 * len(sites)) * size,
        )

    def solve(self) -> tuple[Complexes, Reals]:
        """The jet on the sites, and the totals."""
        h = csc_array(self._h[self._order][:, self._order])
        return self._jet(h, np.argsort(self._order)[self._sites]), self._totals(h)

    def _factorise(self, h: csc_array, z: complex) -> SuperLU:
        """With no row exchanges, which keeps the fill-in low and every pivot at Im >= Im z."""
        matrix = csc_array(z * eye_array(h.shape[0]) - h)
        return splu(matrix, self._ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def _jet(self, h: csc_array, sites: Integers) -> Complexes:
        nodes = self._basis.upper_nodes
        jet = np.empty((3, len(nodes), len(sites), len(sites)), dtype=complex)
        for node, z in enumerate(nodes if len(sites) else []):
            factors = self._factorise(h, z)
            columns = np.zeros((h.shape[0], len(sites)), dtype=complex)
            columns[sites, np.arange(len(sites))] = 1
            for order, factor in enumerate((1, -1, 2)):
                # One step of refinement makes up for the missing row exchanges.
                guess = factors.solve(columns)
                columns = guess + factors.solve(columns - z * guess + h @ guess)
                jet[order, node] = factor * columns[sites]
        return jet

    def _totals(self, h: csc_array) -> Reals:
        """The totals from log det(1 - h/z), whose derivative is Tr G - N/z.

        If it equals sum c / (z - pole), then Tr f(h) = N f(0) - sum c f'(pole). The pivots lie in
        the upper half plane, so their logarithms add up to its analytic branch.
        """
        beta, poles = self._basis.beta, self._finer.poles
        upper = np.array(
            [np.log(self._factorise(h, z).U.diagonal() / z).sum() for z in self._finer.upper_nodes]
        )
        weights = self._finer.fit(np.concatenate([upper[::-1].conj(), upper])).real
        filled, empty = expit(-beta * poles), expit(beta * poles)
        slopes = np.array(
            [beta**2 * filled * empty * (filled - empty), filled * (1 - beta * poles * empty)]
        )
        return h.shape[0] * level_totals(beta, np.zeros(1)) - slopes @ weights
