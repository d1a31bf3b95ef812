"""cthyb's O_tau = <O2(tau) O1(0)>, from the spin and charge correlations between the sites."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.triqs._impurity import Impurity, Solution
from pyctint.triqs._operators import split

# In asinh(beta E), between the energies of the fit.
_STEP = 0.25
# As a share of the largest value: no error is smaller.
_LEAST_ERROR = 1e-6


@dataclass(frozen=True)
class Correlator:
    """Each of the two operators is ``constants[k] + sum weights[k, a] n_a``."""

    constants: Array
    weights: Array

    @classmethod
    def of(cls, pair: Any, impurity: Impurity) -> "Correlator":
        if not (isinstance(pair, list | tuple) and len(pair) == 2):
            raise InputError(f"measure_O_tau must be a pair of operators, and it is {pair!r}")
        for each in pair:
            for monomial, _ in each:
                if len(monomial) not in (0, 2) or len({tuple(k) for _, k in monomial}) > 1:
                    raise InputError(
                        "pyctint delivers measure_O_tau for sums of densities, such as n, N and "
                        f"S_z, and {each} is none"
                    )
        constants = [sum(value for monomial, value in each if not monomial) for each in pair]
        parts = (split(each, impurity.flavours, "measure_O_tau") for each in pair)
        return cls(np.array(constants), np.array([p.quadratic.diagonal().real for p in parts]))

    def _channels(self, impurity: Impurity) -> Array:
        """The weights [spin or charge, operator, site]. A lone flavour counts as charge."""
        seating = impurity.seating
        on_sites = np.zeros((2, 2 * seating.sites))
        on_sites[:, seating.places] = self.weights
        up, down, lone = on_sites[:, ::2], on_sites[:, 1::2], _lone(impurity)
        return np.array([(up - down) / 2 * ~lone, (up + down) / (2 - lone)])

    def seated(self, impurity: Impurity) -> Impurity:
        """Spin and charge may be correlated. Then each density gets a site, and is its charge."""
        spin, charge = self._channels(impurity) != 0
        crossed = (spin[0].any() and charge[1].any()) or (spin[1].any() and charge[0].any())
        if not crossed or impurity.unpolarised:
            return impurity
        return replace(impurity, parted=tuple(np.flatnonzero(spin.any(axis=0)).tolist()))

    def in_time(self, impurity: Impurity, found: Solution, tau: Reals) -> Array:
        """At ``tau`` from 0 to beta."""
        channels, beta = self._channels(impurity), impurity.beta
        parts = [found.result[f"{name}_correlation"] for name in ("spin", "charge")]
        means, errors = np.array([[each.mean, each.error] for each in parts]).swapaxes(0, 1)
        # The free level beside a lone flavour is half filled for ever.
        means[1] -= np.diag(_lone(impurity)) / 4
        ahead = np.einsum("ci,cj->cij", channels[:, 1], channels[:, 0])
        error = np.sqrt(np.einsum("cij,ctij->t", ahead**2, errors**2))
        error += _LEAST_ERROR * np.abs(means).max() * np.abs(ahead).max() + 1e-300
        values = [np.einsum("cij,ctij->t", each, means) for each in (ahead, ahead.mT)]
        times = np.asarray(parts[0].tau)
        connected = _smooth(beta, np.r_[times, beta - times], np.ravel(values), error, tau)
        return connected + np.prod(self.constants + self.weights @ found.density.diagonal().real)


def _lone(impurity: Impurity) -> Array:
    return np.bincount(impurity.seating.places // 2) == 1


def _smooth(beta: float, times: Reals, values: Reals, error: Reals, tau: Reals) -> Reals:
    """The sum of decays from 0 and from beta that fits within the errors, with small weights."""
    energies = np.sinh(np.arange(0, np.arcsinh(10 * beta / times[1]), _STEP)) / beta

    def decays(at: Reals) -> Reals:
        return np.exp(-np.hstack([np.outer(at, energies), np.outer(beta - at, energies)]))

    weight = np.abs(values).max() / np.tile(error, 2)
    left, singular, right = np.linalg.svd(weight[:, None] * decays(times), full_matrices=False)
    return decays(tau) @ (right.T @ (singular / (singular**2 + 1) * (left.T @ (weight * values))))
