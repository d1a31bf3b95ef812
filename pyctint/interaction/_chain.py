"""One chain of vertices."""

from typing import TYPE_CHECKING

import numpy as np

from pyctint import montecarlo
from pyctint._types import Array, Reals
from pyctint.interaction import _effort as effort
from pyctint.interaction._instruments import Instruments
from pyctint.interaction._tempering import Tempering
from pyctint.kernels.interaction._sweep import run_sweeps
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.montecarlo import Pace, Stint

if TYPE_CHECKING:
    from pyctint.interaction._plan import Plan

# As files have them. The second holds each vertex's kind, which for Hubbard's U is its site.
_VERTICES = {"vertex_times": float, "vertex_sites": np.int16, "vertex_spins": np.int8}


class Chain(montecarlo.Chain):
    def __init__(self, plan: "Plan", seed: int, stream: int, ranks: int) -> None:
        super().__init__(plan.context, plan.settings, seed, stream, ranks)
        self._plan, self.progress["order"] = plan, plan.weight.order
        tools = plan.real, self.generator
        self._ladder = Tempering(plan.rungs, plan.context.symmetry, *tools) if plan.rungs else None
        self._engine = self._ladder.engines[0] if self._ladder else plan.weight.engine(*tools)
        self._instruments = Instruments(plan, self._engine)
        self.inherited = self._inherit()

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

    @property
    def _current(self) -> Engine:
        return self._ladder.current if self._ladder else self._engine

    def prepare(self, order: float) -> Pace:
        plan, updates = self._plan, self._plan.settings.updates
        weight, engine = plan.weight, self._engine
        bridge = effort.make_bridge(weight, engine, order)
        if self._ladder:
            moves = self._ladder.moves(order, updates)
        else:
            moves = effort.make_moves(weight, engine, order, updates, effort.thoroughness(weight))
        self._warming = self._measuring = moves, bridge
        if weight.levels and not weight.never_vanishes and not self._ladder:
            # A bridge costs this engine as much as a pass, and one pass changes too little for it.
            self._warming = moves, Bridge(engine, 0, 0.0)
            self._measuring = effort.make_moves(weight, engine, order, updates, passes=2), bridge
        seconds = plan.weight.size(plan.real, order).sweep_seconds(updates)
        return Pace(seconds, self._instruments.sweep_seconds, self._instruments.flush_seconds)

    def sweep(self, count: int, measuring: bool) -> Stint:
        patience = 2 * self.stint  # for sweeps on other rungs, which are cheaper
        moves, bridge = self._measuring if measuring else self._warming
        attempts, accepted = moves.attempts, moves.accepted
        rows, orders, drift, seconds = run_sweeps(
            moves,
            bridge,
            self._instruments.always,
            self._instruments.sometimes if measuring else [],
            self.sweeps,
            count,
            self.context.cadence,
            int(self.progress["refresh"]),
            patience,
            self._instruments.often if measuring and self._instruments.often else None,
            self._instruments.interval,
        )
        moved = moves.attempts - attempts, moves.accepted - accepted
        return Stint(rows, orders, drift, *moved, seconds)

    def flush(self) -> dict[str, Reals]:
        return self._instruments.flush()

    def state(self) -> dict[str, Array]:
        arrays = self._ladder.arrays() if self._ladder else {}
        retarded = self._plan.weight.layout.frequency.any()
        for (key, kind), part in zip(_VERTICES.items(), self._current.get_vertices(), strict=True):
            # The spin of a retarded vertex holds its lag too.
            arrays[key] = part if kind is np.int8 and retarded else part.astype(kind)
        return arrays

    def set_state(self, arrays: dict[str, Array]) -> None:
        if self._ladder:
            self._ladder.restore(arrays)
        self._current.set_vertices(*(arrays[key] for key in _VERTICES))
