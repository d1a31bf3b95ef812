from pyctint._types import Reals
from pyctint.kernels.interaction.engines._engine import Engine

def distance_edges(classes: int, span: float, length: float) -> Reals: ...

class Candidates:
    def __init__(
        self, e: Engine, windows: int, lone: float, pairs: float, affinity: Reals, span: float
    ) -> None: ...
    windows: int
