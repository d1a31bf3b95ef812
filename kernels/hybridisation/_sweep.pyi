from pyctint._types import Array, Reals
from pyctint.kernels.hybridisation._configuration import Configuration

class Step:
    every: int
    sums: Reals

def sweep(
    configuration: Configuration,
    moves: list[Step],
    after_survey: list[Step],
    passes: int,
    seed: Array,
) -> None: ...
