"""One function of a result, with the covariance of its bins."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyctint._estimate import Estimate
from pyctint._result import Result
from pyctint._types import Array, InputError
from pyctint.analysis.spectra._covariance import covariance_from_bins, whiten
from pyctint.analysis.spectra._observations import (
    FEWEST_POINTS,
    SMALLEST_ERROR,
    Observations,
    Options,
    is_mirrored,
    stacked,
)
from pyctint.green import graded
from pyctint.input import OTHER_INTERACTIONS

# Ten times the systematic error of the G(tau) in a result.
RESULT_FLOOR = 1e-6
FEWEST_BINS = 8
# Sigma is not linear in what is measured, so it has noise of second order in every direction. That
# is up to this share of its error.
_SECOND_ORDER = 0.03
_OBSERVABLES = {"g": "g_tau", "sigma": "sigma_iw", "spin": "spin_correlation"}
_OBSERVABLES["charge"] = "charge_correlation"


def _observable(result: Result, name: str, key: str) -> Estimate:
    if name not in result:
        raise InputError(
            f"the result holds no {name}: it needs measured sweeps and [measure] {key} = true"
        )
    return result[name]


def _diagonals(result: Result, name: str, given: Options) -> Estimate:
    """G and Sigma as [spin, point, site], and a correlation as [time, site and then the total]."""
    whole, samples = result[name], result._samples
    kept = graded(len(whole.omega)) if whole.omega is not None else slice(None)
    kept = slice(None, None, 2) if name == "g_tau" and samples is not None else kept

    def pick(values: Array, total: Callable[..., Array] = np.sum) -> Array:
        diagonal = np.einsum("...ii->...i", values.real if whole.omega is None else values)
        if given.bosonic:
            return np.column_stack([diagonal, total(values, axis=(-2, -1))])
        return diagonal[:, kept]

    mean, rows = pick(np.asarray(whole.mean)), None
    if samples is None:
        error = pick(np.broadcast_to(whole.error, np.shape(whole.mean)), np.linalg.norm)
    else:
        rows = samples.deviations([name], pick)[name]
        error = np.linalg.norm(rows.view(float), axis=0).view(rows.dtype)
    tau, omega = (None if grid is None else grid[kept] for grid in (whole.tau, whole.omega))
    return Estimate(mean, error, tau=tau, omega=omega, deviations=rows)


def _with_moments(sigma: Estimate, green: Estimate, model: dict[str, Any]) -> Estimate:
    """Add the point at infinity. For Hubbard's U it follows from the other spin's density.

    The sampled Sigma hardly fixes the weight of its spectrum, since its noise falls as slowly.
    """
    u, middle = np.asarray(model["U"], float), 0.5 * (model.get("convention") != "plain")
    n = -green.mean[::-1, -1:]
    slope = -u + 1j * u**2 * (1 - 2 * n)
    error = green.error[::-1, -1:] * (abs(slope.real) + 1j * abs(slope.imag))
    bins = None
    if sigma.deviations is not None and green.deviations is not None:
        bins = np.concatenate([sigma.deviations, slope * green.deviations[:, ::-1, -1:]], axis=2)
    return Estimate(
        np.hstack([sigma.mean, u * (n - middle) - 1j * u**2 * n * (1 - n)]),
        np.hstack([sigma.error, error]),
        omega=np.append(np.asarray(sigma.omega), np.inf),
        deviations=bins,
    )


def _element(result: Result, given: Options) -> tuple[Estimate, bool]:
    """The function that is asked for, and whether it is the same as that of both spins."""
    if given.of == "g" and given.site is None and given.spin is None:
        return _observable(result, "g_local", "green"), True
    name = _OBSERVABLES[given.of]
    _observable(result, name, "correlations" if given.bosonic else "green")
    each = _diagonals(result, name, given)
    others = "g_iw_full" in result or any(result.model.get(key) for key in OTHER_INTERACTIONS)
    if given.of == "sigma" and not others and "U" in result.model:
        each = _with_moments(each, _diagonals(result, "g_tau", given), result.model)
    sites = each.mean.shape[-1] - given.bosonic
    if given.site is not None and given.site >= sites:
        raise InputError(
            f"site = {given.site} is out of range: it is a place in the list of interacting sites, "
            f"from 0 to {sites - 1}"
        )

    def pick(values: Array, spin: int | None = given.spin) -> Array:
        if given.bosonic:
            return values[..., -1 if given.site is None else given.site]
        values = values.mean(axis=-1) if given.site is None else values[..., given.site]
        return values.mean(axis=-2) if spin is None else values[..., spin, :]

    mean, bins = pick(each.mean), None if each.deviations is None else pick(each.deviations)
    alike = np.allclose(mean, pick(each.mean, None), rtol=0, atol=1e-9)
    return replace(each, mean=mean, error=pick(each.error), deviations=bins), alike


def from_result(result: Result, given: Options) -> Observations:
    for option in ("beta", "axis"):
        if getattr(given, option) is not None:
            raise InputError(f"{option} does not apply to a result, which knows its own")
    function, both_spins = _element(result, given)
    # Sigma is an energy, and the other functions have no unit.
    unit = 1 / np.abs(result["g_iw"].mean).max() if given.of == "sigma" else 1.0
    floor = RESULT_FLOOR * unit if given.error is None else given.error
    if floor < (least := SMALLEST_ERROR * unit):
        raise InputError(f"error must be at least {least:.2g} for a result, not {floor:g}")
    allowed = True if given.bosonic else result.run.get("particle_hole")
    if given.symmetric and allowed is not None and not allowed:
        raise InputError("symmetric does not apply: this model has no particle-hole symmetry")
    # The symmetry may turn one spin into the other.
    allowed = allowed and both_spins
    symmetric = bool(allowed) if given.symmetric is None else given.symmetric

    matsubara = function.omega is not None
    points = np.asarray(function.omega if matsubara else function.tau, dtype=float)
    beta = float(result.model.get("beta", points[-1]))
    values, error = np.broadcast_arrays(function.mean, function.error)
    bins = np.zeros((0, len(points))) if function.deviations is None else function.deviations
    values, error, bins = (stacked(a, -1) if matsubara else a.real for a in (values, error, bins))
    if not all(np.isfinite(array).all() for array in (values, error, bins)):
        name = "g_local" if given.of == "g" else _OBSERVABLES[given.of]
        raise InputError(f"{name} or its error is not finite in this result: run for longer")
    if np.isfinite(points).sum() < FEWEST_POINTS:
        raise InputError(f"a spectrum of Sigma needs measure.frequencies >= {FEWEST_POINTS}")
    if given.of == "sigma" and np.abs(function.mean.imag).max() <= floor:
        raise InputError(
            "the self-energy is zero or constant here, as on a site with no interaction, so it has "
            "no spectrum"
        )
    if given.of == "g":
        values = -values
        if allowed and symmetric and is_mirrored(points, beta):
            points = points[: (half := (len(points) + 1) // 2)]
            values, error, bins = (
                (a + a[..., ::-1])[..., :half] / 2 for a in (values, error, bins)
            )

    warnings = [f"from the run: {warning}" for warning in result.warnings]
    whitening, expected, units = None, float(len(values)), np.ones(len(values))
    if np.isinf(points[-1]):
        units[-1] = unit  # That value is the weight of Sigma's spectrum, an energy squared.
    error, bins = error / units, bins / units
    if len(bins) >= FEWEST_BINS and bins.any():
        covariance, error = covariance_from_bins(bins, floor), np.linalg.norm(bins, axis=0)
        if matsubara:
            whitening = whiten(covariance + np.diag(_SECOND_ORDER * error) ** 2, floor)[0]
            expected = float(np.sum(whitening @ covariance * whitening))
        else:
            whitening, expected = whiten(covariance, floor)
    elif error.any():
        warnings.append(
            f"{len(bins)} bins give no covariance, so the errors of the data count as independent "
            "and neither chi^2 nor the band is reliable: run for longer"
        )
    return Observations(
        beta,
        points,
        values,
        np.hypot(error, floor) * units,
        None if whitening is None else whitening / units,
        max(expected, 1.0),
        floor=floor,
        symmetric=symmetric,
        verified=bool(allowed),
        model=result.model,
        warnings=warnings,
        of=given.of,
        matsubara=matsubara,
    )
