from pyctint._types import Array, Reals

class Levels:
    count: int
    sites: int
    width: int
    def __init__(
        self, beta: float, energy: Reals, amplitudes: Array, alpha: float | Reals = 0.0
    ) -> None: ...
