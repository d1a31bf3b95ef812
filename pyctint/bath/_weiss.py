"""A user's G0 on the interacting sites: check it, fit it, and move it to the pole basis."""

import numpy as np
from scipy.ndimage import median_filter
from threadpoolctl import threadpool_limits

from pyctint._types import Array, Complexes, InputError, Reals
from pyctint.bath._bath import Bath
from pyctint.bath._limits import basis_for
from pyctint.bath._regression import PoleFit, fit_poles, resolution
from pyctint.bath._resolvent import hermitian_part
from pyctint.models import WeissField

# G0(tau) and i omega G0(i omega) are at most 1. In those units, this much of a defect is put down
# to a DMFT loop's errors, which need not look like noise; as are so many standard deviations.
_TOLERANCE = 0.01
_SIGMAS = 5
# The largest standard error of the fitted G0(tau) that still defines a model.
_UNDETERMINED = 0.03
# The least share of the jump that must be left one step of the grid from its ends.
_LEAST_RESOLVED = 0.25
_FEWEST_POINTS = 8
_NOISE_WINDOW = 101
_SPINS = ("up", "down")


def _white_noise(series: Array) -> Reals:
    """The noise around each point of series[point, spin, i, j], from its fourth differences."""
    if len(series) < 2 * _FEWEST_POINTS:
        return np.zeros(len(series))
    # Their variance is 70 sigma^2, and the median of |normal| is 0.6745 sigma.
    rough = np.abs(np.diff(series, 4, axis=0)).reshape(len(series) - 4, -1) / 0.6745 / 70**0.5
    window = min(_NOISE_WINDOW, len(rough))
    typical = np.max([median_filter(element, window) for element in rough.T], axis=0)
    return np.pad(typical, 2, mode="edge")


def _require_unit_jump(low: Array, high: Array, slack: float, what: str, advice: str) -> None:
    """Refuse unless the Hermitian [spin, i, j] bounds on the jump allow the identity."""
    for spin, name in enumerate(_SPINS):
        over, under = np.linalg.eigvalsh(low[spin])[-1], np.linalg.eigvalsh(high[spin])[0]
        if over > 1 + slack or under < 1 - slack:
            found = f"{over if over > 1 + slack else under:.4g}"
            if low.shape[-1] > 1:
                found = f"a matrix with the eigenvalue {found}"
            raise InputError(
                f"g0 has the wrong jump: {what} must be 1, but for spin {name} it is {found}. "
                + advice
            )


def _check_times(tau: Reals, values: Complexes, beta: float) -> None:
    """Check the sign, symmetry and jump of G0[tau, spin, i, j]."""
    if np.any(np.einsum("tsii->s", values).real > 0):
        raise InputError(
            "g0 has the wrong sign: its diagonal must be negative for 0 < tau < beta, as "
            "G0(tau) = -<T c(tau) c+>. Multiply it by -1."
        )
    noise = float(_white_noise(values).max())
    slack = _TOLERANCE + _SIGMAS * noise
    symmetric = hermitian_part(values)
    defect = np.abs(values - symmetric)
    if defect.max() > slack:
        point, spin, i, j = np.unravel_index(defect.argmax(), defect.shape)
        raise InputError(
            f"g0 is not Hermitian: at tau = {tau[point]:g}, spin {_SPINS[spin]}, element "
            f"({i}, {j}) differs from the conjugate of ({j}, {i}) by {2 * defect.max():.3g}."
        )
    # A grid of bin centres lacks the ends; allow for all of what extrapolating to them adds.
    added = (symmetric[0] - symmetric[1]) * tau[0] / (tau[1] - tau[0])
    added += (symmetric[-1] - symmetric[-2]) * (beta - tau[-1]) / (tau[-1] - tau[-2])
    jump = -(symmetric[0] + symmetric[-1] + added)
    slack += _SIGMAS * noise * np.sqrt(values.shape[-1] - 1) + 2 * np.abs(added).max()
    advice = "Check its normalisation, and that its times run from 0 to beta."
    _require_unit_jump(jump, jump, slack, "-G0(0) - G0(beta)", advice)
    left = np.einsum("sii->si", -symmetric[1] - symmetric[-2]).real.min()
    if left < _LEAST_RESOLVED - _SIGMAS * noise:
        raise InputError(
            f"g0 has too coarse a grid: one step from its ends, -G0(tau) - G0(beta - tau) has "
            f"already fallen from 1 to {left:.2g}. Give more times, or G0(i omega_n)."
        )


def _check_frequencies(omega: Reals, values: Complexes) -> None:
    """Check the sign, tail and causality of G0[omega, spin, i, j]."""
    scaled = 1j * omega[:, None, None, None] * values
    weight = hermitian_part(scaled)  # The spectral weight below about omega.
    if np.any(np.einsum("nsii->s", weight).real < 0):
        raise InputError(
            "g0 has the wrong sign: Im G0(i omega_n) must be negative on the diagonal for "
            "omega_n > 0, as G0 tends to 1/(i omega_n). Multiply it by -1, or conjugate it if it "
            "was transformed with exp(-i omega_n tau)."
        )
    slack = _TOLERANCE + _SIGMAS * np.sqrt(values.shape[-1]) * _white_noise(values) * omega
    # The weight still missing falls as 1/omega or faster, which bounds the limit from above.
    top = omega >= 0.8 * omega[-1]
    middle = np.searchsorted(omega, omega[top] / 2, side="right").clip(1) - 1
    last, earlier = weight[top].mean(axis=0), weight[middle].mean(axis=0)
    advice = f"Check its normalisation, or give frequencies beyond {omega[-1]:.4g}."
    allowed = _TOLERANCE + 3 * (slack[-1] - _TOLERANCE) / np.sqrt(top.sum())
    _require_unit_jump(last, 2.5 * last - 1.5 * earlier, allowed, "the limit of i omega G0", advice)
    # This is -omega G0^dagger (Im Delta) G0, for G0^-1 = i omega - h - Delta.
    damping = np.linalg.eigvalsh(weight - scaled.conj().swapaxes(-1, -2) @ scaled)[..., 0]
    violation = -damping / slack[:, None]
    if violation.max() > 2:
        point, spin = np.unravel_index(violation.argmax(), violation.shape)
        raise InputError(
            f"g0 is not causal: at omega_n = {omega[point]:.4g}, spin {_SPINS[spin]}, the "
            "hybridisation Delta in 1/G0 = i omega_n - h - Delta has a positive imaginary part. "
            "Check the sign of Delta, and that h is Hermitian."
        )


def _check_fit(field: WeissField, fit: PoleFit, beta: float) -> None:
    """Refuse samples that no Green's function passes through, or that too many do."""
    if field.matsubara:
        scale, where = field.points, "omega_n"
        fitted = fit.in_frequency(1j * field.points)
    else:
        scale, where = np.ones(len(field.points)), "tau"
        fitted = fit.in_time(beta, field.points)
    residual = fitted - field.values.swapaxes(0, 1)
    noise = _white_noise(residual)
    miss = np.abs(residual).max(axis=(1, 2, 3))
    violation = miss / (2 * _TOLERANCE / scale + 2 * _SIGMAS * noise)
    if violation.max() > 1:
        point = violation.argmax()
        raise InputError(
            "g0 is not causal, or not Hermitian: the nearest function with a spectrum on the real "
            f"axis misses it by {miss[point]:.3g} at {where} = {field.points[point]:.4g}. Check "
            "that point, beta, and the order of the columns."
        )

    # A spectrum is positive if and only if every matrix -G(t_a + t_b) is (Widder's theorem). An
    # eigenvalue -x of an n x n block matrix puts G at least about x/n from any causal function.
    near = np.geomspace(min(resolution(field, beta), beta / 16), beta / 4, 6, endpoint=False)
    half = np.concatenate([[0], near, [beta / 4], beta / 2 - near, [beta / 2]])
    tau = (half[:, None] + half).ravel()
    green, error = fit.in_time(beta, tau), fit.error_in_time(beta, tau)
    if error.max() > _UNDETERMINED:
        raise InputError(
            f"g0 does not determine G0(tau), which stays uncertain by {error.max():.2g}. Give more "
            "points or less noisy ones, and check that it is causal."
        )
    size = green.shape[-1]
    blocks = -green.reshape(len(half), len(half), 2, size, size).transpose(2, 0, 3, 1, 4)
    lowest = np.linalg.eigvalsh(blocks.reshape(2, len(half) * size, -1))[:, 0] / len(half)
    if lowest.min() < -_TOLERANCE / 5 - 2 * np.sqrt(size * np.mean(error**2)):
        raise InputError(
            f"g0 is not causal: the spectral function of spin {_SPINS[lowest.argmin()]} is "
            f"negative somewhere, by enough to change G0(tau) by {-lowest.min():.2g} or more."
        )


def weiss_bath(field: WeissField, beta: float, coupling: float) -> Bath:
    """The bath of a Weiss field with |U| <= ``coupling``; refuses an unphysical one."""
    points, first = np.unique(field.points, return_index=True)
    if len(points) < _FEWEST_POINTS:
        raise InputError(f"g0 has {len(points)} points, and needs at least {_FEWEST_POINTS}.")
    field = WeissField(points, field.values[:, first].astype(complex), field.matsubara)
    values = field.values.swapaxes(0, 1)
    if field.matsubara:
        _check_frequencies(points, values)
    else:
        _check_times(points, values, beta)
    # The matrices are so small that more threads only get in each other's way.
    with threadpool_limits(1):
        fit = fit_poles(field, beta)
        _check_fit(field, fit, beta)
    bandwidth = float(fit.poles[-1])
    basis = basis_for(beta, bandwidth, coupling, values.shape[-1])
    green = fit.in_frequency(basis.nodes).swapaxes(0, 1)
    errors = np.linalg.norm(1 / (basis.nodes[:, None] - fit.poles) @ fit.scatter, axis=1)
    uncertainty = float((errors / np.linalg.norm(green, -2, axis=(2, 3))).max())
    return Bath(basis, bandwidth, green, uncertainty=uncertainty)
