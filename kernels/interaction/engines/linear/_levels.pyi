from pyctint._types import Array, Reals
from pyctint.interaction.weight import Block

class Levels:
    count: int
    sites: int
    width: int
    def __init__(
        self,
        beta: float,
        energy: Reals,
        amplitudes: Array,
        block: Block,
        spin: Array | None = None,
        alpha: float | Reals = 0.0,
    ) -> None: ...
