"""A few real poles that span every Green's function.

Any F(z) = integral of rho(e) / (z - e) with rho inside [-cutoff, cutoff], and its derivatives,
is a sum over O(log(beta * cutoff)) fixed poles to near rounding error (the discrete Lehmann
representation). Poles and nodes here are in closed form, not picked by pivoting, so every machine
builds the same basis.
"""

import numpy as np
from scipy.special import expit

from pyctint._types import Array, Complexes, Reals

# Steps in log(energy). Rational interpolation converges as exp(-pi^2 / (2 step)).
_POLE_STEP = 0.16
_NODE_STEP = 0.12
# Below this many k_B T the poles are evenly spaced.
_THERMAL_SCALE = 6.0
_RANK_TOLERANCE = 1e-15


def _graded_poles(reach: float) -> Reals:
    """Poles in units of T: even near 0, then geometric, then crowding towards +-reach.

    This is the elementary limit of Zolotarev's points sd(u, k) for k near 1.
    """
    quarter = np.arcsinh(2 * reach / _THERMAL_SCALE) + 0.5
    count = int(np.ceil(quarter / _POLE_STEP))
    u = (np.arange(count) + 0.5) * quarter / count
    shape = np.tanh(u) / (1 / np.cosh(u) + 1 / np.cosh(2 * quarter - u))
    half = reach * shape / shape[-1]
    return np.concatenate([-half[::-1], half])


def _graded_frequencies(reach: float) -> Reals:
    """Positive Matsubara frequencies in units of T: all at first, then geometric, then sparse."""
    turn = 2 * reach + 40
    count = int(np.ceil(np.arcsinh(turn) / _NODE_STEP))
    omega = turn / np.sinh((np.arange(count) + 0.5) * _NODE_STEP)
    index = np.union1d(np.floor(omega / (2 * np.pi)), np.arange(12))
    return (2 * index.astype(np.float64) + 1) * np.pi


def decay(beta: float, tau: Reals, energies: Reals) -> Reals:
    """tau e, or (beta - tau) |e| for e < 0: the exponent of `time_kernel` that cannot overflow."""
    return np.where(energies >= 0, tau[:, None], beta - tau[:, None]) * np.abs(energies)


def time_kernel(beta: float, tau: Reals, energies: Reals) -> Reals:
    """G(tau) = -exp(-tau e) / (1 + exp(-beta e)) of single levels, shaped (tau, level)."""
    return -np.exp(-decay(beta, tau, energies)) * expit(beta * np.abs(energies))


class PoleBasis:
    """Turns values at a few Matsubara frequencies into a function of tau or of frequency.

    Attributes:
        poles: Real energies, ascending and symmetric about 0.
        nodes: The points i omega_n at which to sample, ascending, with ``nodes[::-1] == -nodes``.
    """

    def __init__(self, beta: float, cutoff: float) -> None:
        self.beta = float(beta)
        self.cutoff = max(float(cutoff), 1 / self.beta)
        reach = self.beta * self.cutoff
        self.poles: Reals = _graded_poles(reach) / self.beta
        omega = _graded_frequencies(reach) / self.beta
        self.nodes: Complexes = 1j * np.concatenate([-omega[::-1], omega])
        # An error of eps/|z| at every frequency is one of order eps in tau: hence the weight |z|.
        weight = np.abs(self.nodes)[:, None]
        left, singular, right = np.linalg.svd(
            weight / (self.nodes[:, None] - self.poles), full_matrices=False
        )
        kept = singular > _RANK_TOLERANCE * singular[0]
        # The factors stay apart: their product, the pseudo-inverse, would lose every digit.
        self._project = (weight * left[:, kept]).conj().T
        self._expand = right[kept].conj().T / singular[kept]

    @property
    def upper_nodes(self) -> Complexes:
        """The nodes with omega > 0."""
        return self.nodes[len(self.nodes) // 2 :]

    def fit(self, values: Array) -> Complexes:
        """Coefficients c[pole, ...] with F(z) = sum c / (z - pole), from F[node, ...]."""
        return np.tensordot(self._expand, np.tensordot(self._project, values, 1), 1)

    def in_time(self, coefficients: Array, tau: Array) -> Array:
        """F(tau) for tau in [0, beta], where 0 means 0+ and beta means beta-."""
        kernel = time_kernel(self.beta, np.asarray(tau, dtype=float), self.poles)
        return np.tensordot(kernel, coefficients, 1)

    def in_frequency(self, coefficients: Array, z: Array) -> Complexes:
        """F(z) at Matsubara points z = i omega_n."""
        return np.tensordot(1 / (np.asarray(z)[:, None] - self.poles), coefficients, 1)

    def matsubara_sum(self, values: Array) -> Complexes:
        """T sum_n F(i omega_n) exp(i omega_n 0+) over all n, from F[node, ...]."""
        return np.tensordot(expit(-self.beta * self.poles), self.fit(values), 1)
