"""The paper's claims about the local moment and its screening, and those of the colder runs."""

from collections.abc import Mapping

import numpy as np
from _levels import Array
from _series import scaled
from _verdicts import Claim

import pyctint

_SCATTER = 0.03


def hubbard_peaks(positions: Mapping[float, float], gamma: float) -> list[Claim]:
    """``positions`` is the upper peak's frequency for each U > 0; NaN where there is none."""
    strengths, found = np.array(list(positions.items())).T
    slope = strengths @ found / (strengths @ strengths)
    deviation = np.abs(found / (slope * strengths) - 1).max()
    # A single orbital has its peaks at U/2.
    factor, expected = 2 * slope, gamma**2 / 6
    return [
        Claim(
            "Hubbard peaks are linear in U",
            f"ω = {slope:.4f} U, to {deviation:.1%}",
            "each within 10% of the line",
            bool(deviation < 0.1),
        ),
        Claim(
            "Their scale is γ²/6 of U/2",
            f"{factor:.4f} against {expected:.4f}",
            "within 20%",
            bool(abs(factor / expected - 1) < 0.2),
        ),
    ]


def peak_pattern(statement: str, found: Array, temperature: float, count: int) -> Claim:
    """That there are ``count`` peaks, with one of them at zero if that number is odd."""
    central = int((np.abs(found) < temperature).sum())
    listed = ", ".join(f"{round(omega, 3) + 0:g}" for omega in found)
    return Claim(
        statement,
        f"maxima at ω = {listed}" if len(found) else "no maximum",
        f"{count} in the gap, {'one' if count % 2 else 'none'} within T of 0",
        len(found) == count and central == count % 2,
    )


def collapses(statement: str, found: pyctint.Collapse, *, warmest: float | None = None) -> Claim:
    """That the curves, slid by their relative T_K, lie on one smooth line.

    The points are those that the fit used, or else all up to the temperature ``warmest``.
    """
    criterion = f"all sets linked, scatter below {_SCATTER:.0%}"
    references = {curve.reference for curve in found.curves}
    if len(references) > 1 or None in references:
        return Claim(statement, "the sets do not all overlap", criterion, False)
    ratios, moments, _ = np.hstack(
        [
            scaled(curve, curve.relative_kondo_temperature.mean)[
                :, curve.used if warmest is None else curve.temperatures <= warmest
            ]
            for curve in found.curves
        ]
    )
    line = np.polynomial.Polynomial.fit(np.log(ratios), np.log(moments), 5)
    scatter = np.sqrt(np.mean((np.log(moments) - line(np.log(ratios))) ** 2))
    return Claim(
        statement,
        f"{len(ratios)} points of {len(found.curves)} sets scatter by {scatter:.1%} rms",
        criterion,
        bool(scatter < _SCATTER),
    )


def on_bethe_curve(found: pyctint.Collapse) -> list[Claim]:
    """The range and the quality of the fits to the universal curve."""
    fitted = [curve for curve in found.curves if np.isfinite(curve.kondo_temperature.mean)]
    ratios, moments, _ = np.hstack([scaled(c, c.kondo_temperature.mean)[:, c.used] for c in fitted])
    decades = np.log10(ratios.max() / ratios.min())
    scatter = np.sqrt(np.mean((moments - pyctint.kondo_curve(ratios)) ** 2))
    chi2, dof = sum(curve.chi2 for curve in fitted), sum(curve.dof for curve in fitted)
    return [
        Claim(
            "Tχ lies on the Bethe curve",
            f"{len(ratios)} points, off by {scatter:.4f} rms; χ²/dof = {chi2:.1f}/{dof}",
            "rms below 0.01, χ²/dof below 2",
            bool(scatter < 0.01 and chi2 < 2 * dof),
        ),
        Claim("T/T_K spans three decades", f"{decades:.1f}", "at least 3", bool(decades >= 3)),
        Claim(
            "The moment is screened",
            f"down to T/T_K = {ratios.min():.3f}",
            "0.1 or below",
            bool(ratios.min() <= 0.1),
        ),
    ]
