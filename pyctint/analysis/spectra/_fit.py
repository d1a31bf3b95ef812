"""The linear problem that both continuations solve, on a grid of frequencies.

The data are the integral of K(omega) A(omega) d omega, with a kernel of `_kernels`. The unknowns
are the weights A(omega) d omega of the grid's points.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from pyctint._types import Array, InputError, Reals
from pyctint.analysis.spectra._observations import Observations

_ROWS_AT_ONCE = 4096


def frequency_grid(beta: float, omega_max: float, points: int) -> Reals:
    """An odd number of frequencies, symmetric about 0.

    Half of the point density is uniform, for the bands. The other half is uniform in
    arcsinh(beta omega / 2 pi), which resolves every scale down to the temperature.
    """
    scale = 2 * np.pi / beta
    stretched = np.linspace(0, np.arcsinh(omega_max / scale), 16 * points)
    fine = scale * np.sinh(stretched)
    share = (stretched / stretched[-1] + fine / omega_max) / 2
    half = np.interp(np.linspace(0, 1, points // 2 + 1), share, fine)
    half[-1] = omega_max
    return np.concatenate([-half[:0:-1], half])


def cell_widths(omega: Reals) -> Reals:
    """The weights of the trapezoidal rule."""
    steps = np.diff(omega) / 2
    return np.r_[steps, 0] + np.r_[0, steps]


@dataclass(frozen=True, eq=False)
class Fit:
    """chi^2(weights) = |singular * (axes @ weights) - target|^2 + rest.

    The rows of ``axes`` are orthonormal, and the noise of ``target`` is white, of variance 1.
    """

    singular: Reals
    axes: Reals
    target: Reals
    rest: float

    @property
    def matrix(self) -> Reals:
        return self.singular[:, None] * self.axes

    def chi2(self, weights: Reals) -> float:
        residual = self.singular * (self.axes @ weights) - self.target
        return float(residual @ residual + self.rest)

    def best(self, allowed: Array | slice = slice(None)) -> tuple[Reals, float]:
        """The non-negative weights of least chi^2, on the allowed points only, and that chi^2."""
        weights = np.zeros(self.axes.shape[1])
        weights[allowed] = nnls(self.matrix[:, allowed], self.target, maxiter=100_000)[0]
        return weights, self.chi2(weights)


def reduce(data: Observations, omega: Reals, symmetric: bool) -> Fit:
    """Whiten the data, and keep the few combinations of them that a spectrum can change."""

    constant = data.constant

    def rows(part: slice) -> Reals:
        extra = [] if constant is None else [constant[part]]
        return np.column_stack([data.kernel(part, omega, symmetric), data.values[part], *extra])

    if data.whitening is not None:
        system = data.whitening @ rows(slice(None))
    else:
        system = rows(slice(0))
        for part in _pieces(data):
            system = np.vstack([system, rows(part) / data.error[part, None]])
            system = np.asarray(np.linalg.qr(system, mode="r"))
    if constant is not None:
        # What a constant can fit tells nothing of the spectrum.
        system, unit = system[:, :-1], system[:, -1] / np.linalg.norm(system[:, -1])
        system = system - np.outer(unit, unit @ system)
    return diagonal_fit(system[:, :-1], system[:, -1], data.weight)


def _pieces(data: Observations) -> list[slice]:
    return [slice(k, k + _ROWS_AT_ONCE) for k in range(0, len(data.values), _ROWS_AT_ONCE)]


def diagonal_fit(matrix: Reals, values: Reals, total: float, rest: float = 0.0) -> Fit:
    """chi^2 = |matrix @ weights - values|^2 + rest, for weights that sum to about ``total``."""
    left, singular, axes = np.linalg.svd(matrix, full_matrices=False)
    # A whole spectrum moves a dropped combination by less than a thousandth of its error.
    kept = singular >= min(max(1e-3 / total, 1e-14 * singular[0]), singular[0])
    target = left[:, kept].T @ values
    outside = values - left[:, kept] @ target
    return Fit(singular[kept], axes[kept], target, rest + float(outside @ outside))


def residuals(data: Observations, omega: Reals, weights: Reals) -> tuple[Reals, float]:
    """(fit - data) / error, for G(tau) < 0; and the constant that fits best, if there is one."""
    fitted = np.concatenate([data.kernel(part, omega, False) @ weights for part in _pieces(data)])
    gap, constant = fitted - data.values, 0.0
    if (shape := data.constant) is not None:
        both = np.array([shape, gap])
        x, y = both / data.error if data.whitening is None else both @ data.whitening.T
        constant = float(-(x @ y) / (x @ x))
        gap += constant * shape
    return gap / data.error * (1 if data.matsubara or data.bosonic else -1), constant


@dataclass(frozen=True)
class Noise:
    """What the best positive spectrum leaves unfitted, and what the stated errors would."""

    least_chi2: float
    expected_chi2: float

    @property
    def variance(self) -> float:
        """The variance of the whitened data: 1, unless they scatter more than their errors."""
        return max(1.0, self.least_chi2 / self.expected_chi2)

    @property
    def plateau(self) -> float:
        """The chi^2 below which further gains are fits to noise.

        Only some 30 combinations of the data carry the spectrum, and the others must not move
        the kink, however many there are. The constant gives a kink to data without noise.
        """
        return self.least_chi2 * min(1.0, 30 / self.expected_chi2) + 5


def _wide_grid(data: Observations) -> Reals:
    half = np.sinh(np.linspace(0, np.arcsinh(data.beta * data.reach), 201)) / data.beta
    return np.concatenate([-half[:0:-1], half])


def _check_symmetry(data: Observations) -> None:
    """Refuse data that an even spectrum fits much worse than a general one does."""
    omega = _wide_grid(data)
    free, even = (reduce(data, omega, symmetric).best()[1] for symmetric in (False, True))
    # The odd part of a positive spectrum fits a dozen noisy numbers at most.
    if even - free > 50 * Noise(free, data.expected_chi2).variance:
        raise InputError(
            "symmetric does not apply: the data and their mirror image differ by more than their "
            f"errors (the least chi^2 rises from {free:.4g} to {even:.4g}); "
            f"is beta = {data.beta:g} right?"
        )


def _frequency_range(data: Observations) -> float:
    """Three times the smallest |omega| within which a positive spectrum fits the data.

    Data in frequency resolve the far weight less well, and get twice the room.
    """
    omega = _wide_grid(data)
    fit = reduce(data, omega, data.symmetric)
    least = fit.best()[1]
    limit = least + 16 * Noise(least, data.expected_chi2).variance
    radii = omega[omega > 0]
    low = bisect_left(radii[:-1], True, key=lambda r: fit.best(np.abs(omega) <= r)[1] <= limit)
    return float(f"{max(3 * (1 + data.matsubara) * radii[low], 10 / data.beta):.2g}")


def choose_grid(data: Observations, omega_max: float | None, points: int) -> Reals:
    """The frequencies for these data, once any symmetry that is imposed has proved to hold."""
    if data.symmetric and not data.verified:
        _check_symmetry(data)
    return frequency_grid(data.beta, omega_max or _frequency_range(data), points)


def kink(alphas: Reals, chi2: Reals, noise: Noise, aspect: float) -> int:
    """Where chi^2 stops falling with alpha, since what is left to fit is noise.

    This is the point of largest curvature of log chi^2 against ``aspect`` * log alpha. Bends far
    above the final plateau are features being found, not noise, and do not count.
    """
    if len(alphas) < 3:
        return len(alphas) - 1
    x, y = aspect * np.log(alphas), np.log(chi2 - noise.least_chi2 + noise.plateau)
    slope = np.gradient(y, x)
    curvature = np.gradient(slope, x) / (1 + slope**2) ** 1.5
    return int(np.argmax(np.where(y <= y.min() + np.log(3), curvature, -np.inf)))


@dataclass(frozen=True, eq=False)
class Continuation:
    """What a continuation gives: weights, and more of them from resampled data, one set a row."""

    weights: Reals
    resampled: Reals
    alpha: float
    warnings: list[str]
