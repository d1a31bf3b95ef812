"""Exact values in the form of sampled ones."""

from typing import Any

import numpy as np

from pyctint._result import Estimate
from pyctint._types import Reals


def exact(value: Any, *, tau: Reals | None = None, omega: Reals | None = None) -> Estimate:
    """A number or an array, with an error of 0."""
    if np.ndim(value) == 0:
        return Estimate(float(value), 0.0)
    return Estimate(value, np.zeros_like(value), tau=tau, omega=omega)
