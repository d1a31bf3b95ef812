"""Sums over consecutive sweeps, in a bounded number of bins."""

from dataclasses import dataclass

import numpy as np

from pyctint._types import Integers, Reals

# An error from so many bins is good to an eighth.
FEWEST_BINS = 32


class Bins:
    """At most ``capacity`` bins of ``size`` sweeps. When all are full, neighbours are joined."""

    def __init__(self, sums: Reals, sweeps: Integers, size: int, capacity: int) -> None:
        self.sums = list(np.array(sums))
        self.sweeps = [int(count) for count in sweeps]
        self.columns = sums.shape[1]
        self.size, self.capacity = size, capacity

    def room(self) -> int:
        """How many sweeps the next call of `add` may bring."""
        if self.sweeps and self.sweeps[-1] < self.size:
            return self.size - self.sweeps[-1]
        return self.size

    def add(self, total: Reals, sweeps: int) -> None:
        """Add the sum over some further sweeps."""
        if sweeps > self.room():
            raise ValueError("these sweeps straddle two bins")
        if len(self.sweeps) == self.capacity and self.sweeps[-1] == self.size:
            self._coarsen()
        if self.sweeps and self.sweeps[-1] < self.size:
            self.sums[-1] = self.sums[-1] + total
            self.sweeps[-1] += sweeps
        else:
            self.sums.append(np.array(total))
            self.sweeps.append(sweeps)

    def arrays(self) -> tuple[Reals, Integers]:
        """The sums (bin, column) and the sweeps in each bin."""
        sums = np.array(self.sums, float).reshape(len(self.sums), self.columns)
        return sums, np.array(self.sweeps, np.int64)

    def _coarsen(self) -> None:
        sums, sweeps = self.arrays()
        starts = np.arange(0, len(sweeps), 2)
        self.sums = list(np.add.reduceat(sums, starts))
        self.sweeps = np.add.reduceat(sweeps, starts).tolist()
        self.size *= 2


@dataclass(frozen=True, eq=False)
class Pooled:
    """The bins of several chains, one chain after another and each in the order of time."""

    sums: Reals
    sweeps: Integers
    chain: Integers

    @classmethod
    def of(cls, chains: list[tuple[Reals, Integers]]) -> "Pooled":
        """Pool chains. A last bin less than half full joins the one before it."""
        sweeps = np.concatenate([counts for _, counts in chains])
        chain = np.repeat(np.arange(len(chains)), [len(counts) for _, counts in chains])
        pooled = cls(np.concatenate([sums for sums, _ in chains]), sweeps, chain)
        stub = (chain[1:] == chain[:-1]) & (2 * sweeps[1:] < sweeps[:-1])
        return pooled._joined(np.flatnonzero(np.append(True, ~stub)))

    def __len__(self) -> int:
        return len(self.sweeps)

    def position(self) -> Integers:
        """Each bin's number within its chain."""
        return np.arange(len(self)) - np.searchsorted(self.chain, self.chain)

    def coarsened(self) -> "Pooled":
        """Neighbours within a chain joined in pairs; an odd one out joins the last pair."""
        position = self.position()
        last = np.append(self.chain[1:] != self.chain[:-1], True)
        return self._joined(np.flatnonzero((position % 2 == 0) & ~(last & (position > 0))))

    def lengthened(self, length: float) -> "Pooled":
        """Coarsened to about this many sweeps, as far as enough bins remain."""
        enough = FEWEST_BINS <= len(coarser := self.coarsened()) < len(self)
        return coarser.lengthened(length) if enough and self.sweeps.mean() < 0.75 * length else self

    def thinned(self, count: int) -> "Pooled":
        """Neighbours joined within each chain, so that ``count`` bins remain, or a few more."""
        lengths = np.bincount(self.chain)[self.chain]
        group = self.position() * np.ceil(count * lengths / len(self)) // lengths
        return self._joined(
            np.flatnonzero((np.diff(group, prepend=-1) != 0) | (self.position() == 0))
        )

    def grouped(self, most: int) -> "Pooled":
        """At most ``most`` bins, of about equal numbers of these, across chains too."""
        if len(self) <= most:
            return self
        return self._joined(np.arange(most) * len(self) // most)

    def cut_like(self, other: "Pooled") -> "Pooled":
        """Joined into the bins of another series of the same sweeps, which are no shorter."""
        own, wanted = (np.cumsum(each.sweeps) - each.sweeps for each in (self, other))
        return self._joined(np.searchsorted(own, wanted))

    def _joined(self, starts: Integers) -> "Pooled":
        if len(starts) >= len(self):
            return self
        return Pooled(
            np.add.reduceat(self.sums, starts),
            np.add.reduceat(self.sweeps, starts),
            self.chain[starts],
        )
