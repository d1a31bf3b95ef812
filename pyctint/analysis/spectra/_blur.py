"""Preblur: the spectrum is a hidden one, convolved with a Gaussian.

The entropy knows nothing of smoothness, so a continuation rings where the data resolve most, near
omega = 0, and a ripple there looks like a resonance. Continuing to a hidden spectrum that is then
blurred rules the ripples out. It is not smoothing after the fact: the blurred spectrum is what is
fitted to the data.
"""

import numpy as np

from pyctint._types import Reals
from pyctint.analysis.spectra._fit import Fit, Noise, cell_widths, diagonal_fit

# At the widest blur that fits, the hidden spectrum is a few spikes and every peak a Gaussian.
_SHARE_OF_WIDEST = 0.6


def blur_matrix(omega: Reals, width: float) -> Reals:
    """Turns hidden weights into blurred ones of the same sum."""
    if width < np.diff(omega).min() / 14:
        return np.eye(len(omega))
    # The cut keeps denormal numbers, which are slow, out of the linear algebra.
    distance = np.minimum(np.abs(omega[:, None] - omega) / width, 14.0)
    spread = np.exp(-(distance**2) / 2) * cell_widths(omega)[:, None]
    return spread / spread.sum(axis=0)


def blurred(fit: Fit, matrix: Reals, total: float) -> Fit:
    """The fit of the hidden weights, which sum to about ``total``."""
    return diagonal_fit(fit.matrix @ matrix, fit.target, total, fit.rest)


def automatic_width(fit: Fit, omega: Reals, noise: Noise, total: float) -> float:
    """A share of the widest blur that still fits the data; the sharpest feature sets it."""
    limit = noise.least_chi2 + noise.plateau / 2
    low, high = np.diff(omega).min() / 4, omega[-1] / 3
    while high > 1.05 * low:
        width = np.sqrt(low * high)
        if blurred(fit, blur_matrix(omega, width), total).best()[1] <= limit:
            low = width
        else:
            high = width
    return float(f"{_SHARE_OF_WIDEST * low:.2g}")
