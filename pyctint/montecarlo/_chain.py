"""One Markov chain: warm-up, then measured sweeps, a stint at a time.

A stint is the sweeps between two returns to Python. No choice here depends on a clock, so a chain
repeats bit for bit, wherever it was saved and restored.
"""

import time
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from pyctint._types import Array, Reals
from pyctint.input import Settings
from pyctint.montecarlo._context import Context
from pyctint.montecarlo._record import PROGRESS, ChainRecord
from pyctint.montecarlo._tally import SCALAR_ARRAYS, Tally
from pyctint.montecarlo._warmup import LONGEST_HISTORY, is_warm

# Sweeps between refreshes of an updated inverse. One costs about a sweep; drift stays near 1e-10.
REFRESH = 32
# Past this drift, it is refreshed twice as often from then on.
_DRIFT_TO_ACT_ON = 1e-7
# A return to Python takes about 1 ms. A stint this long is short enough for signals and limits.
_STINT_SECONDS = 0.06
_WORD = 2**64


def stint_sweeps(seconds: float, overhead: float) -> int:
    """A power of two, so that no stint straddles two bins, given the seconds of a sweep.

    Each stint starts with a refresh and ends with ``overhead``, which a few sweeps should share.
    """
    wanted = max(_STINT_SECONDS, 10 * overhead, min(4 * seconds, 2.0)) / seconds
    return 2 ** max(0, int(np.log2(wanted) + 0.5))


class Stint(NamedTuple):
    """What some sweeps gave. They may be fewer than were asked for.

    Attributes:
        rows: The context's columns after each sweep.
        drift: The largest rounding error that a refresh has found.
        attempts, accepted: Of the moves.
    """

    rows: Reals
    orders: Array
    drift: float = 0.0
    attempts: int = 0
    accepted: int = 0
    measuring_seconds: float = 0.0


class Pace(NamedTuple):
    """The modelled seconds of a sweep, of its slow measurements, and of a `Chain.flush`."""

    sweep: float
    measuring: float = 0.0
    flush: float = 0.0


class Chain(ABC):
    """The chain of stream ``stream`` of a seed. ``ranks`` only sets how many bins it keeps.

    Attributes:
        generator: The only source of random numbers. Only its 128-bit state is saved.
        progress: ``order`` is the mean that sizes the sweeps, and ``refresh`` is for `sweep`.
        inherited: Whether it starts where a chain of an earlier run has ended.
    """

    def __init__(
        self, context: Context, settings: Settings, seed: int, stream: int, ranks: int
    ) -> None:
        self.context, self.seed, self.stream = context, seed, stream
        self.sweeps, self.cpu_seconds, self.inherited = 0, 0.0, False
        self.generator = np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(stream,)))
        self.progress: dict[str, float] = dict.fromkeys(PROGRESS, 0)
        self.progress |= {"refresh": REFRESH, "warm": settings.warmup == 0}
        self._fixed_warmup = settings.warmup
        self._tally = Tally.empty(context, settings, ranks)
        self._history = np.zeros((0, 2))
        self._pace: Pace | None = None

    @abstractmethod
    def prepare(self, order: float) -> Pace:
        """Size the sweeps for this mean order. It comes before them, and whenever that changes."""

    @abstractmethod
    def sweep(self, count: int, measuring: bool) -> Stint:
        """Run the sweeps from number ``self.sweeps`` on. Only ``measuring`` ones need be slow."""

    def flush(self) -> dict[str, Reals]:
        """The parts of the functions but the weight, and any late columns, since the last call."""
        return {}

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """Copies of all else that the next sweeps depend on."""

    @abstractmethod
    def set_state(self, arrays: dict[str, Array]) -> None:
        """Take back what `state` gave, in this or in an earlier release."""

    @property
    def warming_up(self) -> bool:
        return not self.progress["warm"]

    @property
    def stint(self) -> int:
        pace = self._prepared()
        return stint_sweeps(pace.sweep + pace.measuring, pace.flush)

    def advance(self, limit: int | None = None) -> None:
        """Run one stint: of warm-up, or of at most ``limit`` measured sweeps."""
        if self.warming_up:
            self._warm_up()
        elif limit is None or limit > 0:
            self._measure(limit)

    def record(self, *, light: bool = False) -> ChainRecord:
        """A copy of the bins and of the state; if ``light``, only of what the numbers need."""
        state = self.generator.state["state"]
        words = [*divmod(state["state"], _WORD), *divmod(state["inc"], _WORD)]
        arrays = self._tally.arrays() | self.state()
        arrays |= {"generator": np.array(words, np.uint64), "warmup_history": self._history}
        if light:
            needed = SCALAR_ARRAYS + self.context.light_state
            arrays = {key: array for key, array in arrays.items() if key in needed}
        progress = dict(self.progress)
        return ChainRecord(self.seed, self.stream, self.sweeps, self.cpu_seconds, arrays, progress)

    def restore(self, record: ChainRecord) -> Self:
        """Go on from a record, with the bits that its chain would have had anyway."""
        self.sweeps, self.cpu_seconds, arrays = record.sweeps, record.cpu_seconds, record.arrays
        self._tally, self._history = Tally(self.context, arrays), arrays["warmup_history"]
        self.progress, self._pace = dict(record.progress), None
        high, low, step_high, step_low = arrays["generator"].tolist()
        self.generator.state = {
            **self.generator.state,
            "state": {"state": high * _WORD + low, "inc": step_high * _WORD + step_low},
        }
        self.set_state(arrays)
        return self

    def _prepared(self) -> Pace:
        self._pace = self._pace or self.prepare(self.progress["order"])
        return self._pace

    def _run(self, count: int, measuring: bool) -> Stint:
        stint = self.sweep(count, measuring)
        if not np.isfinite(stint.rows).all():
            advice = self.context.advice.get("overflow")
            raise FloatingPointError(
                "; ".join(filter(None, ["a measurement is not finite", advice]))
            )
        if stint.drift > _DRIFT_TO_ACT_ON:
            self.progress["refresh"] = max(self.progress["refresh"] // 2, 1)
        return stint

    def _warm_up(self) -> None:
        progress, fixed, context = self.progress, self._fixed_warmup, self.context
        done = int(progress["warmup_sweeps"])
        count = min(self.stint, max(4, done // 4))
        rows, orders, *_ = self._run(count if fixed is None else min(count, fixed - done), False)
        if not len(rows):
            return
        latest = np.column_stack([orders, rows[:, context.columns.index(context.slowest_column)]])
        history = np.concatenate([self._history, latest])[-LONGEST_HISTORY:]
        progress["warmup_sweeps"] += len(rows)
        progress["order"], self._pace = history[len(history) // 2 :, 0].mean(), None
        # The run before was the insurance against slow modes.
        seconds = np.inf if self.inherited else self._prepared().sweep
        steady = fixed is None and is_warm(history, seconds, context.slowness)
        progress["warm"] = steady or done + len(rows) == fixed
        self._history = history[:0] if progress["warm"] else history

    def _measure(self, limit: int | None) -> None:
        progress, context, length = self.progress, self.context, self.stint
        count = min(length - self.sweeps % length, self._tally.room())
        start = time.thread_time()
        stint = self._run(count if limit is None else min(count, limit), True)
        swept = time.thread_time()
        if len(stint.rows):
            column = "slow_weight" if "slow_weight" in context.columns else "weight"
            weight = stint.rows[:, context.columns.index(column)].sum()
            parts = {"weight": np.array([weight])} | self.flush()
            functions = np.concatenate([parts[name] for name in context.parts])
            late = [parts[name] for name in context.columns[stint.rows.shape[1] :]]
            rows = np.pad(stint.rows, [(0, 0), (0, len(late))]) if late else stint.rows
            rows[-1, stint.rows.shape[1] :] = late
            self._tally.add(rows, stint.orders, functions)
            self.sweeps += len(stint.rows)
        progress["drift"] = max(progress["drift"], stint.drift)
        progress["attempts"] += stint.attempts
        progress["accepted"] += stint.accepted
        end = time.thread_time()
        progress["measuring_seconds"] += stint.measuring_seconds + end - swept
        self.cpu_seconds += end - start
