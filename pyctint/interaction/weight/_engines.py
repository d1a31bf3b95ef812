"""What each engine costs, by a model of a core of about 2020. No choice depends on a clock."""

from typing import Any, NamedTuple

import numpy as np

from pyctint.bath import Bath

# The compressed bath's largest relative error. docs/results/benchmarks.md has the resulting bias.
COMPRESSION_AIM = 1e-4
# Past this, noise in a given G0 is no excuse.
_NOISIEST = 1e-2
# One sweep of the dense engine then takes hours and tens of gigabytes, and a linear one a minute.
LARGEST_ORDER = {"dense": 20_000, "linear": 1_000_000}
# What the linear engine's stored stretches may take for each block, before it recomputes some.
SHELF_BYTES = 2**26


def compression_bound(bath: Bath) -> float:
    """A G0 with noise may be acausal by twice its samples' noise, which levels cannot follow."""
    return float(np.clip(5 * bath.uncertainty, COMPRESSION_AIM, _NOISIEST))


class Size(NamedTuple):
    """What the costs depend on.

    Attributes:
        shares: For each block, its legs over the order.
        idle: The share of the order that comes from delta. A sweep offers more candidates for it.
        levels: Those of the compressed bath, and 0 for the dense engine.
    """

    order: float
    shares: tuple[float, ...]
    real: bool
    idle: float
    levels: int = 0

    @property
    def share(self) -> float:
        """That of the blocks which take the time."""
        return float(np.average(self.shares, weights=np.square(self.shares)))

    @property
    def window(self) -> int:
        """The vertices that the linear engine takes at a time, which balances two products."""
        return int(np.clip(0.45 * self.levels, 9, 64) / self.share)

    def sweep_seconds(self, updates: str = "blocked") -> float:
        """With its measurements."""
        order, levels = self.order * np.array(self.shares), self.levels
        if levels:
            each: Any = 3e-6 + (levels + 20) ** 2 * (5.5e-9 if self.real else 8.5e-9)
        else:
            square, cubic = (4e-8, 2.4e-10) if self.real else (9e-8, 8e-10)
            cubic *= 4 if updates == "single" else 1
            each = 3e-6 + order * (square + order * cubic) * (1 + 0.6 * self.idle)
        return 2e-5 + float(np.sum(order * each))

    def memory_bytes(self, listeners: int) -> float:
        """Of the engine and its answers to measurements."""
        item, orders = 8 if self.real else 16, self.order * np.array(self.shares)
        if not self.levels:
            squares = (1.3 * orders + 30) ** 2
            return float(3 * squares.sum() + 2 * squares.max()) * item
        windows = 1 + self.order / self.window
        stretch = item * (self.levels + 24) * (self.levels + 24 + listeners)
        shelf = min(windows * stretch, max(2 * SHELF_BYTES, 2 * np.sqrt(windows) * stretch))
        return float(np.sum(1.25 * shelf + orders * (100 + 2 * item * self.window * self.share)))
