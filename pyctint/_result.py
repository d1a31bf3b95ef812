"""What a calculation returns."""

from dataclasses import dataclass, field
from typing import Any

from pyctint._format import format_estimate, format_result
from pyctint._types import Reals


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One observable: a number or an array, with its standard error.

    Attributes:
        mean: The value.
        error: One standard deviation, shaped like ``mean``. For complex values its real and
            imaginary parts are the errors of the real and the imaginary part.
        tau_int: Integrated autocorrelation time in sweeps (1/2 if uncorrelated), for numbers.
        tau: The imaginary times of a function of tau.
        omega: The Matsubara frequencies of a function of frequency.
        deviations: For ``g_local``, one row a bin, scaled so that the covariance of the mean is
            ``deviations.T @ deviations``.
    """

    mean: Any
    error: Any
    tau_int: float | None = None
    tau: Reals | None = None
    omega: Reals | None = None
    deviations: Reals | None = None

    def __repr__(self) -> str:
        return format_estimate(self)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The observables of one model. ``result["delta_chi_spin"]`` is an `Estimate`.

    Printing a result gives the report of ``pyctint report``.

    Attributes:
        model: The ``[model]`` table with its defaults filled in.
        run: Ranks, seed, sweeps and other facts about the sampling.
        observables: Every estimate, by name.
        warnings: Reasons to distrust the numbers, each with what to do.
    """

    model: dict[str, Any]
    run: dict[str, Any]
    observables: dict[str, Estimate]
    warnings: list[str]
    _diagnostics: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return format_result(self)

    def __getitem__(self, name: str) -> Estimate:
        try:
            return self.observables[name]
        except KeyError:
            known = ", ".join(self.observables)
            raise KeyError(f"no observable {name!r} here; there are: {known}") from None

    def __contains__(self, name: object) -> bool:
        return name in self.observables
