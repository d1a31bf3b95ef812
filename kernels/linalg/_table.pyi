from pyctint._types import Array, Reals

class Table:
    def __init__(
        self,
        beta: float,
        scale: float,
        bits: int,
        cells: Array,
        equal_time: Array,
        shift: object = None,
        spin: Table | None = None,
        ends: Array | None = None,
    ) -> None: ...
    def between(
        self,
        block: int,
        row_times: Reals,
        row_sites: Array,
        column_times: Reals,
        column_sites: Array,
    ) -> tuple[Array, Array]: ...
    blocks: int
    width: int
