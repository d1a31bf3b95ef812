"""Whether a user's G0 or hybridisation can be that of any host. Arrays are [point, spin, i, j]."""

import numpy as np
from scipy.ndimage import median_filter

from pyctint._types import Array, InputError, Reals
from pyctint.bath.weiss._regression import PoleFit, resolution
from pyctint.green import hermitian_part
from pyctint.models import WeissField

# G0(tau) and i omega G0(i omega) are at most 1. In those units, this much of a defect is put down
# to a DMFT loop's errors, which need not look like noise; as are so many standard deviations.
_TOLERANCE = 0.01
_SIGMAS = 5
# The largest standard error of the fitted G0(tau) that still defines a model.
_UNDETERMINED = 0.03
# The least share of the jump that must be left one step of the grid from its ends.
_LEAST_RESOLVED = 0.25
FEWEST_POINTS = 8
_NOISE_WINDOW = 101


def _spin(species: int | np.integer, count: int) -> str:
    return "both spins" if count == 1 else ("spin up", "spin down")[species]


def _names(field: WeissField) -> tuple[str, str]:
    """The key and the symbol."""
    return ("g0", "G0") if field.level is None else ("hybridisation", "Delta")


def _white_noise(series: Array) -> Reals:
    """The noise around each point of series[point, spin, i, j], from its fourth differences."""
    if len(series) < 2 * FEWEST_POINTS:
        return np.zeros(len(series))
    # Their variance is 70 sigma^2, and the median of |normal| is 0.6745 sigma.
    rough = np.abs(np.diff(series, 4, axis=0)).reshape(len(series) - 4, -1) / 0.6745 / 70**0.5
    window = min(_NOISE_WINDOW, len(rough))
    typical = np.max([median_filter(element, window) for element in rough.T], axis=0)
    return np.pad(typical, 2, mode="edge")


def _require_unit_jump(low: Array, high: Array, slack: float, what: str, advice: str) -> None:
    """Refuse unless the Hermitian [spin, i, j] bounds on the jump allow the identity."""
    for spin in range(len(low)):
        over, under = np.linalg.eigvalsh(low[spin])[-1], np.linalg.eigvalsh(high[spin])[0]
        if over > 1 + slack or under < 1 - slack:
            found = f"{over if over > 1 + slack else under:.4g}"
            if low.shape[-1] > 1:
                found = f"a matrix with the eigenvalue {found}"
            raise InputError(
                f"g0 has the wrong jump: {what} must be 1, but for {_spin(spin, len(low))} it is "
                f"{found}. {advice}"
            )


def check_times(field: WeissField, beta: float) -> None:
    """Check the sign, symmetry and jump. A hybridisation is scaled to a largest jump of 1."""
    tau, values, (key, symbol) = field.points, field.values.swapaxes(0, 1), _names(field)
    if np.any(np.einsum("tsii->s", values).real > 0):
        advice = (
            "" if field.level is None else " If it is F(tau) = -Delta(beta - tau), reverse it too."
        )
        raise InputError(
            f"{key} has the wrong sign: its diagonal must be negative for 0 < tau < beta, like "
            f"that of -<T c(tau) c+>. Multiply it by -1.{advice}"
        )
    noise = float(_white_noise(values).max())
    slack = _TOLERANCE + _SIGMAS * noise
    symmetric = hermitian_part(values)
    defect = np.abs(values - symmetric)
    if defect.max() > slack:
        point, spin, i, j = np.unravel_index(defect.argmax(), defect.shape)
        raise InputError(
            f"{key} is not Hermitian: at tau = {tau[point]:g}, {_spin(spin, len(field.values))}, "
            f"element ({i}, {j}) differs from the conjugate of ({j}, {i}) by "
            f"{2 * defect.max():.3g} of the jump."
        )
    # A grid of bin centres lacks the ends; allow for all of what extrapolating to them adds.
    added = (symmetric[0] - symmetric[1]) * tau[0] / (tau[1] - tau[0])
    added += (symmetric[-1] - symmetric[-2]) * (beta - tau[-1]) / (tau[-1] - tau[-2])
    jump = -(symmetric[0] + symmetric[-1] + added)
    slack += _SIGMAS * noise * np.sqrt(values.shape[-1] - 1) + 2 * np.abs(added).max()
    advice = "Check its normalisation, and that its times run from 0 to beta."
    each = np.einsum("sii->si", -symmetric[1] - symmetric[-2]).real
    left = each.max()
    if field.level is None:
        _require_unit_jump(jump, jump, slack, "-G0(0) - G0(beta)", advice)
        left = each.min()
    if left < _LEAST_RESOLVED - _SIGMAS * noise:
        raise InputError(
            f"{key} has too coarse a grid: one step from its ends, -{symbol}(tau) - "
            f"{symbol}(beta - tau) has already fallen to {left:.2g} of its value there. Give more "
            f"times, or {symbol}(i omega_n)."
        )


def check_damping(field: WeissField) -> None:
    """Check the sign of a hybridisation at frequencies."""
    values = field.values.swapaxes(0, 1)
    levels = np.linalg.eigvalsh(hermitian_part(1j * values))
    slack = _TOLERANCE * field.points[:, None] + _SIGMAS * _white_noise(values)[:, None]
    if (wrong := levels.mean(axis=-1)[0] < -slack[0]).any():
        raise InputError(
            f"hybridisation has the wrong sign for {_spin(wrong.argmax(), len(wrong))}: "
            "Im Delta(i omega_n) must be negative on the diagonal for omega_n > 0. Multiply it by "
            "-1, or conjugate it if it was transformed with exp(-i omega_n tau)."
        )


def check_frequencies(field: WeissField) -> None:
    """Check the sign, tail and causality of G0."""
    omega, values = field.points, field.values.swapaxes(0, 1)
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
            f"g0 is not causal: at omega_n = {omega[point]:.4g}, "
            f"{_spin(spin, len(field.values))}, the "
            "hybridisation Delta in 1/G0 = i omega_n - h - Delta has a positive imaginary part. "
            "Check the sign of Delta, and that h is Hermitian."
        )


def check_fit(field: WeissField, fit: PoleFit, beta: float) -> None:
    """Refuse samples that no Green's function passes through, or that too many do."""
    (key, symbol), species = _names(field), len(field.values)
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
            f"{key} is not causal, or not Hermitian: the nearest function with a spectrum on the "
            f"real axis misses it by {miss[point]:.3g} at {where} = {field.points[point]:.4g}. "
            "Check that point, beta, and the order of the columns."
        )

    # A spectrum is positive if and only if every matrix -G(t_a + t_b) is (Widder's theorem). An
    # eigenvalue -x of an n x n block matrix puts G at least about x/n from any causal function.
    near = np.geomspace(min(resolution(field, beta), beta / 16), beta / 4, 6, endpoint=False)
    half = np.concatenate([[0], near, [beta / 4], beta / 2 - near, [beta / 2]])
    tau = (half[:, None] + half).ravel()
    green, error = fit.in_time(beta, tau), fit.error_in_time(beta, tau)
    if error.max() > _UNDETERMINED:
        raise InputError(
            f"{key} does not determine {symbol}(tau), which stays uncertain by {error.max():.2g}. "
            "Give more points or less noisy ones, and check that it is causal."
        )
    size = green.shape[-1]
    hankel = -green.reshape(len(half), len(half), species, size, size).transpose(2, 0, 3, 1, 4)
    lowest = np.linalg.eigvalsh(hankel.reshape(species, len(half) * size, -1))[:, 0] / len(half)
    if lowest.min() < -_TOLERANCE / 5 - 2 * np.sqrt(size * np.mean(error**2)):
        raise InputError(
            f"{key} is not causal: the spectral function of {_spin(lowest.argmin(), species)} is "
            f"negative somewhere, by enough to change {symbol}(tau) by {-lowest.min():.2g} or more."
        )
