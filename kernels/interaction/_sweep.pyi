from pyctint._types import Array, Reals
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Measurement
from pyctint.kernels.interaction.moves._moves import Moves

def run_sweeps(
    moves: Moves,
    bridge: Bridge,
    always: list[Measurement],
    sometimes: list[Measurement],
    first: int,
    count: int,
    cadence: int,
    refresh: int,
    patience: int = 0,
    often: list[Measurement] | None = None,
    interval: int = 1,
) -> tuple[Reals, Array, float, float]: ...
