from collections.abc import Callable

from pyctint._types import Reals
from pyctint.kernels.interaction.measures._bridge import Bridge

class Measurement:
    columns: int
    def __call__(self, bridge: Bridge) -> Reals: ...

class Counts(Measurement): ...
class Importance(Measurement): ...
class Retardation(Measurement): ...

class Products(Measurement):
    def __init__(
        self, function: Callable[[Bridge], float | None], column: bool = False
    ) -> None: ...
