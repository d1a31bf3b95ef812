"""Lehmann sums over millions of transitions, evaluated at many times and frequencies.

With Boltzmann weights p and E = E_n - E_m, every correlation function has the form

    sum_mn (p_m + p_n) <m|A_i|n> <m|A_j|n>* K(E),

where the kernel K is bounded and analytic away from the imaginary axis, and nearest singular at
E = i pi / beta. On panels that double in width from 1/beta on, a polynomial through 18 Chebyshev
nodes therefore equals K to rounding error. Each transition is spread over the nodes of its panel
once, and kernels are only ever evaluated at the nodes. Degenerate levels need no special case.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import exprel, log_expit

from pyctint._types import Array, Complexes, Reals

_NODES = 18
_BATCH = 4096


def boltzmann_slope(larger: Reals, gap: Reals, beta: float) -> Reals:
    """|p - q| / |gap| for two weights in the ratio exp(-beta gap), from the ``larger`` one."""
    return beta * larger * exprel(-beta * abs(gap))


class LehmannSum:
    """The spectral weight of ``size`` operators, for transitions up to ``reach`` in energy."""

    def __init__(self, size: int, beta: float, reach: float) -> None:
        doublings = int(np.ceil(np.log2(beta * reach + 2))) + 1
        positive = 2.0 ** np.arange(doublings) / beta
        self._beta = beta
        self._size = size
        self._edges = np.concatenate([-positive[::-1], positive])
        self._centres = (self._edges[1:] + self._edges[:-1]) / 2
        self._radii = np.diff(self._edges) / 2
        self._energies = (self._centres[:, None] + np.outer(self._radii, chebpts1(_NODES))).ravel()
        # The weight is Hermitian in (i, j), so only its lower triangle is summed.
        self._rows, self._columns = np.tril_indices(size)
        self._moments = np.zeros((len(self._centres), _NODES, len(self._rows)), complex)

    def add(self, energies: Reals, weights: Reals, elements: Array) -> None:
        """Add transitions with E, p_m + p_n, and <m|A_i|n> shaped (transition, i)."""
        panels = np.searchsorted(self._edges, energies) - 1
        for panel in np.flatnonzero(np.bincount(panels)):
            members = np.flatnonzero(panels == panel)
            for start in range(0, len(members), _BATCH):
                batch = members[start : start + _BATCH]
                position = (energies[batch] - self._centres[panel]) / self._radii[panel]
                polynomials = chebvander(position, _NODES - 1).T * weights[batch]
                chosen = elements[batch]
                pairs = chosen.take(self._rows, axis=1) * chosen.conj().take(self._columns, axis=1)
                self._moments[panel] += (polynomials @ pairs.view(float)).view(pairs.dtype)

    def in_time(self, tau: Reals) -> Complexes:
        """<A_i(tau) A_j+> for 0 <= tau <= beta, shaped (tau, i, j)."""
        energies = self._energies
        return self._integrate(np.exp(log_expit(self._beta * energies) - np.outer(tau, energies)))

    def in_frequency(self, omega: Reals) -> Complexes:
        """The Green function of fermion operators at i omega, shaped (omega, i, j)."""
        return self._integrate(1 / (1j * omega[:, None] - self._energies))

    def susceptibility(self) -> Complexes:
        """The integral of `in_time` from 0 to beta, shaped (i, j)."""
        # An even number of nodes keeps E = 0 out of the central panel.
        return self._integrate(np.tanh(self._beta * self._energies / 2) / self._energies)

    def _integrate(self, kernel: Array) -> Complexes:
        to_nodes = np.linalg.inv(chebvander(chebpts1(_NODES), _NODES - 1)).T
        lower = (to_nodes @ self._moments).reshape(len(self._energies), -1)
        weight = np.empty((len(lower), self._size, self._size), complex)
        weight[:, self._columns, self._rows] = lower.conj()
        weight[:, self._rows, self._columns] = lower
        return np.tensordot(kernel, weight, axes=1)
