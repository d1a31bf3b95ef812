"""Peaks of a spectrum inside the bulk gap, and a control for what a continuation can show."""

from dataclasses import replace

import numpy as np
from _levels import Array
from scipy.signal import find_peaks
from scipy.special import log_expit

import pyctint

# Half way to the bulk bands, which start at |omega| = 1 for lambda >= 0.2.
WINDOW = 0.5
_PROMINENCE = 0.05


def peaks(omega: Array, spectrum: Array) -> Array:
    """Where there are maxima that stand out by 5% of the highest value in the window."""
    inside = np.abs(omega) < WINDOW
    found, _ = find_peaks(spectrum[inside], prominence=_PROMINENCE * spectrum[inside].max())
    return omega[inside][found]


def mimic(spectrum: pyctint.Spectrum, result: pyctint.Result, seed: int) -> pyctint.Result:
    """What ``result`` would be, noise included, if its true spectrum were the given one.

    If continuing this changes the number of peaks, then a change of temperature and noise alone
    can do so, and the same change in the real data is no evidence.
    """
    green, omega = result["g_local"], spectrum.omega
    kernel = np.exp(log_expit(result.model["beta"] * omega) - np.outer(green.tau, omega))
    noise = np.random.default_rng(seed).normal(size=len(green.deviations)) @ green.deviations
    mean = noise - np.trapezoid(kernel * spectrum.spectrum, omega)
    return replace(result, observables={"g_local": replace(green, mean=mean)})
