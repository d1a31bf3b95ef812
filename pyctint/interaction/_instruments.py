"""One chain's kernels for the observables of a plan."""

import numpy as np

from pyctint._types import Reals
from pyctint.interaction._plan import Plan, is_slow
from pyctint.interaction.estimators import KernelInputs, measured
from pyctint.kernels.interaction.engines._engine import Engine


class Instruments:
    """``always`` is measured after every sweep, ``sometimes`` at the context's cadence."""

    def __init__(self, plan: Plan, engine: Engine) -> None:
        tables = {name: table.kernel(plan.real) for name, table in plan.tables.items()}
        inputs = KernelInputs(plan.context, plan.weight, engine, tables, plan.arrays, {})
        self._parts = plan.context.parts
        self._all = {each: each.instrument(inputs) for each in measured(plan.context)}
        self.always = [one.kernel for each, one in self._all.items() if not is_slow(each)]
        self.sometimes = [one.kernel for each, one in self._all.items() if is_slow(each)]
        self.flush_seconds = sum(one.seconds for one in self._all.values())
        self.sweep_seconds = sum(one.each for one in self._all.values()) / plan.context.cadence

    def flush(self, weight: float) -> Reals:
        """The functions summed since the last call, as one bin."""
        parts = {"weight": np.array([weight])}
        for instrument in self._all.values():
            parts |= instrument.flush()
        return np.concatenate([parts[name] for name in self._parts])
