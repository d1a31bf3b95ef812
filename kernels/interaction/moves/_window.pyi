from pyctint._types import Array
from pyctint.kernels.interaction.moves._arcs import Arcs
from pyctint.kernels.interaction.moves._candidates import Candidates
from pyctint.kernels.interaction.moves._moves import Moves

class WindowMoves(Moves):
    def __init__(
        self,
        candidates: Candidates,
        reach: int,
        singles: bool = True,
        arcs: Arcs | None = None,
        hops: Array | None = None,
        passes: int = 1,
    ) -> None: ...
