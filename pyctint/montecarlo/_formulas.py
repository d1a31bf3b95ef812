"""How sums over sweeps become observables. A sampler gives the formulas, and never an error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyctint._estimate import Estimate
from pyctint._types import Array, Reals

# Enough for the covariance of G(tau) that a spectrum needs.
MOST_FUNCTION_BINS = 256


def weight_column(name: str) -> str:
    """The column that normalises this one."""
    return "slow_weight" if name.startswith("slow_") else "weight"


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
    """The weight of one more rare event than a run has seen, by the kind of event.

    ``spin`` and ``charge`` are what one more visit to another sector could add to the variance of
    N_up - N_down and of N_up + N_down.
    """

    sweep: float
    spin: float
    charge: float


@dataclass(frozen=True)
class Formula:
    """A number, as a rational function of sums, which also takes complex ones.

    Attributes:
        offset: The exact part, kept out of the jackknife so that it costs no digits.
        control: A quantity with mean 0, of which up to all is added if that lowers the variance.
        equals: Estimates of one number, whose differences are added as lowers the variance most.
            All but the first are from slow columns, the second by the formula of the first.
        equals_bias: How far the means of the later ``equals`` may differ all the same.
        among_equals: That number is this one.
        scale: What one particle more or less changes it by.
        unseen: What one more rare event could change, given the estimate. It joins the error.
        follows: Numbers that show its rare events sooner, so that a doubt of them is one of it.
    """

    estimate: Quantity
    offset: float = 0.0
    control: Quantity | None = None
    equals: tuple[Quantity, ...] = ()
    equals_bias: float = 0.0
    among_equals: bool = False
    scale: float = 1.0
    unseen: Callable[[float, Missed], float] = lambda value, missed: 0.0
    follows: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Arrays:
    """Observables that one function gives together, from the sum of some bins of functions.

    Attributes:
        estimate: Returns an array for each of the ``names``.
        tau, omega: The grids, for those that have such an axis.
        most_bins: The jackknife groups the bins into so many.
        kept_bins: The estimates keep their deviations, in so many groups.
        unseen: What one more rare event could change in each, given their means and the number of
            measurements. It joins the errors of both the real and the imaginary part.
        doubt: What no bin shows of their errors, from the sum of all bins.
        costly: Whether they may be left until they are used.
    """

    names: tuple[str, ...]
    estimate: Callable[[Reals], Sequence[Array]]
    tau: Reals | None = None
    omega: Reals | None = None
    most_bins: int = MOST_FUNCTION_BINS
    kept_bins: int = 0
    unseen: Callable[[list[Array], float], Sequence[Reals]] | None = None
    costly: bool = False
    doubt: Callable[[Reals], Sequence[Array]] | None = None


@dataclass(frozen=True, eq=False)
class Completion:
    """Observables that follow from the other estimates of a result, or from no bins at all.

    Attributes:
        make: Returns an estimate for each of the ``names``.
        alike: For each, the observable whose fluctuations it shares; none if they are exact.
    """

    names: tuple[str, ...]
    make: Callable[[Mapping[str, Estimate]], Sequence[Estimate]]
    alike: tuple[str, ...] = ()
    costly: bool = False
