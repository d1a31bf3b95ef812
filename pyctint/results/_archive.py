"""Everything that a result file holds."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pyctint._result import Result
from pyctint.input import Settings
from pyctint.montecarlo import Ensemble


@dataclass(frozen=True, eq=False)
class Series:
    """An ensemble, and what it takes to rebuild its sampler bit for bit.

    ``bath_scale`` is the max |U| that the bath was built for. In a scan it may exceed the model's.
    """

    ensemble: Ensemble
    settings: Settings
    bath_scale: float


class Check(NamedTuple):
    """The errors of the scalar observables at one moment of a run."""

    sweeps: int
    reliable: bool
    errors: dict[str, float]


@dataclass(frozen=True, eq=False)
class Archive:
    """A result, and all that is needed to extend it or to merge it with others.

    Attributes:
        input: The input with its defaults filled in.
        fingerprint: The hash of the model; empty for a saved result that has no samples.
        checks: Earlier error estimates, oldest first, which confirm that a target is met.
    """

    result: Result
    input: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    series: list[Series] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    def bound(self) -> Result:
        """The result, holding the rest of this, so that it can be saved."""
        rest = self.input, self.fingerprint, self.series, self.checks
        return replace(self.result, _provenance=rest)
