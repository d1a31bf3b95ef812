"""One chain's kernels for the observables of a plan."""

from typing import TYPE_CHECKING

from pyctint._types import Reals
from pyctint.interaction.estimators import KernelInputs, measured
from pyctint.kernels.interaction.engines._engine import Engine

if TYPE_CHECKING:
    from pyctint.interaction._plan import Plan


class Instruments:
    """``always`` is measured after every sweep, ``sometimes`` at the context's cadence, and
    ``often`` at the ``interval``."""

    def __init__(self, plan: "Plan", engine: Engine) -> None:
        tables = {name: table.kernel(plan.real) for name, table in plan.tables.items()}
        inputs = KernelInputs(plan.context, plan.weight, engine, tables, plan.arrays, {})
        self._all = {each: each.instrument(inputs) for each in measured(plan.context)}
        self.always = [one.kernel for each, one in self._all.items() if not each.slow]
        slow, cadence = [one for each, one in self._all.items() if each.slow], plan.context.cadence
        self.sometimes = [one.kernel for one in slow if not one.cadence]
        self.often = [one.kernel for one in slow if one.cadence]
        self.interval = max(one.cadence for one in slow)
        self.flush_seconds = sum(one.seconds for one in self._all.values())
        self.sweep_seconds = sum(one.each / (one.cadence or cadence) for one in self._all.values())

    def flush(self) -> dict[str, Reals]:
        return {name: part for one in self._all.values() for name, part in one.flush().items()}
