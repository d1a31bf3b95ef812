from collections.abc import Callable

from numpy.random import BitGenerator

from pyctint._types import Reals
from pyctint.interaction.weight import Layout
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.engines.linear._levels import Levels
from pyctint.kernels.linalg._table import Table

class Linear(Engine):
    def __init__(
        self,
        levels: list[Levels],
        projection: Callable[[], tuple[Reals, Reals, Reals]],
        window_size: int,
        shelf_bytes: float,
        green: Table,
        layout: Layout,
        bit_generator: BitGenerator,
        /,
    ) -> None: ...
