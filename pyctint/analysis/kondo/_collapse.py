"""Kondo temperatures from delta_chi_spin against T. docs/reference/kondo.md has the method."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from pyctint._estimate import Estimate
from pyctint._report import format_columns, format_paragraph
from pyctint._result import Result
from pyctint._types import Array, InputError, Reals
from pyctint.analysis.kondo._fit import ScaleFit, fit_relative, fit_universal, overlapping_families
from pyctint.analysis.kondo._series import CHARGE, LENGTH, Points, TemperatureSeries, gather
from pyctint.input import within_limits
from pyctint.results import Source, load_results

_CHARGE_TOLERANCE = 0.4
_UNKNOWN = Estimate(math.nan, math.nan)
# Closer than this to the Curie law, T_K is below 1e-87 T.
_LEAST_SCREENING = 0.005
_LARGEST_LOG_ERROR = 0.5
_LEAST_PROBABILITY = 1e-3
_REMEDIES = {CHARGE: "go colder or raise U", LENGTH: 'set length = "inf"'}


@dataclass(frozen=True, eq=False)
class Curve:
    """One model at several temperatures. A Kondo temperature that the data do not give is NaN.

    Attributes:
        parameters: The ``[model]`` table without ``beta``.
        label: The parameters that tell this curve from the others, as text.
        temperatures: In ascending order.
        t_chi: T * delta_chi_spin at each temperature, with its statistical error.
        used: Whether each temperature is in the Kondo regime, and so enters the fits.
        kondo_temperature: Wilson's T_K, from the fit to `kondo_curve`. The error is T_K times
            that of ln T_K, and includes the non-universal background and any misfit.
        chi2: The squared residuals of that fit, in units of their errors.
        dof: Its degrees of freedom.
        relative_kondo_temperature: T_K over that of ``curves[reference]``, from a collapse that
            assumes no curve.
        reference: An index into `Collapse.curves`, or None if this curve overlaps no other.
    """

    parameters: dict[str, Any]
    label: str
    temperatures: Reals
    t_chi: Estimate
    used: Array
    kondo_temperature: Estimate = _UNKNOWN
    chi2: float = math.nan
    dof: int = 0
    relative_kondo_temperature: Estimate = _UNKNOWN
    reference: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Collapse:
    """What `collapse` finds. Printing it gives the table of ``pyctint collapse``.

    Attributes:
        curves: One for each model, sorted by the parameters that vary.
        chi2: The squared residuals of the collapse that assumes no curve; NaN if none overlap.
        dof: Its degrees of freedom.
        warnings: What was left out, and reasons to distrust the numbers.
    """

    curves: list[Curve]
    chi2: float
    dof: int
    warnings: list[str]

    def __repr__(self) -> str:
        rows = [["curve", "used", "T_K", "error", "chi2/dof", "relative", "error", "to curve"]]
        for index, curve in enumerate(self.curves):
            name, used = f"{index}: {curve.label}", f"{curve.used.sum()}/{len(curve.used)}"
            absolute = [*_cells(curve.kondo_temperature), _goodness(curve.chi2, curve.dof)]
            reference = "-" if curve.reference is None else str(curve.reference)
            relative = [*_cells(curve.relative_kondo_temperature), reference]
            rows.append([name, used, *absolute, *relative])
        parts = ["\n".join(format_columns(rows))]
        if self.dof > 0:
            parts.append(f"chi2/dof of the relative collapse: {_goodness(self.chi2, self.dof)}")
        if self.warnings:
            parts.append("\n".join(format_paragraph("warning", text) for text in self.warnings))
        return "\n\n".join(parts)


@within_limits()
def collapse(
    results: Source | Iterable[Source], *, charge_tolerance: float = _CHARGE_TOLERANCE
) -> Collapse:
    """Find the Kondo temperature of each model from its susceptibility at several temperatures.

    Args:
        results: Results, result files and folders of them, or just one of these. Those whose
            models differ only in ``beta`` make one curve.
        charge_tolerance: A temperature is left out if a change of T * delta_chi_spin as large as
            T * delta_chi_charge would shift ln T_K by more than this. ``inf`` keeps them all.

    Raises:
        InputError: A file cannot be read, or no result has delta_chi_spin.
    """
    if not charge_tolerance > 0:
        raise InputError(f"the charge tolerance must be above 0, not {charge_tolerance}")
    named, unread = load_results(results)
    found = collapse_named(named, charge_tolerance)
    return replace(found, warnings=unread + found.warnings)


def collapse_named(
    named: dict[str, Result], charge_tolerance: float = _CHARGE_TOLERANCE
) -> Collapse:
    """`collapse` for results that are already read; warnings call them by these names."""
    all_series, warnings = gather(named)
    curves, screened = [], {}
    for index, series in enumerate(all_series):
        objections = series.objections(charge_tolerance)
        used = [objection is None for objection in objections]
        t_chi = Estimate(series.spin, series.spin_errors)
        curve = Curve(series.parameters, series.label, series.temperatures, t_chi, np.array(used))
        notes = _model_notes(series.parameters) + _omissions(series, objections)
        points = series.points(used)
        if reason := _lacks_scale(points):
            notes.append(f"the data do not fix T_K: {reason}")
        else:
            fit = fit_universal(points)
            curve = replace(curve, kondo_temperature=_scale(fit, 0), chi2=fit.chi2, dof=fit.dof)
            notes += _fit_notes(fit)
            screened[index] = points
        curves.append(curve)
        warnings += [f"{series.label}: {note}" for note in notes]
    return _with_relative_scales(curves, screened, warnings)


def _with_relative_scales(
    curves: list[Curve], screened: dict[int, Points], warnings: list[str]
) -> Collapse:
    # The curve with most temperatures comes first in its family, and so is the reference.
    indices = sorted(screened, key=lambda index: -len(screened[index].moments))
    families = overlapping_families([screened[index] for index in indices])
    fits = []
    for family in ([indices[k] for k in members] for members in families if len(members) > 1):
        fits.append(fit_relative([screened[index] for index in family]))
        for k, index in enumerate(family):
            curves[index] = replace(
                curves[index], relative_kondo_temperature=_scale(fits[-1], k), reference=family[0]
            )
            if fits[-1].errors[k] > _LARGEST_LOG_ERROR:
                warnings.append(f"{curves[index].label}: the data barely fix the relative T_K")
    if len(families) > 1:
        groups = " | ".join(" ".join(map(str, sorted(indices[k] for k in f))) for f in families)
        warnings.append(
            f"these groups of curves do not overlap in T*chi: {groups}. The data do not fix a "
            "relative T_K between them; add temperatures, or models in between"
        )
    chi2 = sum(fit.chi2 for fit in fits) if fits else math.nan
    dof = sum(fit.dof for fit in fits)
    if _misfits(chi2, dof):
        warnings.append(
            f"the curves do not collapse onto one (chi2/dof = {_goodness(chi2, dof)}), and the "
            "relative errors are widened to match; lower the charge tolerance, or go colder"
        )
    return Collapse(curves, chi2, dof, warnings)


def _model_notes(model: dict[str, Any]) -> list[str]:
    notes = []
    if model.get("field") or model.get("flux_width") or np.ptp(model.get("level", 0)):
        notes.append("the Kondo curve holds in zero field, and this model splits the two spins")
    if model.get("rashba") or "hopping_flip" in model or model.get("spinors"):
        notes.append(
            "the Kondo curve holds for a moment with S_z = +-1, and hopping that mixes the spins "
            "makes it smaller; T_K then comes out too high"
        )
    if model["kind"] in ("torus", "matrix", "crystal"):
        notes.append(
            "the Kondo curve holds for one spin 1/2 in a metal; check that this lattice has a "
            "single moment, and a level spacing well below T"
        )
    return notes


def _omissions(series: TemperatureSeries, objections: list[str | None]) -> list[str]:
    notes = []
    for reason, remedy in _REMEDIES.items():
        betas = 1 / series.temperatures[[objection == reason for objection in objections]]
        if len(betas):
            listed = ", ".join(f"{beta:g}" for beta in betas[::-1])
            notes.append(f"left out beta = {listed}, where {reason}; {remedy}")
    return notes


def _lacks_scale(points: Points) -> str | None:
    if not len(points.moments):
        return "no temperature is in the Kondo regime"
    margin = 2 * (points.noise + points.background)
    if (1 - points.moments < _LEAST_SCREENING + margin).all():
        return "T*chi is not below that of a free moment; go colder or couple it more strongly"
    if (points.moments <= 2 * points.noise).all():
        return "T*chi is 0 within its errors; go warmer or sample for longer"
    return None


def _fit_notes(fit: ScaleFit) -> list[str]:
    notes = []
    if fit.errors[0] > _LARGEST_LOG_ERROR:
        notes.append(
            f"the data do not fix T_K well: log10 T_K = {fit.log_scales[0] / np.log(10):.1f} +/- "
            f"{fit.errors[0] / np.log(10):.1f}; go colder or sample for longer"
        )
    if fit.dof == 0:
        notes.append("T_K rests on one temperature, so nothing tests the curve's shape; add more")
    if _misfits(fit.chi2, fit.dof):
        notes.append(
            f"the data do not follow the Kondo curve (chi2/dof = {_goodness(fit.chi2, fit.dof)}), "
            "and the error is widened to match; lower the charge tolerance, or go colder"
        )
    return notes


def _misfits(chi2: float, dof: int) -> bool:
    return dof > 0 and chdtrc(dof, chi2) < _LEAST_PROBABILITY


def _scale(fit: ScaleFit, index: int) -> Estimate:
    mean = float(np.exp(fit.log_scales[index]))
    return Estimate(mean, mean * float(fit.errors[index]))


def _goodness(chi2: float, dof: int) -> str:
    return f"{chi2:.1f}/{dof}" if dof > 0 else "-"


def _cells(estimate: Estimate) -> list[str]:
    if math.isnan(estimate.mean):
        return ["-", "-"]
    return [f"{estimate.mean:.4g}", f"{estimate.error:.2g}"]
