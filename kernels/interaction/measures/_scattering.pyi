from pyctint._types import Array
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.engines._insertion import Insertion
from pyctint.kernels.interaction.measures._measurement import Measurement

class Scattering(Measurement):
    def __init__(
        self, e: Engine, scale: float, bits: int, intervals: int, insertion: Insertion | None = None
    ) -> None: ...
    weight: float
    moments: Array
    contact: Array
