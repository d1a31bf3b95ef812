"""A small lattice, by its eigenvectors: O(N^3) time and O(N^2) memory, at any temperature."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array
from scipy.special import expit

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.bath._limits import FLOPS, Cost, before_step
from pyctint.bath._resolvent import level_jet, level_totals, spin_jet, spin_total
from pyctint.bath._surroundings import Patch
from pyctint.green import PoleBasis


class Diagonalised:
    """``spin`` is the diagonal of S_z, if the jet and the totals are to have its response."""

    def __init__(
        self, h: csr_array, sites: Integers, basis: PoleBasis, spin: Reals | None = None
    ) -> None:
        self._h, self._sites, self._basis, self._spin = h, sites, basis, spin
        size = float(h.shape[0])
        work = (24 if np.iscomplexobj(h.data) else 6) * size**3
        memory = 4 * h.data.itemsize * size**2
        if spin is not None:
            work = 4 / 3 * work + 8 * len(basis.nodes) * len(sites) * size**2
            memory += 32 * size**2
        self.cost = Cost(work / FLOPS, memory)

    def _diagonalise(self) -> tuple[Reals, Array]:
        before_step.get()(self.cost.seconds)
        return eigh(self._h.toarray(), driver="evd", overwrite_a=True)

    def solve(self) -> tuple[Complexes, Reals]:
        """The jet on the sites, and the totals."""
        energies, states = self._diagonalise()
        amplitude, z, beta = states[self._sites], self._basis.upper_nodes, self._basis.beta
        poles = level_jet(z, energies)
        jet = np.array([[(amplitude * p) @ amplitude.conj().T for p in order] for order in poles])
        totals = level_totals(beta, energies)
        if self._spin is None:
            return jet, totals
        spin = ((states.conj().T * self._spin) @ states).astype(complex, copy=False)
        slopes = [spin_jet(point, energies, amplitude, spin) for point in z[:, None]]
        jet = np.concatenate([jet, np.concatenate(slopes, axis=1)])
        return jet, np.append(totals, spin_total(beta, energies, spin))

    def patch(self, rows: Integers) -> Patch:
        """G from the sites to ``rows``, and the density there."""
        energies, states = self._diagonalise()
        there, here = states[rows].astype(complex, copy=False), states[self._sites].conj().T
        green = np.array([there @ (here / (z - energies[:, None])) for z in self._basis.nodes])
        return Patch(green, np.abs(there) ** 2 @ expit(-self._basis.beta * energies))
