"""The matrices G(tau), G(i omega) and Sigma: what they cost, and whether a file holds them.

They follow from the bins, but can be far larger, and take far longer than the rest of a result.
"""

from typing import NamedTuple, Self

from pyctint.green import green_times, matsubara
from pyctint.input import Settings

_LARGE_BYTES = 2**24
# Measured for a full set of bins: by the byte of the matrices, and by the frequency.
_SECONDS_A_BYTE, _SECONDS_A_FREQUENCY = 1e-7, 3e-5
_COPIES, _BYTES_A_FREQUENCY = 4, 3000


class MatrixCost(NamedTuple):
    """``size`` is their bytes in a file. ``asked`` is whether the input names their frequencies."""

    size: int
    seconds: float
    memory: int
    asked: bool

    @classmethod
    def of(cls, sites: int, beta: float, settings: Settings, mixed: bool = False) -> Self:
        if not settings.green:
            return cls(0, 0.0, 0, False)
        count = len(matsubara(beta, settings.frequencies))
        # A complex mean and error, for two spins.
        size = 64 * sites**2 * (len(green_times(beta)) + (6 if mixed else 2) * count)
        seconds = _SECONDS_A_BYTE * size + _SECONDS_A_FREQUENCY * count
        memory = _COPIES * size + _BYTES_A_FREQUENCY * count
        return cls(size, seconds, memory, settings.frequencies is not None)

    @property
    def large(self) -> bool:
        return self.size > _LARGE_BYTES

    @property
    def stored(self) -> bool:
        """Whether they belong in the file when a run ends."""
        return self.asked or not self.large
