"""What an observable is: how it is measured, its columns and parts, and its formulas."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath
from pyctint.hybridisation.estimators._operators import Layout
from pyctint.hybridisation.weight import Weight
from pyctint.input import Settings
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation._sweep import Step
from pyctint.montecarlo import Arrays, Completion, Context, Formula

_PASSES_OF_AN_EVENT = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Stored(Context):
    """The part of the context that the observables read.

    Attributes:
        mixed: Whether the spins mix.
        passes: Of the windows, in one sweep.
        constants: Whatever the observables have asked to keep.
    """

    mixed: bool
    passes: int
    constants: dict[str, Any]

    def one_event(self, sweeps: float) -> float:
        """The share of so many sweeps that one more visit to a rare state would take."""
        return _PASSES_OF_AN_EVENT / (sweeps * self.passes)

    def mean(self, sums: Reals, part: str) -> Reals:
        """Of a part that is measured with the density matrix."""
        return sums[self.part(part)] / sums[0]


@dataclass(frozen=True, eq=False)
class Setup:
    """What the observables are given before a run, and what they add.

    Attributes:
        pairs: The mean number of pairs of operators.
        passes: Of the windows, in one sweep.
        every: The density matrix and the slow columns are measured in one of so many passes.
        operators: `Fock` operators, as rows, whose means in each sweep are wanted.
        shared: What an observable's instruments need. Chains get it, and files do not.
    """

    weight: Weight
    settings: Settings
    layout: Layout
    pairs: float
    passes: int
    every: int
    columns: list[str] = field(default_factory=list)
    parts: dict[str, int] = field(default_factory=lambda: {"weight": 1})
    constants: dict[str, Any] = field(default_factory=dict)
    operators: dict[str, Complexes] = field(default_factory=dict)
    shared: dict[str, Any] = field(default_factory=dict)

    def symmetrised(self, matrices: Array) -> Complexes:
        """What the symmetries leave of Hermitian matrices on the flavours."""
        shares = np.einsum("cab,...ba->...c", self.weight.components, matrices).real
        return np.tensordot(shares, self.weight.components, 1)


class Readings(NamedTuple):
    """Of the sweeps of one stint, each along a first axis.

    Attributes:
        own: What the instrument's ``read`` has returned.
        means: For each of `Setup.operators`, its rows summed with the phase.
        norm: The same for 1, which is the column ``slow_weight``.
        density_matrix: The kernel's sums, over all these sweeps together.
    """

    own: Reals
    means: dict[str, Reals]
    norm: Reals
    density_matrix: Reals


class Instrument(NamedTuple):
    """
    Attributes:
        finish: Gives each of its columns for every sweep, and each of its parts summed over them.
        kernel: Is run after the survey of a pass. Its sums are cleared after each sweep.
        read: What to keep of them until then. Without it they add up over the stint.
    """

    finish: Callable[[Readings], dict[str, Reals]]
    kernel: Step | None = None
    read: Callable[[Reals], Reals] | None = None


class Observable:
    """One measurement and all that follows from it.

    Attributes:
        mark: A column or part by which a stored context shows that it was measured.
    """

    mark: str

    def prepare(self, setup: Setup, bath: Bath) -> None:
        """Add its columns, parts, constants and operators, if it is wanted."""
        raise NotImplementedError

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        raise NotImplementedError

    def numbers(self, context: Stored) -> dict[str, Formula]:
        return {}

    def arrays(self, context: Stored) -> list[Arrays | Completion]:
        return []
