"""Known spectra, and their G(tau) by a quadrature that shares nothing with the continuation."""

import numpy as np
from scipy.special import log_expit

from pyctint import Estimate, Result
from pyctint.green._grids import green_times

FINE = 1e-3 * np.sinh(np.linspace(-10, 10, 4001))


def gaussian(omega, centre, width):
    return np.exp(-(((omega - centre) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))


def two_peaks(omega):
    return 0.6 * gaussian(omega, -1.0, 0.4) + 0.4 * gaussian(omega, 1.5, 0.5)


def kondo(omega):
    """A resonance of width 0.01 between bands 70 times as wide."""
    bands = gaussian(omega, -2.0, 0.7) + gaussian(omega, 2.0, 0.7)
    return 0.02 * gaussian(omega, 0.0, 0.01) + 0.49 * bands


def propagators(tau, omega, beta):
    return np.exp(log_expit(beta * omega) - np.outer(tau, omega))


def green(shape, tau, beta):
    return -np.trapezoid(propagators(tau, FINE, beta) * shape(FINE), FINE)


def noisy(shape, beta, error, points=201, seed=0):
    """(tau, G, error) with independent noise, on a uniform grid."""
    tau = np.linspace(0, beta, points)
    noise = error * np.random.default_rng(seed).standard_normal(points)
    return tau, green(shape, tau, beta) + noise, np.full(points, error)


def noise_modes(beta, error, count=40):
    """Noise like a sampler's: smooth, of low rank, over many decades, and 0 in G(0) + G(beta)."""
    half = np.geomspace(0.5 / beta, 8, count // 2)
    modes = propagators(green_times(beta), np.r_[-half, half], beta).T
    modes -= modes.mean(axis=0)
    return modes * error / np.linalg.norm(modes, axis=0).max()


def binned(shape, beta, error, bins, particle_hole=False, seed=0):
    """A result as a run gives it, with a systematic error of 1e-7."""
    tau, modes = green_times(beta), noise_modes(beta, error)
    rows = np.sqrt(bins) * np.random.default_rng(seed).standard_normal((bins, len(modes))) @ modes
    deviations = (rows - rows.mean(axis=0)) / np.sqrt(bins * (bins - 1))
    mean = green(shape, tau, beta) + rows.mean(axis=0) + 1e-7 * np.sin(np.arange(len(tau)))
    estimate = Estimate(mean, np.linalg.norm(deviations, axis=0), tau=tau, deviations=deviations)
    return Result({"beta": beta}, {"particle_hole": particle_hole}, {"g_local": estimate}, [])


def distance(found, shape):
    """The integral of |A - exact|."""
    return np.trapezoid(np.abs(found.spectrum - shape(found.omega)), found.omega)


def weight(found, low, high):
    inside = (found.omega >= low) & (found.omega <= high)
    return np.trapezoid(found.spectrum * inside, found.omega)
