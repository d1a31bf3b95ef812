"""What a unit of spectral weight at omega adds to the data.

For G and Sigma the weights are those of A(omega). For a correlation they are those of
Im chi(omega) / (pi omega), which is even, positive and smooth at 0.
"""

import numpy as np

from pyctint._types import Complexes, Reals
from pyctint.green import decay


def kernel(tau: Reals, omega: Reals, beta: float, symmetric: bool = False) -> Reals:
    """K[tau, omega] of -G(tau), or its even part. No exponent is positive, so nothing overflows."""
    if symmetric:
        return (kernel(tau, omega, beta) + kernel(tau, -omega, beta)) / 2
    # The cut keeps denormal numbers, which are slow, out of the linear algebra.
    numerator = np.exp(-np.minimum(decay(beta, tau, omega), 100.0))
    return numerator / (1 + np.exp(-np.minimum(beta * np.abs(omega), 100.0)))


def bosonic_kernel(tau: Reals, omega: Reals, beta: float) -> Reals:
    """That of chi(tau): the even one, times omega coth(beta omega / 2)."""
    x = np.maximum(np.abs(beta * omega / 2), 1e-8)
    return kernel(tau, omega, beta, True) * (2 / beta * x / np.tanh(x))


def matsubara_kernel(nu: Reals, omega: Reals, symmetric: bool) -> Complexes:
    """At an infinite ``nu``, the imaginary part is that of nu G."""
    pole = np.full((len(nu), len(omega)), -1j)
    pole[np.isfinite(nu)] = 1 / (1j * nu[np.isfinite(nu), None] - omega)
    return 1j * pole.imag if symmetric else pole


def bosonic_matsubara_kernel(nu: Reals, omega: Reals) -> Reals:
    whole = nu[:, None] ** 2 + omega**2
    return np.divide(omega**2, whole, out=np.ones_like(whole), where=whole > 0)


def hilbert(omega: Reals, density: Reals) -> Reals:
    """The principal value of the integral of density(x) / (omega - x), by straight pieces."""
    knots = np.r_[2 * omega[0] - omega[1], omega, 2 * omega[-1] - omega[-2]]
    bends = np.diff(np.r_[0, np.diff(np.r_[0, density, 0]) / np.diff(knots), 0])
    distance = omega[:, None] - knots
    return (distance * np.log(np.where(distance == 0, 1.0, np.abs(distance)))) @ bends
