from pyctint._types import Array
from pyctint.kernels.interaction.engines._engine import Engine

class Dense(Engine):
    def get_inverse(self, block: int) -> Array: ...
