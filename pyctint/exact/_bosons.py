"""The phonons' states that are kept.

Whatever the electrons do, they displace a mode by at most alpha = sum_i |g_i| / omega. In a thermal
state that is displaced so far, the number n of quanta has the generating function

    <z^n> = exp(alpha^2 (z - 1) / (1 - m (z - 1))) / (1 - m (z - 1)),

where m is the Bose function, and n or more quanta have a probability below <z^n> / z^n for every
z > 1. A state of all modes is kept if the product of these bounds is large enough.
"""

import math
from collections.abc import Sequence

import numpy as np

from pyctint._types import Integers, Reals
from pyctint.models import Phonon

# Each refinement keeps states that are 100 times rarer, and at least one more level of each mode.
_STEP = math.log(100)
_FIRST = 3.5 * _STEP


def kept_states(
    phonons: Sequence[Phonon], beta: float, refinement: int, most: int
) -> Integers | None:
    """The quanta, shaped (state, mode); None if there would be more than ``most`` states."""
    quanta, total = np.zeros((1, 0), np.int64), np.zeros(1)
    for phonon in phonons:
        combined = total[:, None] + _rarity(phonon, beta, most + 1)
        earlier, level = np.nonzero(combined < _FIRST + refinement * _STEP)
        if len(level) > most:
            return None
        quanta, total = np.column_stack([quanta[earlier], level]), combined[earlier, level]
    return quanta


def _rarity(phonon: Phonon, beta: float, levels: int) -> Reals:
    """Minus the logarithm of the bound, for each number of quanta."""
    alpha = abs(phonon.coupling).sum() / phonon.omega
    bose = math.exp(-beta * phonon.omega) / -math.expm1(-beta * phonon.omega)
    t = np.geomspace(1e-6, 1e4, 200)  # (z - 1) / (1 - m (z - 1))
    exponent = np.outer(np.arange(levels), np.log1p(t / (1 + bose * t)))
    best = (exponent - alpha**2 * t - np.log1p(bose * t)).max(axis=1, initial=0.0)
    return np.minimum(np.diff(best, prepend=0.0), _STEP).cumsum()


def displacement(quanta: Integers, mode: int) -> Reals:
    """b + b+ among the kept states."""
    row = {tuple(state): k for k, state in enumerate(quanta.tolist())}
    lower = np.zeros((len(row), len(row)))
    for state, k in row.items():
        if count := state[mode]:
            lower[row[(*state[:mode], count - 1, *state[mode + 1 :])], k] = math.sqrt(count)
    return lower + lower.T
