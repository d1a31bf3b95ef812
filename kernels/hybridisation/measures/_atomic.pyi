from pyctint._types import Array, Reals
from pyctint.kernels.hybridisation._determinant import Function
from pyctint.kernels.hybridisation._sweep import Step

class DensityMatrix(Step):
    def __init__(self, corners: Array, size: int, code: int, every: int) -> None: ...

class Correlations(Step):
    def __init__(self, delays: Reals, code: int, sites: int, every: int) -> None: ...

class Responses(Step):
    def __init__(
        self,
        totals: Reals,
        spin_code: int,
        points: int,
        charge: list[tuple[Function, ...]],
        spin: list[tuple[Function, ...]],
        signs: list[float],
        energy: list[Function],
        every: int,
    ) -> None: ...
