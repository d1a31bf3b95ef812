"""G(tau) and its noise, from a result, a text file or arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from pyctint._result import Result
from pyctint._types import FileName, InputError, Reals
from pyctint.analysis.spectra._text import read_g_tau
from pyctint.results import load

Source = Result | FileName | Sequence[ArrayLike]
# tau, G and perhaps errors or a covariance; the name of their source; and how to name a row.
_Columns = tuple[list[Reals], str, Callable[[int], str]]

# Ten times the systematic error of the G(tau) in a result.
RESULT_FLOOR = 1e-6
# Relative to the largest |G|: below this, rounding error in the fit matters.
_SMALLEST_ERROR = 1e-8
_FEWEST_POINTS = 5
FEWEST_BINS = 8
_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Measurement:
    """The data of a continuation.

    Attributes:
        values: -G(tau), which is positive.
        error: The standard error of each value, the floor included.
        whitening: Turns residuals into independent ones of variance 1; None is 1 / ``error``.
        expected_chi2: The chi^2 of the true spectrum, on average.
        floor: The error added to every point of a result, else 0.
        symmetric: Whether A(-omega) = A(omega) is imposed.
        verified: Whether the model vouches for that symmetry, so that the data need not.
    """

    beta: float
    tau: Reals
    values: Reals
    error: Reals
    whitening: Reals | None
    expected_chi2: float
    floor: float = 0.0
    symmetric: bool = False
    verified: bool = False
    model: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)


def measurement(
    source: Source, beta: float | None, error: float | None, symmetric: bool | None
) -> Measurement:
    """Read and check ``source``; the arguments are those of `pyctint.spectrum`."""
    if isinstance(source, str | PathLike) and _is_result_file(Path(source)):
        source = load(Path(source))
    if isinstance(source, Result):
        if beta is not None:
            raise InputError("beta does not apply to a result, which knows its own")
        return _from_result(source, RESULT_FLOOR if error is None else error, symmetric)
    if isinstance(source, str | PathLike):
        axis, columns, beta = read_g_tau(Path(source), beta, error)
        table: _Columns = [axis.points, *columns], axis.name, axis.where
    else:
        table = _arrays(source, error)
    return _from_columns(table, beta, error, bool(symmetric))


def _is_result_file(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5") or (path.is_file() and h5py.is_hdf5(path))


def _is_mirrored(tau: Reals, beta: float) -> bool:
    return bool(np.allclose(tau + tau[::-1], beta, rtol=1e-9, atol=0))


def _from_result(result: Result, floor: float, symmetric: bool | None) -> Measurement:
    if "g_local" not in result:
        raise InputError(
            "the result holds no g_local: it needs measured sweeps and [measure] green = true"
        )
    if floor < _SMALLEST_ERROR:
        raise InputError(f"error must be at least {_SMALLEST_ERROR:g} for a result, not {floor:g}")
    allowed = result.run.get("particle_hole")
    if symmetric and allowed is not None and not allowed:
        raise InputError("symmetric does not apply: this model has no particle-hole symmetry")
    symmetric = bool(allowed) if symmetric is None else symmetric

    green = result["g_local"]
    tau = np.asarray(green.tau, dtype=float)
    beta = float(result.model.get("beta", tau[-1]))
    values = -np.asarray(green.mean, dtype=float)
    error = np.broadcast_to(np.asarray(green.error, dtype=float), tau.shape)
    bins = np.zeros((0, len(tau))) if green.deviations is None else np.asarray(green.deviations)
    if not all(np.isfinite(array).all() for array in (values, error, bins)):
        raise InputError("g_local or its error is not finite in this result: run for longer")
    if allowed and symmetric and _is_mirrored(tau, beta):
        half = (len(tau) + 1) // 2
        tau = tau[:half]
        values, error, bins = ((a + a[..., ::-1])[..., :half] / 2 for a in (values, error, bins))

    warnings = [f"from the run: {warning}" for warning in result.warnings]
    whitening, expected = None, float(len(tau))
    if len(bins) >= FEWEST_BINS and bins.any():
        whitening, expected = whiten(covariance_from_bins(bins, floor), floor)
        error = np.linalg.norm(bins, axis=0)
    elif error.any():
        warnings.append(
            f"{len(bins)} bins give no covariance, so the errors of G(tau) count as independent "
            "and neither chi^2 nor the band is reliable: run for longer"
        )
    return Measurement(
        beta,
        tau,
        values,
        np.hypot(error, floor),
        whitening,
        max(expected, 1.0),
        floor=floor,
        symmetric=symmetric,
        verified=bool(allowed),
        model=result.model,
        warnings=warnings,
    )


def _arrays(source: Any, error: float | None) -> _Columns:
    if not isinstance(source, tuple | list | np.ndarray) or len(source) not in (2, 3):
        raise InputError("the source must be a Result, a path, (tau, G) or (tau, G, error)")
    if len(source) == 3 and error is not None:
        raise InputError("error is given twice: as the third array and as an option")
    try:
        columns = [np.real_if_close(np.asarray(item), tol=1e-10) for item in source]
        columns = [column.astype(float, casting="same_kind") for column in columns]
    except (TypeError, ValueError):
        raise InputError("tau, G and error must be arrays of real numbers") from None
    shape = columns[0].shape
    if len(columns) == 3 and columns[2].ndim == 0:
        columns[2] = np.full(shape, columns[2])
    if len(shape) != 1 or columns[1].shape != shape or columns[-1].shape not in (shape, shape * 2):
        shapes = ", ".join(str(column.shape) for column in columns)
        raise InputError(
            f"tau, G and error must be 1-D and of one length (or error a covariance), not {shapes}"
        )
    return columns, "the arrays", lambda row: f"the arrays, index {row}"


def _from_columns(
    table: _Columns, beta: float | None, constant_error: float | None, symmetric: bool
) -> Measurement:
    (tau, values, *rest), name, place = table

    def refuse(rows: Any, problem: str) -> None:
        if rows.any():
            raise InputError(f"{place(int(np.argmax(rows)))}: {problem}")

    if len(tau) < _FEWEST_POINTS:
        raise InputError(f"{name}: {len(tau)} points are too few; {_FEWEST_POINTS} are the least")
    if constant_error is not None:
        rest = [np.full(len(tau), constant_error)]
    if not rest or not rest[0].any():
        raise InputError(
            f"{name}: {'the errors are all 0' if rest else 'there is no error column'}; give "
            "the standard error of G with --error (error= in Python), for example 1e-4"
        )
    noise = rest[0]
    refuse(~np.isfinite(np.column_stack([tau, values, noise])).all(axis=1), "not a finite number")
    refuse(tau < 0, "tau is negative; it must lie between 0 and beta")
    steps = np.diff(tau) * np.sign(tau[-1] - tau[0])
    refuse(np.r_[False, steps <= 0], "tau repeats or turns back; expected one G, as tau G [error]")
    refuse(
        (noise if noise.ndim == 1 else np.diag(noise)) < 0,
        "the error is negative; if this column is Im G(tau), name it ImG in a header and give "
        "--error. A G at Matsubara frequencies must be transformed to tau first",
    )
    if beta is None:
        if tau.min() > 0:
            raise InputError(
                f"{name}: tau starts at {tau.min():g}, not 0, so beta cannot be read from the "
                "grid; give it with --beta (beta= in Python). If the grid holds Matsubara "
                "frequencies, transform G to tau first"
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

    warnings = []
    smallest = _SMALLEST_ERROR * values.max()
    # An error of 0 among others marks a point fixed by a sum rule, such as G(0) = -1/2.
    error = np.where(error > 0, error, error[error > 0].min())
    if error.max() < smallest:
        warnings.append(f"errors below {smallest:.1e} are beyond the fit, and are raised to that")
    tau, error = np.minimum(tau, beta), np.maximum(error, smallest)
    data = Measurement(
        beta, tau, values, error, None, float(len(tau)), symmetric=symmetric, warnings=warnings
    )
    return _with_covariance(data, noise, smallest) if noise.ndim == 2 else _without_copies(data)


def _with_covariance(data: Measurement, covariance: Reals, floor: float) -> Measurement:
    slack = 1e-8 * np.abs(covariance).max()
    if np.abs(covariance - covariance.T).max() > slack or (
        np.linalg.eigvalsh(covariance)[0] < -slack
    ):
        raise InputError("the covariance must be symmetric and positive semi-definite")
    whitening, expected = whiten(covariance, floor)
    return replace(data, whitening=whitening, expected_chi2=max(expected, 1.0))


def _without_copies(data: Measurement) -> Measurement:
    """Data that were symmetrised before they were saved hold each measurement twice."""
    copied = np.all(np.abs(data.values - data.values[::-1]) < 1e-3 * data.error)
    if not (data.symmetric and copied and _is_mirrored(data.tau, data.beta)):
        return data
    keep = data.tau <= data.beta / 2 * (1 + 1e-9)
    tau, values, error = data.tau[keep], data.values[keep], data.error[keep]
    return replace(data, tau=tau, values=values, error=error, expected_chi2=float(len(tau)))


def _held_out_variances(rows: Reals) -> Reals:
    """The variance of one row along each principal axis, from the largest down."""
    count, size = rows.shape
    folds = min(_FOLDS, count // 3)
    known = min(size, count - -(-count // folds) - 1)
    variances = np.zeros(size)
    lengths: list[float] = []
    overlaps: list[float] = []
    for fold in range(folds):
        held = np.arange(count) % folds == fold
        # The rows sum to zero, so without a new centre the others would span the held ones.
        centre = rows[~held].mean(axis=0)
        axes = np.linalg.svd(rows[~held] - centre, full_matrices=False)[2][:known]
        test = (rows[held] - centre) / np.sqrt(1 + 1 / np.count_nonzero(~held))
        along = test @ axes.T
        variances[:known] += (along**2).sum(axis=0) / count
        rest = test - along @ axes
        gram = rest @ rest.T
        lengths.extend(np.diag(gram))
        overlaps.extend(gram[np.triu_indices(len(gram), 1)])
    if known < size and np.mean(lengths) > 0:
        # The axes of the remaining covariance R are unknown. Each gets tr(R^2) / tr(R), which is
        # right for white noise and near the largest remaining variance for a falling series.
        variances[known:] = np.mean(np.square(overlaps)) / np.mean(lengths)
    return isotonic_regression(variances, increasing=False).x


def covariance_from_bins(deviations: Reals, floor: float) -> Reals:
    """The covariance of the mean, safe to invert even if the bins are fewer than the points.

    The sample covariance of n bins underestimates its small eigenvalues, and gives zero for all
    past the (n - 1)th, so its inverse trusts most the directions that it knows least. Shrinking it
    towards the diagonal cures that but throws away the truly precise directions, whose variances
    lie many decades below the largest. So the sample's eigenvectors are kept, and the variance
    along each is measured on bins that took no part in finding it (cross-validated eigenvalues).

    ``floor`` only keeps points without noise from being scaled up; it is not added.
    """
    count = len(deviations)
    scale = np.hypot(np.linalg.norm(deviations, axis=0), floor)
    rows = deviations / scale
    axes = np.linalg.svd(rows)[2] * scale
    return axes.T @ ((count - 1) * _held_out_variances(rows)[:, None] * axes)


def whiten(covariance: Reals, floor: float) -> tuple[Reals, float]:
    """W with W (C + floor^2) W^T = 1, and tr(W C W^T): the chi^2 that the noise alone gives."""
    variances, axes = np.linalg.eigh(covariance)
    # Eigenvalues are known only to rounding error in the largest.
    total = np.maximum(variances, 0) + max(floor**2, 1e-14 * variances[-1])
    return axes.T / np.sqrt(total)[:, None], float(np.sum(np.maximum(variances, 0) / total))
