"""A chain of the hybridisation expansion. A sweep is a fixed number of passes over the windows."""

import time
from typing import TYPE_CHECKING

import numpy as np

from pyctint import montecarlo
from pyctint._types import Array, Reals
from pyctint.hybridisation._effort import pass_seconds
from pyctint.hybridisation._proposals import moves
from pyctint.hybridisation.estimators import Instrument, Readings, measured
from pyctint.kernels.hybridisation._sweep import sweep
from pyctint.kernels.hybridisation.moves._whole import Reconnection
from pyctint.montecarlo import Pace, Stint

if TYPE_CHECKING:
    from pyctint.hybridisation._sampler import Plan

# The pilot run is the insurance of a short warm-up. But all chains start where it ended, and the
# mean of so many would show what they remember of that.
_MANY_RANKS = 8
# The lines of each spin-orbital are kept for so many of the last sweeps.
_COUNTED_SWEEPS = 2048


class Chain(montecarlo.Chain):
    """Each sweep starts from the operators alone, so nothing else of the state shapes the chain."""

    def __init__(self, plan: "Plan", seed: int, stream: int, ranks: int) -> None:
        context, setup = plan.context, plan.setup
        super().__init__(context, setup.settings, seed, stream, ranks)
        self._plan, self._configuration = plan, setup.weight.configuration()
        self._moves = moves(setup.weight, context.tuning, self._configuration)
        self._density_matrix = setup.layout.kernel(setup.every)
        observables = measured(context.columns, context.parts)
        self._instruments = [each.instrument(setup, self._configuration) for each in observables]
        # Warm-up needs only the columns.
        self._watching = self._instruments[: len(measured(context.columns))]
        self._means = setup.layout.means(np.concatenate([*setup.operators.values()]))
        self._found: dict[str, Reals] = {}
        self._lines = np.zeros((0, len(context.rotation)), np.float32)
        self.progress["order"] = context.tuning.pairs
        if plan.starts:
            self._load(*plan.starts[stream % len(plan.starts)])
        self.inherited = plan.warm_started or ranks < _MANY_RANKS

    def _load(self, operators: Reals, outer: Array) -> None:
        if not self._configuration.load(operators, outer):
            self._configuration.load(*self._plan.setup.weight.empty_state())

    def prepare(self, order: float) -> Pace:
        context = self._plan.context
        seconds = context.passes * pass_seconds(self._plan.setup.weight, context.tuning)
        return Pace(seconds, 0.0, 3e-4 + 2e-9 * sum(context.parts.values()))

    def sweep(self, count: int, measuring: bool) -> Stint:
        configuration, context, drift = self._configuration, self._plan.context, 0.0
        matrix, whole = self._density_matrix.sums, np.zeros_like(self._density_matrix.sums)
        instruments = self._instruments if measuring else self._watching
        reading: list[tuple[Instrument, list[Reals]]] = [(each, []) for each in instruments]
        kernels = [self._density_matrix, *(each.kernel for each in instruments if each.kernel)]
        kernels.append(Reconnection())
        terms, keeps_matrix = [], "density_matrix" in context.parts
        lines = []
        for _ in range(count):
            seed = self.generator.random_raw(4)
            sweep(configuration, self._moves, kernels, context.passes, seed)
            if (change := configuration.refresh()) == np.inf:
                self._load(*self._plan.setup.weight.empty_state())
            drift = max(drift, min(change, 1.0))
            lines += self._count_lines() if measuring else []
            terms.append(self._means[0] @ matrix)
            if keeps_matrix:
                whole += matrix
            matrix.fill(0)
            for (_, kernel, read), own in reading:
                if kernel and read:
                    own.append(read(kernel.sums))
                    kernel.sums.fill(0)
        self._lines = np.vstack([self._lines, *lines], dtype=np.float32)[-_COUNTED_SWEEPS:]
        start, means = time.thread_time(), np.array(terms) @ self._means[1].T
        operators = self._plan.setup.operators
        ends = np.cumsum([len(each) for each in operators.values()])
        by_name = dict(zip(operators, np.split(means, ends[:-1], axis=1), strict=True))
        for (finish, kernel, read), own in reading:
            summed = kernel.sums.copy() if kernel and not read else np.array(own)
            self._found |= finish(Readings(summed, by_name, means[:, 0], whole))
            if kernel:
                kernel.sums.fill(0)
        rows = np.column_stack([self._found[name] for name in context.columns])
        orders = np.rint(self._found["pairs"] / context.passes).astype(int)
        attempts, accepted = self._moves[0].sums.sum(axis=0).astype(int).tolist()
        self._moves[0].sums.fill(0)
        return Stint(rows, orders, drift, attempts, accepted, time.thread_time() - start)

    def _count_lines(self) -> list[Reals]:
        """Shared out among the user's spin-orbitals. A configuration with a worm does not count."""
        _, codes, worms = self._configuration.state()[0].T
        shares = np.abs(self._plan.context.rotation) ** 2
        counts = np.bincount(codes.astype(int) // 2, minlength=len(shares))
        return [] if worms.any() else [shares @ counts / 2]

    def flush(self) -> dict[str, Reals]:
        return {name: self._found[name] for name in self.context.parts if name != "weight"}

    def state(self) -> dict[str, Array]:
        operators, outer = self._configuration.state()
        return {"operators": operators, "outer": outer, "orders_by_orbital": self._lines}

    def set_state(self, arrays: dict[str, Array]) -> None:
        self._load(arrays["operators"], arrays["outer"])
        self._lines = arrays["orders_by_orbital"]
