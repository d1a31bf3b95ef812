from pyctint._types import Reals
from pyctint.kernels._configuration import Configuration

def distance_edges(classes: int, span: float, length: float) -> Reals: ...

class Candidates:
    def __init__(
        self,
        c: Configuration,
        windows: int,
        lone: float,
        pairs: float,
        affinity: Reals,
        span: float,
    ) -> None: ...
    @property
    def windows(self) -> int: ...
