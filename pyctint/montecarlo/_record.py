"""What the sampler hands back to be stored."""

from dataclasses import dataclass

from pyctint._types import Array
from pyctint.interaction.estimators import Context


@dataclass(frozen=True, eq=False)
class ChainRecord:
    """One chain's bins and the state that it continues from.

    ``sweeps`` and ``cpu_seconds`` leave out warm-up. Within an ensemble all chains have the same
    keys in ``arrays``, and arrays of one key differ only in the length of their first axis.
    """

    seed: int
    stream: int
    sweeps: int
    cpu_seconds: float
    arrays: dict[str, Array]
    progress: dict[str, float]


@dataclass(eq=False)
class Ensemble:
    """Chains that sample one weight, and what turns their bins into physics."""

    context: Context
    chains: list[ChainRecord]
