"""Susceptibilities as functions of temperature."""

from collections.abc import Sequence

import numpy as np
from _levels import Array

import pyctint

Results = Sequence[pyctint.Result]


def grouped(results: Results, key: str) -> dict[float, list[pyctint.Result]]:
    """The results for each value of a model key, in ascending order of the values."""
    values = sorted({result.model[key] for result in results})
    return {value: [r for r in results if r.model[key] == value] for value in values}


def coldest(results: Results) -> pyctint.Result:
    return max(results, key=lambda result: result.model["beta"])


def moment(result: pyctint.Result) -> float:
    """T delta_chi_spin: 1 for a free spin, and 1/2 for a free level."""
    return float(result["delta_chi_spin"].mean / result.model["beta"])


def coldest_moments(results: Results, key: str) -> dict[float, float]:
    """`moment` at the lowest temperature, for each value of a model key."""
    return {value: moment(coldest(series)) for value, series in grouped(results, key).items()}


def against_temperature(results: Results, name: str) -> Array:
    """The rows T, mean and error of an observable, by ascending T."""
    return np.array(sorted((1 / r.model["beta"], r[name].mean, r[name].error) for r in results)).T


def scaled(curve: pyctint.Curve, scale: float) -> Array:
    """The rows T / scale, T delta_chi_spin and its error."""
    return np.array([curve.temperatures / scale, curve.t_chi.mean, curve.t_chi.error])
