"""What a run asks of the sampler, and what the sampler hands back to be stored."""

from dataclasses import dataclass

from pyctint._types import Array

# The entries of a chain's "progress" array. "order" is the mean that sizes its sweeps.
PROGRESS = (
    "warm",
    "warmup_sweeps",
    "order",
    "refresh",
    "drift",
    "attempts",
    "accepted",
    "measuring_seconds",
)


@dataclass(frozen=True)
class Settings:
    """The ``[run]`` and ``[measure]`` keys that shape a chain; the input schema documents them."""

    delta: float | None = None
    alpha: str = "auto"
    sectors: str = "auto"
    updates: str = "blocked"
    tempering: str = "auto"
    warmup: int | None = None
    green: bool = True
    local: bool = True
    correlations: bool = False
    frequencies: int | None = None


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


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Chains that sample one weight, and the numeric arrays that turn their bins into physics."""

    context: dict[str, Array]
    chains: list[ChainRecord]
