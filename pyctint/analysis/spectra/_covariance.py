"""A covariance that is safe to invert, from a few bins."""

import numpy as np
from scipy.optimize import isotonic_regression

from pyctint._types import InputError, Reals

_FOLDS = 10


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


def whiten_given(covariance: Reals, floor: float) -> tuple[Reals, float]:
    """`whiten` for a user's matrix, with an expected chi^2 of at least 1."""
    slack = 1e-8 * np.abs(covariance).max()
    if np.abs(covariance - covariance.T).max() > slack or (
        np.linalg.eigvalsh(covariance)[0] < -slack
    ):
        raise InputError("the covariance must be symmetric and positive semi-definite")
    whitening, expected = whiten(covariance, floor)
    return whitening, max(expected, 1.0)
