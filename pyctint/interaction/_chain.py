"""One Markov chain: warm-up, then measured sweeps, a block at a time."""

import time
from dataclasses import replace
from typing import Self

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction import _effort as effort
from pyctint.interaction._instruments import Instruments
from pyctint.interaction._plan import Plan
from pyctint.interaction._tempering import Tempering
from pyctint.kernels.interaction._sweep import run_sweeps
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.measures._measurement import Measurement
from pyctint.montecarlo import LONGEST_HISTORY, ChainRecord, Tally, is_warm

# Past this error in the inverse, it is recomputed twice as often from then on.
_DRIFT_TO_ACT_ON = 1e-7
_WORD = 2**64
_VERTICES = {"vertex_times": float, "vertex_kinds": np.int16, "vertex_spins": np.int8}


class Chain:
    """The chain of stream ``stream`` of a seed. ``ranks`` only sets how many bins it keeps."""

    def __init__(self, plan: Plan, seed: int, stream: int, ranks: int) -> None:
        self.seed, self.stream, self._plan = seed, stream, plan
        self.sweeps, self.cpu_seconds = 0, 0.0
        self._generator = np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(stream,)))
        tools = plan.real, self._generator
        self._walk = Tempering(plan.rungs, plan.context.symmetry, *tools) if plan.rungs else None
        self._engine = self._walk.engines[0] if self._walk else plan.weight.engine(*tools)
        self._instruments = Instruments(plan, self._engine)
        self._tally = Tally.empty(plan.context, plan.settings, ranks)
        self._history = np.zeros((0, 2))
        # "order" is the mean that sizes the sweeps.
        self._progress: dict[str, float] = {"order": plan.weight.order, "refresh": effort.REFRESH}
        self._progress |= {"warm": plan.settings.warmup == 0, "warmup_sweeps": 0, "drift": 0}
        self._progress |= {"attempts": 0, "accepted": 0, "measuring_seconds": 0}
        self._inherited = self._inherit()
        self._size_the_work()

    def _inherit(self) -> bool:
        """Start where a chain of the run before has ended, if that has any weight here."""
        # A ladder needs its own warm-up.
        if len(self._plan.rungs) > 1 or not (starts := self._plan.warm_start.starts):
            return False
        empty, start = self._engine.get_vertices(), starts[self.stream % len(starts)]
        try:
            self._engine.set_vertices(*(start[key] for key in _VERTICES))
        except FloatingPointError:
            self._engine.set_vertices(*empty)
            return False
        return True

    @classmethod
    def restore(cls, plan: Plan, record: ChainRecord) -> Self:
        """Go on from a record, with the bits that the chain would have had anyway."""
        chain, arrays = cls(plan, record.seed, record.stream, 1), record.arrays
        chain.sweeps, chain.cpu_seconds = record.sweeps, record.cpu_seconds
        chain._tally = Tally(plan.context, arrays)
        chain._history = arrays["warmup_history"]
        chain._progress = dict(record.progress)
        high, low, step_high, step_low = arrays["generator"].tolist()
        chain._generator.state = {
            **chain._generator.state,
            "state": {"state": high * _WORD + low, "inc": step_high * _WORD + step_low},
        }
        if chain._walk:
            chain._walk.restore(arrays)
        chain._current.set_vertices(*(arrays[key] for key in _VERTICES))
        chain._size_the_work()
        return chain

    @property
    def _current(self) -> Engine:
        return self._walk.current if self._walk else self._engine

    @property
    def warming_up(self) -> bool:
        return not self._progress["warm"]

    def advance(self, limit: int | None = None) -> None:
        """Run one block: of warm-up, or of at most ``limit`` measured sweeps."""
        if self.warming_up:
            self._warm_up()
        elif limit is None or limit > 0:
            self._measure(limit)

    def record(self) -> ChainRecord:
        """A copy of the bins and of the state."""
        state = self._generator.state["state"]
        words = [*divmod(state["state"], _WORD), *divmod(state["inc"], _WORD)]
        arrays = self._tally.arrays() | (self._walk.arrays() if self._walk else {})
        arrays |= {"generator": np.array(words, np.uint64), "warmup_history": self._history}
        retarded = self._plan.weight.layout.frequency.any()
        for (key, kind), part in zip(_VERTICES.items(), self._current.get_vertices(), strict=True):
            # The spin of a retarded vertex holds its lag too.
            arrays[key] = part if kind is np.int8 and retarded else part.astype(kind)
        progress = dict(self._progress)
        return ChainRecord(self.seed, self.stream, self.sweeps, self.cpu_seconds, arrays, progress)

    def _size_the_work(self) -> None:
        plan, order, updates = self._plan, self._progress["order"], self._plan.settings.updates
        if self._walk:
            self._moves = self._walk.moves(order, updates)
        else:
            self._moves = effort.make_moves(plan.weight, self._engine, order, updates)
        self._bridge = effort.make_bridge(plan.weight, self._engine, order)
        self._seconds = plan.weight.size(plan.real, order).sweep_seconds(updates)
        measured = self._seconds + self._instruments.sweep_seconds
        self._block = effort.block_sweeps(measured, self._instruments.flush_seconds)

    def _run(self, count: int, sometimes: list[Measurement]) -> tuple[Reals, Array, float, float]:
        rows, orders, drift, measuring = run_sweeps(
            self._moves,
            self._bridge,
            self._instruments.always,
            sometimes,
            self.sweeps,
            count,
            self._plan.context.cadence,
            int(self._progress["refresh"]),
            2 * self._block,  # sweeps on other rungs, which are cheaper
        )
        if not np.isfinite(rows).all():
            raise FloatingPointError("a measurement is not finite; choose a larger run.delta")
        if drift > _DRIFT_TO_ACT_ON:
            self._progress["refresh"] = max(self._progress["refresh"] // 2, 1)
        return rows, orders, drift, measuring

    def _warm_up(self) -> None:
        progress, fixed = self._progress, self._plan.settings.warmup
        done = int(progress["warmup_sweeps"])
        count = min(self._block, max(4, done // 4))
        count = count if fixed is None else min(count, fixed - done)
        rows, orders, _, _ = self._run(count, [])
        if not (count := len(rows)):
            return
        columns = self._plan.context.columns
        watched = "spin_squared" if "spin_squared" in columns else "phase"
        latest = np.column_stack([orders, rows[:, columns.index(watched)]])
        history = np.concatenate([self._history, latest])[-LONGEST_HISTORY:]
        progress["warmup_sweeps"] += count
        progress["order"] = history[len(history) // 2 :, 0].mean()
        self._size_the_work()
        # The run before was the insurance against slow modes.
        seconds = np.inf if self._inherited else self._seconds
        steady = fixed is None and is_warm(history, seconds, self._plan.context.slowness)
        warm = steady or done + count == fixed
        progress["warm"] = warm
        self._history = history[:0] if warm else history

    def _measure(self, limit: int | None) -> None:
        start, progress = time.thread_time(), self._progress
        count = min(self._block - self.sweeps % self._block, self._tally.room())
        count = count if limit is None else min(count, limit)
        attempts, accepted = self._moves.attempts, self._moves.accepted
        rows, orders, drift, measuring = self._run(count, self._instruments.sometimes)
        swept = time.thread_time()
        if len(rows):
            weight = rows[:, self._plan.context.columns.index("slow_weight")].sum()
            self._tally.add(rows, orders, self._instruments.flush(weight))
            self.sweeps += len(rows)
        progress["drift"] = max(progress["drift"], drift)
        progress["attempts"] += self._moves.attempts - attempts
        progress["accepted"] += self._moves.accepted - accepted
        end = time.thread_time()
        progress["measuring_seconds"] += measuring + end - swept
        self.cpu_seconds += end - start


def light(record: ChainRecord) -> ChainRecord:
    """Only what the scalar observables need."""
    needed = {"bins", "bin_sweeps", "products", "extremes", "histogram", "ladder", "walk"}
    return replace(record, arrays={k: v for k, v in record.arrays.items() if k in needed})
