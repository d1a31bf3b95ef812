from pyctint.kernels._candidates import Candidates
from pyctint.kernels._moves import Moves

class WindowMoves(Moves):
    def __init__(self, candidates: Candidates, reach: int, singles: bool = True) -> None: ...
