"""What a sampler hands back to be stored."""

from dataclasses import dataclass

import numpy as np

from pyctint._types import Array, Reals
from pyctint.montecarlo._context import Context

# The keys of `ChainRecord.progress`, in the order in which files hold them.
PROGRESS = ["warm", "warmup_sweeps", "order", "refresh", "drift", "attempts", "accepted"]
PROGRESS += ["measuring_seconds"]


@dataclass(frozen=True, eq=False)
class ChainRecord:
    """One chain's bins and the state that it continues from.

    ``sweeps`` and ``cpu_seconds`` leave out warm-up. Within an ensemble all chains have the same
    keys in ``arrays``, and arrays of one key differ only in the length of their first axis. Files
    hold them under those keys.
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

    @property
    def sweeps(self) -> int:
        return sum(chain.sweeps for chain in self.chains)


def progress_of(chains: list[ChainRecord], key: str) -> Reals:
    return np.array([chain.progress[key] for chain in chains], float)
