from pyctint._types import Array
from pyctint.kernels.hybridisation._sweep import Step

class Legs(Step):
    def __init__(self, proposed: Array, beta: float, shortest: float, tries: int) -> None: ...
