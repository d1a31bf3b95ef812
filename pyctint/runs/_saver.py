"""Checkpoints and the last write, within the time that is left."""

import time
from contextlib import suppress
from typing import Literal

from pyctint._estimate import Deferred
from pyctint._result import Result
from pyctint.results import OutputTaken
from pyctint.runs._launch import Launch
from pyctint.runs._progress import Progress
from pyctint.runs.job import GRACE_SECONDS, Interrupted, Signals

# The last save is allowed this many times the cost of the one before.
_SAVE_FACTOR = 2.0
# The matrices get at most this share of the time for sampling.
_MATRIX_SHARE = 0.5
_FAILED_SAVES = 5


class Saver:
    """The matrices follow from the bins, so where time is short they are left to the reader.

    Attributes:
        cost: The seconds that the last checkpoint took.
    """

    def __init__(self, launch: Launch, signals: Signals, progress: Progress) -> None:
        self._ledger, self._end = launch.ledger, launch.deadline.time
        self._signals, self._progress = signals, progress
        self._matrices = matrices = launch.point.matrices
        allowed = max(_MATRIX_SHARE * (self._end - time.monotonic()), GRACE_SECONDS)
        self._kept = matrices.seconds if matrices.stored and matrices.seconds <= allowed else 0.0
        self.cost = 0.0
        self._failures = 0
        self._owed = False

    @property
    def seconds_needed(self) -> float:
        """What to keep for the last write."""
        return max(_SAVE_FACTOR * self.cost, self.cost + self._kept)

    def _whole(self, signals: Literal["any", "new"]) -> Result | None:
        """The result with its matrices, unless time, memory or a signal is in the way."""
        now = time.monotonic()
        end = max(self._end - self.cost / _SAVE_FACTOR, now + GRACE_SECONDS)
        if self._kept or now + self._matrices.seconds <= end:
            with suppress(Interrupted, MemoryError), self._signals.interruptible(end, signals):
                return self._ledger.reduce()
        return None

    def _reduce(self, wanted: bool) -> Result:
        whole = self._whole("any") if wanted else None
        self._owed = wanted and whole is None
        return whole or self._ledger.reduce(matrices=False)

    def checkpoint(self) -> Result:
        """Save. A full or absent disk may come back, so a few failures in a row are borne."""
        hurry, self._signals.forewarned = self._signals.forewarned, False
        result = self._reduce(bool(self._kept) and not self._matrices.large and not hurry)
        try:
            self._ledger.save(result, "running")
            self._failures = 0
        except OSError as error:
            self._failures += 1
            if isinstance(error, OutputTaken) or self._failures >= _FAILED_SAVES:
                raise
            if self._failures == 1:
                self._progress.say(f"no checkpoint, sampling on: {error}", always=True)
        return result

    def rescue(self) -> None:
        """Save what can be saved, when something else has gone wrong."""
        with suppress(Exception):
            self._ledger.save(self._ledger.reduce(matrices=False), "running")

    def last_result(self) -> Result:
        """The result to give to `finish`."""
        return self._reduce(self._matrices.stored)

    def finish(self, result: Result, reason: str) -> Result:
        """A kill may follow a signal at once, so then the samples are saved before the matrices."""
        saved = self._ledger.save(result, reason)
        if not (self._owed and any(isinstance(each, Deferred) for each in saved.values())):
            return saved
        if self._signals.caught and (whole := self._whole("new")):
            return self._ledger.save(whole, reason)
        self._progress.say(
            "the time or the memory left did not suffice for g_tau, g_iw and sigma_iw at these "
            "frequencies: pyctint.load computes them from the bins, and merging stores them",
            always=True,
        )
        return saved
