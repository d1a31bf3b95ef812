"""A smooth function of Matsubara frequency as a sum of poles, for its transforms and moments."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ive

from pyctint._types import Array, Complexes, Reals
from pyctint.green._basis import PoleBasis, time_kernel
from pyctint.green._grids import graded
from pyctint.green._hermitian import hermitian_part

_POINTS = 160
# Misfits below the first are rounding, and a wider basis must gain the second factor.
_EXACT, _GAIN = 1e-12, 10.0


class Poles(NamedTuple):
    """F(z) = constant + sum of weights[k] / (z - energies[k]), with Hermitian matrices."""

    beta: float
    energies: Reals
    constant: Complexes
    weights: Complexes

    @classmethod
    def fit(cls, omega: Reals, values: Array, *, decays: bool) -> Self:
        """With the narrowest basis that serves, since a wider one would blur the moments."""
        beta, chosen = np.pi / omega[0], graded(len(omega), _POINTS)
        z = 1j * np.r_[omega[chosen], -omega[chosen]]
        data = np.concatenate([values[chosen], values[chosen].conj().swapaxes(1, 2)])
        scale = abs(z)[:, None] if decays else np.ones((len(z), 1))
        target, fits = scale * data.reshape(len(z), -1), []
        for cutoff in omega[0] * 2.0 ** np.arange(np.log2(omega[-1] / omega[0]) + 2):
            energies = PoleBasis(beta, cutoff).poles
            columns = scale * np.c_[np.full(len(z), not decays), 1 / (z[:, None] - energies)]
            found = np.linalg.lstsq(columns, target, rcond=1e-14)[0]
            misfit = np.abs(columns @ found - target).max() / (np.abs(target).max() or 1.0)
            found = hermitian_part(found.reshape(-1, *values.shape[1:]))
            fits.append((misfit, cls(beta, energies, found[0], found[1:])))
            if misfit < _EXACT:
                break
        best = min(misfit for misfit, _ in fits)
        return next(each for misfit, each in fits if misfit <= _GAIN * best)

    @classmethod
    def of_hybridisation(cls, omega: Reals, green: Array) -> Self:
        """z - 1 / G0, whose constant is the level."""
        z = 1j * omega[:, None, None] * np.eye(green.shape[-1])
        return cls.fit(omega, z - np.linalg.inv(green), decays=False)

    @property
    def weight(self) -> Complexes:
        """The coefficient of 1 / z."""
        return self.weights.sum(axis=0)

    def in_frequency(self, omega: Array) -> Complexes:
        kernel = 1 / (1j * omega[:, None] - self.energies)
        return self.constant + np.tensordot(kernel, self.weights, 1)

    def in_time(self, tau: Array) -> Complexes:
        return np.tensordot(time_kernel(self.beta, tau, self.energies), self.weights, 1)

    def in_legendre(self, count: int) -> Complexes:
        """sqrt(2 l + 1) times the integral of P_l(2 tau / beta - 1) F(tau)."""
        order, x = np.arange(count)[:, None], self.beta * np.abs(self.energies) / 2
        bessel = np.sqrt(np.pi / (2 * x)) * ive(order + 0.5, x) / (1 + np.exp(-2 * x))
        kernel = -self.beta * np.sqrt(2 * order + 1) * (-np.sign(self.energies)) ** order * bessel
        return np.tensordot(kernel, self.weights, 1)
