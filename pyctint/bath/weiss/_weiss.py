"""A user's G0 or hybridisation: check it, fit it, and move it to the pole basis."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from pyctint._types import Array, Complexes, InputError, Reals
from pyctint.bath._bath import Bath
from pyctint.bath._limits import basis_for
from pyctint.bath.weiss import _physical
from pyctint.bath.weiss._regression import PoleFit, fit_poles, resolution
from pyctint.green import hermitian_part
from pyctint.models import WeissField

# A fitted hybridisation gives G0 at all of the first frequencies, and then at as many more, ever
# more sparsely, up to so many times its highest energy.
_FREQUENCIES, _TAIL_REACH = 256, 4


def _fitted(field: WeissField, beta: float) -> PoleFit:
    if field.matsubara:
        _physical.check_frequencies(field)
    else:
        _physical.check_times(field, beta)
    # The matrices are so small that more threads only get in each other's way.
    with threadpool_limits(1):
        fit = fit_poles(field, beta)
        _physical.check_fit(field, fit, beta)
    return fit


def _of_g0(field: WeissField, beta: float, coupling: float) -> Bath:
    fit = _fitted(field, beta)
    bandwidth = float(fit.poles[-1])
    basis = basis_for(beta, bandwidth, coupling, field.values.shape[-1])
    green = fit.in_frequency(basis.nodes).swapaxes(0, 1)
    relative = fit.error_in_frequency(basis.nodes) / np.linalg.norm(green, -2, axis=(2, 3))
    known = np.pi / resolution(field, beta)
    return Bath(basis, bandwidth, green, uncertainty=float(relative.max()), known_up_to=known)


def _frequencies(beta: float, last: float) -> Reals:
    """Up to the one with this number."""
    first = min(_FREQUENCIES, int(last))
    sparse = np.geomspace(first, last, _FREQUENCIES).round()
    return (2 * np.union1d(np.arange(first), sparse) + 1) * np.pi / beta


def _in_frequency(field: WeissField, beta: float) -> tuple[Reals, Complexes, Reals | float]:
    """Frequencies, a hybridisation [spin, omega, i, j] there, and the error that a fit has left."""
    assert field.level is not None
    if field.matsubara:
        _physical.check_damping(field)
        return field.points, field.values, 0.0
    jump = float(np.abs(field.values[:, 0] + field.values[:, -1]).max())
    fit = _fitted(replace(field, values=field.values / jump), beta) if jump else None
    highest = np.abs(field.level).sum(axis=-1).max() + (fit.poles[-1] + jump**0.5 if fit else 0.0)
    omega = _frequencies(beta, _TAIL_REACH * max(beta * highest / (2 * np.pi), _FREQUENCIES))
    if fit is None:
        return omega, np.zeros_like(field.values[:, :1]), 0.0
    values = jump * fit.in_frequency(1j * omega).swapaxes(0, 1)
    return omega, values, jump * fit.error_in_frequency(1j * omega)


def _of_hybridisation(field: WeissField, beta: float, coupling: float) -> Bath:
    assert field.level is not None
    omega, hybridisation, error = _in_frequency(field, beta)
    z = 1j * omega[:, None, None] * np.eye(hybridisation.shape[-1])
    green: Array = np.linalg.inv(z - field.level[:, None] - hybridisation)
    try:
        bath = _of_g0(WeissField(omega, green, True), beta, coupling)
    except InputError as cause:
        raise InputError(f"with g0 = 1 / (i omega - level - hybridisation), {cause}") from None
    inherited = float((error * np.linalg.norm(green, 2, axis=(2, 3))).max())
    return replace(bath, uncertainty=max(bath.uncertainty, inherited))


def weiss_bath(field: WeissField, beta: float, coupling: float) -> Bath:
    """The bath of a Weiss field with |U| <= ``coupling``; refuses an unphysical one."""
    points, first = np.unique(field.points, return_index=True)
    if len(points) < _physical.FEWEST_POINTS:
        key = "g0" if field.level is None else "hybridisation"
        raise InputError(
            f"{key} has {len(points)} points, and needs at least {_physical.FEWEST_POINTS}."
        )
    field = replace(field, points=points, values=field.values[:, first].astype(complex))
    return (_of_g0 if field.level is None else _of_hybridisation)(field, beta, coupling)


def without_level(bath: Bath, coupling: float) -> tuple[Bath, Complexes]:
    """A bath with the same hybridisation, and the level [species, i, j] that it lacks.

    A level far from 0 is a sharp peak of G0, which a fit can only mimic by poles beyond the data.
    They do no harm in G0, but spoil the hybridisation in 1/G0. Without the level, none are needed.
    """
    if bath.bandwidth <= bath.known_up_to:
        return bath, np.zeros_like(bath.green[:, 0])
    omega = _frequencies(bath.beta, max(bath.beta * bath.known_up_to / (2 * np.pi) - 0.5, 1))
    inverse = np.linalg.inv(bath.basis.in_frequency(bath.coefficients, 1j * omega))
    level = -hermitian_part(inverse[-1])
    green: Array = np.linalg.inv(inverse + level)
    field = WeissField(omega, green.swapaxes(0, 1), True)
    try:
        return _of_g0(field, bath.beta, coupling + float(np.abs(level).sum(axis=-1).max())), level
    except InputError:  # The noise of G0, times the squared level, leaves no better fit.
        return bath, 0 * level
