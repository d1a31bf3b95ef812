from pyctint._types import Array, Reals
from pyctint.kernels._configuration import Configuration
from pyctint.kernels._measurement import Measurement
from pyctint.kernels._moves import Moves
from pyctint.kernels._table import Table

def spin_and_charge(c: Configuration, gamma: Table, mirror: int) -> tuple[complex, complex]: ...
def new_state(rungs: int) -> tuple[Reals, Array]: ...

class Ladder(Moves):
    def __init__(
        self,
        moves: list[Moves],
        gammas: list[Table],
        dwell: Reals,
        mirror: int,
        spare: Configuration,
        rarest: float,
        whole: float,
        state: Reals,
        walk: Array,
    ) -> None: ...

class Importance(Measurement):
    def __init__(self) -> None: ...
