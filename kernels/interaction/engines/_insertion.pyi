from pyctint.interaction.weight import Field
from pyctint.kernels.interaction.engines._engine import Engine

class Insertion:
    origin: float
    def __init__(self, engine: Engine, field: Field, times: int) -> None: ...
