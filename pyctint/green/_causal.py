"""The causal self-energy that is nearest to the sampled one and has its measured moments.

The sampled Sigma has an error that falls only as fast as Sigma - Sigma(infinity) itself. Its first
two moments, as equal-time averages, are far better known. Every v+ Sigma v is a constant plus a
sum of poles with positive weights, which ties the moments to the frequencies where the data are
good. No window is chosen, and no form is assumed but that one.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from pyctint._estimate import Estimate
from pyctint._types import Array, Complexes, Reals
from pyctint.green._grids import graded
from pyctint.green._hermitian import hermitian_part
from pyctint.green._spins import join_spins, split_spins

# In log(energy). Between two poles, a level is off by an eighth of its square at most.
_POLE_STEP = 0.01
# The data are smooth in log(omega), and so many frequencies hold all of them.
_POINTS = 48
# As shares of the largest element: no error is smaller, and closer numbers are equal by symmetry.
_LEAST_ERROR, _EQUAL = 1e-7, 1e-11
# A third moment this many times the expected one costs as much as an error bar. It only keeps
# poles from straying to where the data cannot see them.
_STRAY = 30.0


class _Fit:
    def __init__(self, omega: Reals, scale: float, floor: float) -> None:
        end = np.arcsinh(max(omega[-1], 10 * scale) / omega[0])
        self.poles = omega[0] * np.sinh(np.linspace(-end, end, 2 * int(end / _POLE_STEP) + 1))
        kernel, ones = 1 / (1j * omega[:, None] - self.poles), np.ones(len(self.poles))
        # Positivity can only push one way. The low frequencies, which hold the physics, yield last.
        self._trust = np.tile(omega / (omega + scale), 2)
        constant = np.r_[np.ones(len(omega)), np.zeros(len(omega)), 1, 0, 0][:, None]
        rows = np.vstack([kernel.real, kernel.imag, 0 * ones, ones, self.poles**2])
        self._matrix, self._scale, self._floor = (
            np.hstack([constant, -constant, rows]),
            scale,
            floor,
        )

    def __call__(self, values: Complexes, errors: Complexes, moments: Reals, doubt: Reals) -> Reals:
        """The constant, and then the weights."""
        from scipy.optimize import nnls  # slow to import, and most runs need none of it

        # The frequencies share their noise, so all together count as much as one moment.
        sigma = np.hypot(np.r_[errors.real, errors.imag], 0.1 * np.tile(abs(errors), 2))
        sigma *= self._trust
        third = _STRAY * self._scale**2 * (abs(moments[1]) + doubt[1])
        sigma = np.maximum(np.r_[sigma * np.sqrt(len(values)), doubt, third], self._floor)
        matrix = self._matrix / sigma[:, None]
        norms = np.linalg.norm(matrix, axis=0)
        target = np.r_[values.real, values.imag, moments, 0] / sigma
        found = nnls(matrix / norms, target, maxiter=100 * len(sigma))[0] / norms
        return np.r_[found[0] - found[1], found[2:]]


def _parts(matrices: Complexes) -> Reals:
    """The real and imaginary part of each element, as rows."""
    return np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(float).T


def _as_symmetric_as(sampled: Complexes, fitted: Complexes) -> Complexes:
    """Parts that were equal up to a sign and a constant stay so, and constant ones stay constant.

    The sampler imposes the model's symmetries exactly, and the next step of a loop needs them.
    """
    parts = _parts(sampled)
    last, tolerance = parts[:, -1:], _EQUAL * np.abs(parts).max()
    shapes = parts - last
    same, opposite = (
        np.array([np.abs(shapes - sign * each).max(axis=1) <= tolerance for each in shapes])
        for sign in (1, -1)
    )
    ties = (1.0 * same - opposite) / (same | opposite).sum(axis=1, keepdims=True)
    tied = last + ties @ (_parts(fitted) - last)
    return np.ascontiguousarray(tied.T).view(complex).reshape(fitted.shape)


def with_tail(sigma: Estimate, moments: Estimate, scale: float) -> tuple[Complexes, Complexes]:
    """Sigma[omega, a, b] and its own two moments. ``scale`` is the rough width of its spectrum."""
    assert sigma.omega is not None
    chosen, size = graded(len(sigma.omega), _POINTS), sigma.mean.shape[-1]
    values, errors = sigma.mean[chosen], sigma.error[chosen]
    fit = _Fit(sigma.omega[chosen], scale, _LEAST_ERROR * np.abs(values).max())

    def along(v: Array) -> Reals:
        share = np.outer(abs(v), abs(v))
        spread = np.sqrt(np.tensordot(errors.real**2, share, 2)) + 1j * np.sqrt(
            np.tensordot(errors.imag**2, share, 2)
        )
        spread = spread if np.isreal(v).all() else abs(spread) * (1 + 1j) / 2**0.5
        doubt = np.sqrt(np.tensordot(abs(moments.error) ** 2, share, 2))
        return fit(values @ v @ v.conj(), spread, (moments.mean @ v @ v.conj()).real, doubt)

    unit, weights = np.eye(size), np.zeros((1 + len(fit.poles), size, size), complex)
    for a in range(size):
        if errors[:, a, a].any():
            weights[:, a, a] = along(unit[a])
        else:
            weights[0, a, a] = moments.mean[0, a, a]
    for a, b in combinations(range(size), 2):
        for phase in (1, 1j):
            if (phase * values[:, a, b] + np.conj(phase) * values[:, b, a]).any():
                plus, minus = (along(unit[a] + sign * phase * unit[b]) for sign in (1, -1))
                weights[:, a, b] += np.conj(phase) * (plus - minus) / 4
        weights[:, b, a] = weights[:, a, b].conj()
    used = weights[1:].any(axis=(1, 2))
    # The last frequency is so high that it shows the two moments alone.
    omega = np.append(sigma.omega, far := 1e5 * fit.poles[-1])
    kernel = 1 / (1j * omega[:, None] - fit.poles[used])
    fitted = _as_symmetric_as(values, weights[0] + np.tensordot(kernel, weights[1:][used], 1))
    return fitted[:-1], np.array(
        [hermitian_part(fitted[-1]), hermitian_part(1j * far * fitted[-1])]
    )


def on_spin_orbitals(estimates: Mapping[str, Estimate], name: str) -> Estimate:
    """The function of frequency with this name, shaped [omega, a, b]."""
    if f"{name}_full" in estimates:
        return estimates[f"{name}_full"]
    each = estimates[name]
    return Estimate(join_spins(each.mean), join_spins(each.error), omega=each.omega)


def causal_fit(estimates: Mapping[str, Estimate]) -> tuple[Complexes, Complexes]:
    """`with_tail` for these observables. Its moments are the measured ones only within errors."""
    green, sampled = (on_spin_orbitals(estimates, name) for name in ("g_iw", "sigma_iw"))
    omega, moments = np.asarray(sampled.omega), estimates["sigma_moments"]
    # Far out, z - 1 / G is the mean level plus the variance of the spectrum over z.
    far = 1j * omega[-1] * np.eye(green.mean.shape[-1]) - np.linalg.inv(green.mean[-1])
    level, variance, own = (
        np.linalg.norm(each, 2)
        for each in (hermitian_part(far), omega[-1] * hermitian_part(1j * far), moments.mean[1])
    )
    return with_tail(sampled, moments, np.sqrt(level**2 + 4 * max(variance, own)) + omega[0])


def causal_self_energy(estimates: Mapping[str, Estimate]) -> list[Estimate]:
    """``sigma_iw_causal`` and its ``_full`` form. Their errors are the sampled ones, as a bound."""
    sampled, (sigma, _) = on_spin_orbitals(estimates, "sigma_iw"), causal_fit(estimates)
    omega = sampled.omega
    blocks = split_spins(sigma[None]), split_spins(sampled.error[None])
    return [Estimate(*blocks, omega=omega), Estimate(sigma, sampled.error, omega=omega)]
