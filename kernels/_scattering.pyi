from pyctint._types import Array, Reals
from pyctint.kernels._configuration import Configuration
from pyctint.kernels._measurement import Measurement

class Scattering(Measurement):
    def __init__(self, c: Configuration, scale: float, bits: int, intervals: int) -> None: ...
    @property
    def moments(self) -> Array: ...
    @property
    def diagonal(self) -> Reals: ...
