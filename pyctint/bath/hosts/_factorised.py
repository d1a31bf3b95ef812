"""A sparse lattice, by one LU factorisation of z - h at each node."""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import expit

from pyctint._types import Complexes, Integers, Reals
from pyctint.bath._limits import Cost
from pyctint.bath._resolvent import level_totals
from pyctint.green import PoleBasis

# Up to this mean front width the banded order fills in no more than minimum degree does.
_NARROW = 12
# Matsubara frequencies alone do not fix a function's derivatives at the lowest of them, so the
# determinant is sampled at those of a temperature this many times lower.
_FINER = 31
# In units of |z|. Four steps around a circle leave a relative error of step^4 / 3, which is then
# as small as that from rounding.
_FIELD_STEP = 0.003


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


def _refined(factors: SuperLU, h: csc_array, z: complex, columns: Complexes) -> Complexes:
    """(z - h)^-1 columns. One step of refinement makes up for the missing row exchanges."""
    guess = factors.solve(columns)
    return guess + factors.solve(columns - z * guess + h @ guess)


class Factorised:
    """A cost that grows only as log(beta): O(N) for strips, O(N^1.5) for planes.

    ``spin`` is the diagonal of S_z, if the jet and the totals are to have its response.
    """

    def __init__(
        self, h: csr_array, sites: Integers, basis: PoleBasis, spin: Reals | None = None
    ) -> None:
        self._h, self._sites, self._basis = h, sites, basis
        self._order = reverse_cuthill_mckee(h, symmetric_mode=True)
        self._spin = None if spin is None else spin[self._order]
        fronts = _front_widths(h, self._order)
        size, mean, widest = len(fronts), float(fronts.mean()), float(fronts.max())
        self._ordering = "NATURAL" if mean <= _NARROW else "MMD_AT_PLUS_A"
        # The band is an upper bound; dissection along separators as wide as the front is less.
        work = min(float(fronts @ fronts), 20 * size * mean + 8 * widest**3)
        fill = min(size * mean, 5 * size * np.log2(2 + mean) + 4 * widest**2) + size
        self._finer = PoleBasis(_FINER * basis.beta, basis.cutoff)
        factorising = 6e-7 * size + 1.5e-9 * work + 6e-8 * fill
        solving = (3e-8 if spin is None else 5e-8) * len(sites) * fill
        determinants = len(self._finer.upper_nodes) + 4 * len(basis.upper_nodes) * (
            spin is not None
        )
        self.cost = Cost(
            len(basis.upper_nodes) * (factorising + solving) * bool(len(sites))
            + determinants * factorising,
            100 * fill + (500 + 96 * len(sites)) * size,
        )

    def solve(self) -> tuple[Complexes, Reals]:
        """The jet on the sites, and the totals."""
        h = csc_array(self._h[self._order][:, self._order])
        totals = self._totals(h)
        if self._spin is not None:
            totals = np.append(totals, self._spin_total(h, self._spin))
        return self._jet(h, np.argsort(self._order)[self._sites]), totals

    def _factorise(self, h: csc_array, z: complex | Complexes) -> SuperLU:
        """With no row exchanges, which keeps the fill-in low and every pivot at Im >= Im z."""
        matrix = csc_array(diags_array(np.full(h.shape[0], z)) - h)
        return splu(matrix, self._ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def _jet(self, h: csc_array, sites: Integers) -> Complexes:
        nodes = self._basis.upper_nodes
        fields: list[float | Reals] = [1.0] if self._spin is None else [1.0, self._spin[:, None]]
        jet = np.empty((1 + 2 * len(fields), len(nodes), len(sites), len(sites)), dtype=complex)
        units = np.zeros((h.shape[0], len(sites)), dtype=complex)
        units[sites, np.arange(len(sites))] = 1
        for node, z in enumerate(nodes if len(sites) else []):
            factors = self._factorise(h, z)
            columns = _refined(factors, h, z, units)
            jet[0, node] = columns[sites]
            for place, field in enumerate(fields):
                first = -_refined(factors, h, z, field * columns)
                second = -2 * _refined(factors, h, z, field * first)
                jet[2 * place + 1 : 2 * place + 3, node] = first[sites], second[sites]
        return jet

    def _spin_total(self, h: csc_array, spin: Reals) -> float:
        """The Matsubara sum of d^2/dlam^2 log det(z - h + lam S_z), by Cauchy's formula."""
        upper = []
        for z in self._basis.upper_nodes:
            step = _FIELD_STEP * abs(z)
            a, b, c, d = (
                self._factorise(h, z + step * turn * spin).U.diagonal() for turn in (1, -1, 1j, -1j)
            )
            upper.append(np.log(a * b / (c * d)).sum() / (2 * step**2))
        return float(self._basis.matsubara_sum(np.concatenate([np.conj(upper[::-1]), upper])).real)

    def _totals(self, h: csc_array) -> Reals:
        """The totals from log det(1 - h/z), whose derivative is Tr G - N/z.

        If it equals sum c / (z - pole), then Tr f(h) = N f(0) - sum c f'(pole). The pivots lie in
        the upper half plane, so their logarithms add up to its analytic branch.
        """
        beta, poles = self._basis.beta, self._finer.poles
        upper = np.array(
            [np.log(self._factorise(h, z).U.diagonal() / z).sum() for z in self._finer.upper_nodes]
        )
        values = np.concatenate([upper[::-1].conj(), upper])
        weights = self._finer.fit(values).real
        # The slopes magnify the rounding of the fit by beta^2, so what it leaves is fitted again.
        left = values - self._finer.in_frequency(weights, self._finer.nodes)
        weights += self._finer.fit(left).real
        filled, empty = expit(-beta * poles), expit(beta * poles)
        slopes = np.array(
            [beta**2 * filled * empty * (filled - empty), filled * (1 - beta * poles * empty)]
        )
        return h.shape[0] * level_totals(beta, np.zeros(1)) - slopes @ weights
