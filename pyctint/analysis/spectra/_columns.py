"""From a user's columns, in time or in frequency, to a checked `Observations`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.analysis.spectra._covariance import whiten_given
from pyctint.analysis.spectra._observations import (
    FEWEST_POINTS,
    SMALLEST_ERROR,
    Observations,
    Options,
    is_mirrored,
    stacked,
)

# How far a printed frequency may be from its own, as a share of itself.
_PRINTED = 2e-4


class Columns(NamedTuple):
    """``noise`` holds errors, or is a covariance. ``where`` names a row."""

    points: Reals
    values: Array
    noise: Array | None
    matsubara: bool
    name: str
    where: Callable[[int], str]

    def refuse(self, rows: Any, problem: str) -> None:
        if rows.any():
            raise InputError(f"{self.where(int(np.argmax(rows)))}: {problem}")


def _noise(table: Columns, constant: float | None) -> Array:
    name, count = table.name, len(table.points)
    if count < FEWEST_POINTS:
        raise InputError(f"{name}: {count} points are too few; {FEWEST_POINTS} are the least")
    noise = table.noise if constant is None else np.full(count, constant)
    if noise is None or not noise.any():
        raise InputError(
            f"{name}: {'there is no error column' if noise is None else 'the errors are all 0'}; "
            "give the standard error of G with --error (error= in Python), for example 1e-4"
        )
    return noise


def _observations(
    given: Options, beta: float, points: Reals, values: Reals, noise: Reals, *, matsubara: bool
) -> Observations:
    error, warnings = noise if noise.ndim == 1 else np.sqrt(np.diag(noise)), []
    smallest = SMALLEST_ERROR * np.abs(values).max()
    # An error of 0 among others marks a point fixed by a sum rule, such as G(0) = -1/2.
    error = np.where(error > 0, error, error[error > 0].min())
    if error.max() < smallest:
        warnings.append(f"errors below {smallest:.1e} are beyond the fit, and are raised to that")
    whitening, expected = (
        whiten_given(noise, smallest) if noise.ndim == 2 else (None, float(len(values)))
    )
    return Observations(
        beta,
        points,
        values,
        np.maximum(error, smallest),
        whitening,
        expected,
        symmetric=given.bosonic or bool(given.symmetric),
        verified=given.bosonic,
        warnings=warnings,
        of=given.of,
        matsubara=matsubara,
    )


def in_time(table: Columns, given: Options) -> Observations:
    tau, values, noise = table.points, table.values, _noise(table, given.error)
    name, refuse, beta = table.name, table.refuse, given.beta
    refuse(~np.isfinite(np.column_stack([tau, values, noise])).all(axis=1), "not a finite number")
    refuse(tau < 0, "tau is negative; it must lie between 0 and beta")
    steps = np.diff(tau) * np.sign(tau[-1] - tau[0])
    refuse(np.r_[False, steps <= 0], "tau repeats or turns back; expected one G, as tau G [error]")
    refuse(
        (noise if noise.ndim == 1 else np.diag(noise)) < 0,
        "the error is negative; if this column is Im G(tau), name it ImG in a header and give "
        "--error. For Matsubara frequencies give --axis matsubara",
    )
    if beta is None:
        if tau.min() > 0:
            raise InputError(
                f"{name}: tau starts at {tau.min():g}, not 0, so beta cannot be read from the "
                "grid; give it with --beta (beta= in Python). If the grid holds Matsubara "
                "frequencies, give --axis matsubara"
            )
        beta = float(tau.max())
    refuse(tau > beta * (1 + 1e-5), f"tau exceeds beta = {beta:g}")

    values = values * np.sign(values.sum())
    if not values.any():
        raise InputError(f"{name}: G(tau) sums to 0; only a diagonal element has a spectrum")
    error = noise if noise.ndim == 1 else np.sqrt(np.diag(noise))
    refuse(
        -values > np.maximum(6 * error, 0.05 * values.max()),
        "G changes sign; only a diagonal element of a fermionic G(tau) has a positive spectrum",
    )
    if not (values > error).any():
        raise InputError(f"{name}: no value of G exceeds its error; expected tau G [error]")

    data = _observations(given, beta, np.minimum(tau, beta), values, noise, matsubara=False)
    return data if noise.ndim == 2 else _without_copies(data)


def _without_copies(data: Observations) -> Observations:
    """Data that were symmetrised before they were saved hold each measurement twice."""
    copied = np.all(np.abs(data.values - data.values[::-1]) < 1e-3 * data.error)
    if not (data.symmetric and copied and is_mirrored(data.points, data.beta)):
        return data
    keep = data.points <= data.beta / 2 * (1 + 1e-9)
    tau, values, error = data.points[keep], data.values[keep], data.error[keep]
    return replace(data, points=tau, values=values, error=error, expected_chi2=float(len(tau)))


def _beta_of(table: Columns, given: Options) -> float:
    """Settle beta, and check that the points are its frequencies."""
    points, odd = table.points, not given.bosonic
    form = "(2n + 1) pi / beta" if odd else "2n pi / beta"
    if not (odd or given.beta) and points.all():
        raise InputError(f"{table.name}: a correlation needs the frequency 0, or --beta")
    beta = given.beta or (2 - odd) * np.pi / np.abs(points[points != 0]).min(initial=np.inf)
    multiples = np.abs(points) * beta / np.pi
    nearest = 2 * np.round((multiples - odd) / 2) + odd
    table.refuse(
        ~(np.abs(multiples - nearest) <= _PRINTED * nearest) | (beta == 0),
        f"this is no frequency {form} at beta = {beta:.6g}; check --of, and give beta with --beta "
        "(beta= in Python)",
    )
    if given.beta:
        return given.beta
    return float(f"{np.pi * nearest.sum() / np.abs(points).sum():.7g}")


def in_frequency(table: Columns, given: Options) -> Observations:
    """Negative frequencies repeat the positive ones, and are left out."""
    points, values, noise = table.points, table.values, _noise(table, given.error)
    table.refuse(~np.isfinite(points + values), "not a finite number")
    first = np.unique(points, return_index=True)[1]
    table.refuse(~np.isin(np.arange(len(points)), first), "this frequency occurs twice")
    beta, rows = _beta_of(table, given), first[points[first] >= 0]
    parts = 1 if given.bosonic else 2
    if len(rows) < FEWEST_POINTS:
        raise InputError(f"{table.name}: {FEWEST_POINTS} positive frequencies are the least")
    if noise.ndim == 2 and (len(noise) != parts * len(points) or noise.imag.any()):
        raise InputError(
            f"the covariance must be real, with {parts * len(points)} rows"
            + (": those of the real parts, and then of the imaginary ones" if parts == 2 else "")
        )
    if noise.ndim == 1:
        noise = stacked(noise if np.iscomplexobj(noise) else noise * (1 + 1j))[
            : parts * len(points)
        ]
    noise = noise.real
    spread = (noise if noise.ndim == 1 else np.diag(noise)).reshape(parts, -1)
    table.refuse(
        ~((spread >= 0) & np.isfinite(spread)).all(axis=0),
        "the error is negative or not finite; expected omega Re Im [error], of one function",
    )
    error = (spread if noise.ndim == 1 else np.sqrt(spread))[-1, rows]
    weight = values.real[rows] if given.bosonic else -values.imag[rows]
    if (-weight > 6 * error).any() or not (weight > error).any():
        sign = "positive" if given.bosonic else "of negative imaginary part"
        raise InputError(
            f"{table.name}: at positive frequencies the function must be {sign}, and above its "
            "error somewhere; only a diagonal element has a positive spectrum"
        )
    kept = np.concatenate([rows + k * len(points) for k in range(parts)])
    noise = noise[kept] if noise.ndim == 1 else noise[np.ix_(kept, kept)]
    points = np.round(points[rows] * beta / np.pi) * np.pi / beta
    return _observations(given, beta, points, stacked(values)[kept], noise, matsubara=True)
