"""Results sorted into temperature series, and where they should be universal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyctint._report import format_keys
from pyctint._result import Result
from pyctint._types import InputError, Reals
from pyctint.analysis.kondo._curve import ACCURACY, log_ratio, slope
from pyctint.results import in_order, varied_keys

# delta_chi_spin has a part that is not universal, of either sign. In the ground state of the
# symmetric Anderson model it is about this share of delta_chi_charge.
_BACKGROUND_SHARE = 0.5
# Near the Curie law the curve is flat, and any trace of charge would count as too much.
_LEAST_LOG_SLOPE = 0.05
# A ring's level spacing changes T chi by terms in exp(-pi T L / v).
_LEAST_LENGTH_EXPONENT = 11.0

CHARGE = "charge fluctuates"
LENGTH = "the ribbon is too short"


@dataclass(frozen=True, eq=False)
class Points:
    """T chi against ln T, as the fits see it.

    Attributes:
        noise: Errors that are independent from point to point.
        background: The size of the part that is not universal; one series shares its sign.
    """

    log_temperatures: Reals
    moments: Reals
    noise: Reals
    background: Reals

    @property
    def errors(self) -> Reals:
        return np.hypot(self.noise, self.background)


@dataclass(frozen=True, eq=False)
class TemperatureSeries:
    """The results of one model, coldest first; ``spin`` and ``charge`` are T delta_chi."""

    parameters: dict[str, Any]
    label: str
    temperatures: Reals
    spin: Reals
    spin_errors: Reals
    charge: Reals

    def objections(self, charge_tolerance: float) -> list[str | None]:
        """Why each temperature is outside the Kondo regime, or None if it is inside."""
        # T delta_chi_charge over the slope of the curve is the shift of ln T_K that it could cause.
        sensitivity = np.maximum(slope(log_ratio(self.spin)), _LEAST_LOG_SLOPE * self.spin)
        fluctuates = abs(self.charge) > charge_tolerance * sensitivity
        too_cold = self.temperatures < _coldest_temperature(self.parameters)
        return [
            LENGTH if cold else CHARGE if charged else None
            for cold, charged in zip(too_cold, fluctuates, strict=True)
        ]

    def points(self, used: list[bool]) -> Points:
        noise = np.hypot(self.spin_errors, ACCURACY * self.spin)
        background = _BACKGROUND_SHARE * abs(self.charge)
        # An exact 0 would have no error at all.
        columns = (np.log(self.temperatures), self.spin, np.maximum(noise, 1e-30), background)
        return Points(*(column[used] for column in columns))


def _coldest_temperature(model: dict[str, Any]) -> float:
    """Below this temperature a finite ribbon's edge is not a continuum."""
    length = float(model.get("length", "inf"))
    coupling = abs(model.get("spin_orbit", 0.0))
    velocity = 1.0 if model["kind"] == "bhz" else 6 * coupling / np.sqrt(1 + 16 * coupling**2)
    return _LEAST_LENGTH_EXPONENT * velocity / (np.pi * length)


def gather(named: dict[str, Result]) -> tuple[list[TemperatureSeries], list[str]]:
    """Group by every model key but beta. Also returns warnings about the results themselves."""
    warnings = []
    without_beta = {
        name: replace(result, model={k: v for k, v in result.model.items() if k != "beta"})
        for name, result in named.items()
    }
    models: list[dict[str, Any]] = []
    groups: list[list[tuple[float, ...]]] = []
    for name, result in in_order(without_beta).items():
        if problem := _unusable(result):
            warnings.append(f"{name} is left out: {problem}")
            continue
        if result.model not in models:
            models.append(result.model)
            groups.append([])
        rows = groups[models.index(result.model)]
        spin, charge = result["delta_chi_spin"], result["delta_chi_charge"]
        row = tuple(np.array([1, spin.mean, spin.error, charge.mean]) / named[name].model["beta"])
        if row in rows:
            warnings.append(f"{name} is left out: it repeats another result")
            continue
        rows.append(row)
        warnings += [f"{name}: {text}" for text in result.warnings]
    if not models:
        raise InputError("; ".join(["there is no result to collapse", *warnings]))

    varied = varied_keys(models) or ["kind", "U"]
    series = []
    for model, rows in zip(models, groups, strict=True):
        label = format_keys(model, varied) or str(model["kind"])
        series.append(TemperatureSeries(model, label, *np.array(sorted(rows)).T))
    return series, warnings


def _unusable(result: Result) -> str | None:
    if "delta_chi_spin" not in result or "delta_chi_charge" not in result:
        return "it has no delta_chi_spin, as with the weiss kind or a run that is still warming up"
    spin, charge = result["delta_chi_spin"], result["delta_chi_charge"]
    if not np.isfinite([spin.mean, spin.error, charge.mean]).all():
        return "its delta_chi_spin has no finite mean and error yet; run it for longer"
    return None
