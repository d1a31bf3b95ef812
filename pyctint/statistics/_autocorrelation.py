"""Binning analysis: errors that count autocorrelation, and tests of what they assume."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyctint._types import Reals
from pyctint.statistics._bins import FEWEST_BINS, Pooled
from pyctint.statistics._jackknife import Estimator, jackknife

# Bins of length b miss a share of about tau/b of the variance.
LONG_BIN = 25
SHORT_BIN = 8


@dataclass(frozen=True, eq=False)
class Binned:
    """An estimate at one bin length.

    Attributes:
        deviations: The jackknife's, one a bin.
        tau: The integrated autocorrelation time in sweeps that this length reveals.
    """

    bins: Pooled
    mean: float
    deviations: Reals
    tau: float

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.deviations))

    @property
    def length(self) -> float:
        return float(self.bins.sweeps.mean())

    def standardised(self) -> Reals:
        """Deviations that have unit variance whatever a bin's length."""
        scaled = self.deviations / np.sqrt(self.bins.sweeps)
        return scaled / (np.sqrt(np.mean(scaled**2)) or 1.0)

    def neighbour_correlation(self) -> float:
        """The correlation of consecutive bins, in standard deviations of its estimate."""
        z, adjacent = self.standardised(), np.diff(self.bins.chain) == 0
        return float((z[1:] * z[:-1])[adjacent].sum() / np.sqrt(max(adjacent.sum(), 1)))

    def too_short(self, lengths: float = SHORT_BIN, sigmas: float = 4.5) -> bool:
        """Whether consecutive bins may be correlated. Whole chains never are."""
        if self.error == 0 or np.diff(self.bins.chain).all():
            return False
        return self.length < lengths * self.tau or self.neighbour_correlation() > sigmas

    def chains_agree(self) -> float:
        """The p-value of Fisher's test that all chains have one mean."""
        _, chain = np.unique(self.bins.chain, return_inverse=True)
        return self._groups_agree(chain)

    def is_stationary(self) -> float:
        """The p-value of the same test between the chains' first quarters and the rest."""
        counts = np.bincount(self.bins.chain)[self.bins.chain]
        return self._groups_agree((4 * self.bins.position() + 2 < counts).astype(np.int64))

    def _groups_agree(self, group: np.ndarray) -> float:
        z, sweeps = self.standardised(), self.bins.sweeps
        count = int(group.max()) + 1
        if count == 1 or len(z) < 2 * count or self.error == 0:
            return 1.0
        totals = np.bincount(group, z * np.sqrt(sweeps))
        between = float(np.sum(totals**2 / np.bincount(group, sweeps)))
        within = max(float(z @ z) - between, 1e-300)
        ratio = between / (count - 1) / (within / (len(z) - count))
        return float(special.fdtrc(count - 1, len(z) - count, ratio))


def binning_levels(estimator: Estimator, bins: Pooled, naive_variance: float) -> list[Binned]:
    """The estimate at ever longer bins. ``naive_variance`` is that of uncorrelated sweeps."""
    chosen = [bins]
    while 8 <= len(coarser := chosen[-1].coarsened()) < len(chosen[-1]):
        # Halving alone would leave the longest usable bins up to twice as short as they can be.
        if len(coarser) < FEWEST_BINS <= len(fewest := bins.thinned(FEWEST_BINS)) < len(chosen[-1]):
            chosen.append(fewest)
        chosen.append(coarser)
    levels = []
    for level in chosen:
        mean, deviations = jackknife(estimator, level)
        tau = deviations @ deviations / (2 * naive_variance) if naive_variance > 0 else 0.5
        levels.append(Binned(level, float(mean), deviations, float(tau)))
    return levels


def choose_level(levels: list[Binned]) -> Binned:
    """The shortest bins that are long enough, or else the longest of which there are enough."""
    usable = [level for level in levels if len(level.bins) >= FEWEST_BINS] or levels[:1]
    return next((level for level in usable if not level.too_short(LONG_BIN, 2.5)), usable[-1])


def series_tau(series: Reals) -> float:
    """The integrated autocorrelation time of a series, summed up to its first negative term."""
    centred = series - series.mean()
    if centred @ centred == 0:  # also where the squares underflow
        return 0.5
    spectrum = np.fft.rfft(centred, 2 * len(centred))
    correlation = np.fft.irfft(np.abs(spectrum) ** 2)[: len(centred)]
    end = int(np.argmax(correlation <= 0))
    return float(correlation[:end].sum() / correlation[0] - 0.5)
