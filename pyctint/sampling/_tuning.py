"""The choice of alpha = centre +- delta."""

import os
from collections.abc import Callable

import numpy as np

from pyctint._types import Reals
from pyctint.bath._bath import Bath
from pyctint.sampling._record import Settings
from pyctint.sampling._symmetry import Symmetry


def small_delta(beta: float, interaction: Reals) -> float:
    return min(0.51, float(np.sqrt(float(os.environ.get("KAPPA", 1e-4)) / (beta * np.abs(interaction).sum()))))


def first_guess(bath, interaction, settings, symmetry):
    return np.full((2, len(interaction)), 0.5), settings.delta or small_delta(bath.beta, interaction)


def tune(bath, interaction, settings, symmetry, interrupt):
    return first_guess(bath, interaction, settings, symmetry)
