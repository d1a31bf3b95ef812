"""What a pass takes, from sizes alone. The figures were measured on one core with AVX-512."""

import numpy as np

from pyctint.hybridisation._proposals import Tuning
from pyctint.hybridisation.weight import Impurity, Weight

# Long enough for the work in Python after each sweep to count for little.
_SWEEP_SECONDS = 1e-3
# From the benchmark of the choice: where the two expansions cost the same, and how fast the squared
# sign falls.
_VERTICES_FOR_A_LINE, _SIGN_DECAY = 1.8, 0.12


def modelled_seconds(pairs: float, shares: list[float], states: float, width: int) -> float:
    """For blocks with these shares of the lines, and subspaces of so many states."""
    lines = pairs * np.array(shares)
    product = 8e-9 + 4e-11 * width**2 * (states + 12) ** 2
    matrix = width**2 * float(lines**2 @ (2e-8 + 6e-10 * lines))
    return 3e-6 + pairs * (2e-7 + 25 * product) + matrix


def pass_seconds(weight: Weight, tuning: Tuning) -> float:
    size, flavours = weight.atom.size, weight.impurity.flavours
    shares = [len(block) / flavours for block in weight.blocks]
    return modelled_seconds(tuning.pairs, shares, size @ size / size.sum(), weight.atom.width)


def modelled_cost(given: Impurity, order: float) -> float:
    """See `Sampler.cost`. The sign falls with the number of lines that join two flavours."""
    low = given.basis.in_frequency(given.hybridisation, given.basis.upper_nodes[:1])[0]
    squares = np.abs(low) ** 2
    across = 1 - np.trace(squares) / squares.sum() if squares.any() else 0.0
    size = _VERTICES_FOR_A_LINE * (order + given.flavours / 4)
    return float(size**3 * np.exp(min(_SIGN_DECAY * across * order, 200.0)))


def passes_in_a_sweep(seconds: float) -> int:
    """A power of two, given the seconds of a pass."""
    return 2 ** int(np.clip(np.log2(_SWEEP_SECONDS / seconds) + 0.5, 2, 6))
