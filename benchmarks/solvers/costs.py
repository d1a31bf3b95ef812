"""From independent runs to Im Sigma, and to its cost: the variance times the CPU seconds."""

import math
from dataclasses import dataclass, field

import numpy as np

from benchmarks.section import Row
from pyctint._types import Complexes, Reals

# Of `Case.indices`: the lowest frequency, and those near 2.
WINDOWS = {"ω_0": slice(0, 1), "ω ≈ 2": slice(1, None)}


@dataclass(frozen=True)
class Runs:
    """Independent runs of equal length, along the first axis of each array.

    Attributes:
        sigma: For each estimator, Im Sigma averaged over the spin-orbitals, by frequency.
        electrons: The number of them on the shell.
        seconds: The CPU time that counts towards the cost.
        quoted: The errors that the code itself gives for ``sigma``, if any.
        facts: What else the table shows of these runs.
    """

    sigma: dict[str, Reals]
    electrons: Reals
    seconds: Reals
    quoted: Reals | None = None
    facts: Row = field(default_factory=dict)


def linearised(numerator: Complexes, green: Complexes) -> Reals:
    """Im of the ratio, to first order about the mean of the runs, and averaged over spin-orbitals.

    Both are shaped (run, spin-orbital, frequency). Short runs then scatter as the parts of one long
    run do, and their mean is that run's result.
    """
    mean = green.mean(axis=0)
    ratio = numerator.mean(axis=0) / mean
    return (ratio + (numerator - ratio * green) / mean).imag.mean(axis=1)


def variance(values: Reals) -> tuple[float, float]:
    """The variance over the rows, averaged over the columns, and its standard error.

    The error is that of normal rows with the covariance that these show, or the jackknife's if
    heavy tails make that larger. Independent columns therefore lower it, and equal ones do not.
    """
    runs, columns = values.shape
    deviations = values - values.mean(axis=0)
    squares = (deviations**2).mean(axis=1) * runs / (runs - 1)
    covariance = deviations.T @ deviations / (runs - 1)
    # Noise alone gives the squares of a sample's covariance a share of the square of its trace.
    trace, square = np.trace(covariance), (covariance**2).sum()
    square = max((square * (runs - 1) - trace**2) / (runs - 2), trace**2 / columns)
    normal = math.sqrt(2 * square / (runs - 1)) / columns
    return float(squares.mean()), max(normal, float(squares.std(ddof=1)) / math.sqrt(runs))


def mean_and_error(values: Reals) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def cost(runs: Runs, window: slice) -> Row:
    """Of the estimator that is cheapest in this window, at one frequency of it."""
    estimator = min(runs.sigma, key=lambda name: variance(runs.sigma[name][:, window])[0])
    values, seconds = runs.sigma[estimator][:, window], float(runs.seconds.mean())
    (mean, error), (spread, spread_error) = mean_and_error(values.mean(axis=1)), variance(values)
    row: Row = {"estimator": estimator, "mean": mean, "error": error}
    row |= {"cost": spread * seconds, "cost_error": spread_error * seconds}
    if runs.quoted is not None:
        quoted = float((runs.quoted[:, window] ** 2).mean())
        scatter = math.sqrt(spread / quoted)
        row |= {"quoted_cost": quoted * seconds, "scatter_over_error": scatter}
        row["scatter_uncertainty"] = scatter * spread_error / spread / 2
    return row


def sigmas_apart(one: Row, other: Row, mean: str = "mean", error: str = "error") -> float:
    return abs(one[mean] - other[mean]) / math.hypot(one[error], other[error])
