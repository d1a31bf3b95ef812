"""A small lattice, by its eigenvectors."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array

from pyctint._types import Complexes, Integers, Reals
from pyctint.bath._limits import FLOPS, Cost
from pyctint.bath._poles import PoleBasis
from pyctint.bath._resolvent import level_jet, level_totals


class Dense:
    """O(N^3) time and O(N^2) memory, at any temperature."""

    def __init__(self, h: csr_array, sites: Integers, basis: PoleBasis) -> None:
        self._h, self._sites, self._basis = h, sites, basis
        size = float(h.shape[0])
        work = (24 if np.iscomplexobj(h.data) else 6) * size**3
        self.cost = Cost(work / FLOPS, 4 * h.data.itemsize * size**2)

    def solve(self) -> tuple[Complexes, Reals]:
        """The jet on the sites, and the totals."""
        energies, states = eigh(self._h.toarray(), driver="evd", overwrite_a=True)
        amplitude = states[self._sites]
        poles = level_jet(self._basis.upper_nodes, energies)
        jet = np.array([[(amplitude * p) @ amplitude.conj().T for p in order] for order in poles])
        return jet, level_totals(self._basis.beta, energies)
