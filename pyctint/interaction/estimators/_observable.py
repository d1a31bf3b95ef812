"""What an observable is: how it is measured, its named columns, and its formulas."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyctint._types import Array, Reals
from pyctint.bath import Surroundings
from pyctint.input import Settings
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.weight import Tabulated, Weight
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.measures._measurement import Measurement
from pyctint.kernels.interaction.measures._traces import Response
from pyctint.kernels.linalg._table import Table
from pyctint.montecarlo import Arrays, Completion, Formula


@dataclass(frozen=True, eq=False)
class Setup:
    """What the observables are given before a run, and what they add. See `WeightContext`.

    ``surroundings`` are those of the weight's bath, if maps are wanted. Chains get the ``tables``
    and ``arrays``, and files get neither.
    """

    weight: Weight
    settings: Settings
    tempers: bool
    cadence: int
    surroundings: Surroundings | None = None
    arrays: dict[str, Array] = field(default_factory=dict)
    tables: dict[str, Tabulated] = field(default_factory=dict)
    parts: dict[str, int] = field(default_factory=lambda: {"weight": 1})
    constants: dict[str, Any] = field(default_factory=dict)


class KernelInputs(NamedTuple):
    """What one chain's kernels are made from. ``tables`` and ``arrays`` are the `Setup`'s.

    ``responses`` holds those that an observable offers to the later ones.
    """

    context: WeightContext
    weight: Weight
    engine: Engine
    tables: dict[str, Table]
    arrays: dict[str, Array]
    responses: dict[str, Response]


class Instrument(NamedTuple):
    """``flush`` takes out the parts summed since its last call, in about so many ``seconds``.

    ``each`` is the time of one measurement, where the model of a sweep's time leaves it out. A
    kernel with no columns may have its own ``cadence``, which divides the context's.
    """

    kernel: Measurement
    flush: Callable[[], dict[str, Reals]] = dict
    seconds: float = 0.0
    each: float = 0.0
    cadence: int = 0


class Observable:
    """One kernel and all that follows from it. Its names are stored in result files.

    Attributes:
        columns: What the kernel writes. If they start with ``slow_``, it runs only now and then.
        summed: Whether its columns are known only summed over a stint. Those stand last.
        parts: What its `Instrument` flushes.
        tails: The columns that can have heavy tails, whose extremes are kept.
    """

    columns: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    tails: tuple[str, ...] = ()

    summed = False

    @property
    def slow(self) -> bool:
        return all(name.startswith("slow_") for name in self.columns)

    def prepare(self, setup: Setup) -> bool:
        """Add tables, constants and the parts' lengths, or return False if it is not measured."""
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        raise NotImplementedError

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        return {}

    def arrays(self, context: WeightContext) -> list[Arrays | Completion]:
        return []
