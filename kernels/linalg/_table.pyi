from pyctint._types import Array

class Table:
    def __init__(
        self,
        beta: float,
        scale: float,
        bits: int,
        cells: Array,
        equal_time: Array,
        shift: object = None,
    ) -> None: ...
    blocks: int
    width: int
