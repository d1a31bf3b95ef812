from pyctint._types import Array, Reals
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.moves._moves import Moves
from pyctint.kernels.linalg._table import Table

def new_state(rungs: int) -> tuple[Reals, Array]: ...

class Ladder(Moves):
    def __init__(
        self,
        moves: list[Moves],
        gammas: list[Table],
        dwell: Reals,
        spare: Engine,
        rarest: float,
        whole: float,
        state: Reals,
        walk: Array,
    ) -> None: ...
