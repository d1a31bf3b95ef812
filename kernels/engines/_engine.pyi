from collections.abc import Sequence

from numpy.random import BitGenerator

from pyctint._types import Array, Reals
from pyctint.expansion import Block
from pyctint.kernels.linalg._table import Table

class Engine:
    green: Table
    phase: complex
    log_weight: float
    operations: float
    order: int
    def __init__(
        self,
        green: Table,
        blocks: Sequence[Block],
        coupling: Reals,
        site: Array,
        alpha: Reals,
        bit_generator: BitGenerator,
    ) -> None: ...
    def get_vertices(self) -> tuple[Reals, Array, Array]: ...
    def set_vertices(self, tau: Reals, kind: Array, spin: Array) -> None: ...
    def position(self, gamma: Table) -> tuple[complex, complex]: ...
    def refresh(self) -> int: ...
    def drift(self) -> float: ...
