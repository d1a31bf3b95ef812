from numpy.random import BitGenerator

from pyctint._types import Integers, Reals

def sample(
    matrix: Reals,
    target: Reals,
    prior: Reals,
    alphas: Reals,
    places: Integers,
    weights: Reals,
    sweeps: int,
    bit_generator: BitGenerator,
) -> tuple[Reals, Reals, Reals]: ...
