"""What an observable is: how it is measured, its named columns, and its formulas."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyctint._result import Estimate
from pyctint._types import Array, Reals
from pyctint.bath import Surroundings
from pyctint.input import Settings
from pyctint.interaction.estimators._context import Context
from pyctint.interaction.weight import Tabulated, Weight
from pyctint.kernels.interaction.engines._engine import Engine
from pyctint.kernels.interaction.measures._measurement import Measurement
from pyctint.kernels.interaction.measures._traces import Response
from pyctint.kernels.linalg._table import Table
from pyctint.statistics import Pooled

# Marks the functions that go to `Result._elements`.
ELEMENTS = "elements of "


def elements(mean: Array, deviations: Array, **grid: Any) -> Estimate:
    error = np.linalg.norm(np.ascontiguousarray(deviations).view(float), axis=0)
    return Estimate(mean, error.view(mean.dtype), deviations=deviations, **grid)


@dataclass(frozen=True, eq=False)
class Setup:
    """What the observables are given before a run, and what they add. See `Context`.

    ``surroundings`` are those of the weight's bath, if maps are wanted. Chains get the ``tables``
    and ``arrays``, and files get neither.
    """

    weight: Weight
    settings: Settings
    walks: bool
    surroundings: Surroundings | None = None
    arrays: dict[str, Array] = field(default_factory=dict)
    tables: dict[str, Tabulated] = field(default_factory=dict)
    parts: dict[str, int] = field(default_factory=lambda: {"weight": 1})
    constants: dict[str, Any] = field(default_factory=dict)


class KernelInputs(NamedTuple):
    """What one chain's kernels are made from. ``tables`` and ``arrays`` are the `Setup`'s.

    ``responses`` holds those that an observable offers to the later ones.
    """

    context: Context
    weight: Weight
    engine: Engine
    tables: dict[str, Table]
    arrays: dict[str, Array]
    responses: dict[str, Response]


class Instrument(NamedTuple):
    """``flush`` takes out the parts summed since its last call, in about so many ``seconds``.

    ``each`` is the time of one measurement, where the model of a sweep's time leaves it out.
    """

    kernel: Measurement
    flush: Callable[[], dict[str, Reals]] = dict
    seconds: float = 0.0
    each: float = 0.0


class Means(NamedTuple):
    """Columns summed over some bins, along the last axis. A last column counts the sweeps."""

    columns: tuple[str, ...]
    sums: Array

    def total(self, name: str) -> Array:
        return self.sums[..., (*self.columns, "sweeps").index(name)]

    def of(self, name: str) -> Array:
        return self.total(name) / self.total(weight_column(name))


Quantity = Callable[[Means], Array]


class Missed(NamedTuple):
    """The weight of one more rare event than a run has seen, by the kind of event."""

    sweep: float
    spin: float
    charge: float


@dataclass(frozen=True)
class Formula:
    """A number, as a ratio of sums.

    Attributes:
        offset: The exact part, kept out of the jackknife so that it costs no digits.
        control: A quantity with mean 0, of which up to all is added if that lowers the variance.
        equals: Estimates of one number, whose differences are added as lowers the variance most.
            All but the first are from slow columns, the second by the formula of the first.
        among_equals: That number is this one.
        scale: What one particle more or less changes it by.
        unseen: What one more rare event could change, given the estimate. It joins the error.
        follows: Numbers that show its rare events sooner, so that a doubt of them is one of it.
    """

    estimate: Quantity
    offset: float = 0.0
    control: Quantity | None = None
    equals: tuple[Quantity, ...] = ()
    among_equals: bool = False
    scale: float = 1.0
    unseen: Callable[[float, Missed], float] = lambda value, missed: 0.0
    follows: tuple[str, ...] = ()


class Observable:
    """One kernel and all that follows from it. Its names are stored in result files.

    Attributes:
        columns: What the kernel writes. If they start with ``slow_``, it runs only now and then.
        parts: What its `Instrument` flushes.
        tails: The columns that can have heavy tails, whose extremes are kept.
    """

    columns: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    tails: tuple[str, ...] = ()

    def prepare(self, setup: Setup) -> bool:
        """Add tables, constants and the parts' lengths, or return False if it is not measured."""
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        raise NotImplementedError

    def numbers(self, context: Context) -> dict[str, Formula]:
        return {}

    def functions(
        self, context: Context, bins: Pooled, parts: dict[str, slice]
    ) -> dict[str, Estimate]:
        """``parts`` tells where each lies in a bin."""
        return {}


def weight_column(name: str) -> str:
    """The column that normalises this one."""
    return "slow_weight" if name.startswith("slow_") else "weight"
