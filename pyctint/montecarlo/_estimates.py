"""From an ensemble's bins to each observable's mean and error."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from pyctint._result import Estimate
from pyctint.interaction.estimators import Context, Formula, Missed, formulas, measured
from pyctint.montecarlo._controls import Controlled, Sweeps
from pyctint.montecarlo._record import ChainRecord
from pyctint.montecarlo._tally import EXTREMES
from pyctint.statistics import Binned, Pooled, binning_levels, choose_level, gradient

# Enough for the covariance of G(tau) that a spectrum needs.
_MOST_FUNCTION_BINS = 256
# In sweeps, for each unit of slowness. Without a chi, no scalar shows the spin's slow mode.
_SLOW_BIN = 25


@dataclass(frozen=True, eq=False)
class Scalar:
    """One observable of one ensemble.

    Attributes:
        offset: See `Formula`.
        levels: The rest, at every bin length; ``chosen`` is the one to quote.
        naive_variance: What the variance would be if measurements were uncorrelated.
        tail_share: The share of that which a few single sweeps make up.
        measurements: How many there were; fewer than the sweeps if it is not measured in each.
        unseen: See `Formula`.
    """

    offset: float
    levels: list[Binned]
    chosen: Binned
    naive_variance: float
    tail_share: float
    tau_int: float
    measurements: float
    unseen: float

    @property
    def error(self) -> float:
        return float(np.hypot(self.chosen.error, self.unseen))

    @property
    def mean(self) -> float:
        return self.offset + self.chosen.mean


def analyse_scalars(
    context: Context, chains: list[ChainRecord], missed: Missed
) -> dict[str, Scalar]:
    """Every scalar of one ensemble; none if it has too few bins for an error."""
    bins = Pooled.of([(chain.arrays["bins"], chain.arrays["bin_sweeps"]) for chain in chains])
    bins = Pooled(np.column_stack([bins.sums, bins.sweeps]), bins.sweeps, bins.chain)
    columns = context.columns
    total = bins.sums.sum(axis=0)
    weights = [columns.index("weight"), columns.index("slow_weight")]
    if len(bins) < 2 or not (total[weights].all() and (total - bins.sums)[:, weights].all()):
        return {}
    sweeps = Sweeps(context, chains, total)
    slow = np.array([name.startswith("slow_") for name in columns] + [False])

    def analyse(name: str, formula: Formula) -> Scalar:
        offset, bare = formula.offset, Controlled(sweeps.of_sums(formula.estimate))
        estimator, doubt, damping = bare if name == "sign" else sweeps.controlled(formula)
        slope = gradient(estimator, total)
        variance = sweeps.variance(slope)
        value = float(estimator(total))
        unseen = float(np.hypot(damping * formula.unseen(value, missed), doubt))
        if variance == 0:
            exact = Binned(bins, value, np.zeros(len(bins)), 0.5)
            return Scalar(offset, [exact], exact, 0.0, 0.0, 0.5, total[-1], unseen)
        # Count the autocorrelation time in sweeps, also for what is not measured in every one.
        per_sweep = sweeps.variance(np.where(slow, slope / np.sqrt(context.cadence), slope))
        levels = binning_levels(estimator, bins, per_sweep or variance)
        chosen = choose_level(levels)
        # A sweep in which one particle comes or goes is an ordinary rare event, and no heavy tail.
        ordinary = 2 * formula.scale / total[-1]
        largest = np.sort((sweeps.extremes @ slope) ** 2)[-EXTREMES:].sum()
        tails = largest / (variance + unseen**2 + ordinary**2)
        count = total[-1] * per_sweep / variance
        return Scalar(offset, levels, chosen, variance, float(tails), chosen.tau, count, unseen)

    return {name: analyse(name, formula) for name, formula in formulas(context).items()}


def analyse_functions(
    context: Context, chains: list[ChainRecord], length: float
) -> dict[str, Estimate]:
    """Every function of one ensemble, from bins of the ``length`` that the scalars have needed."""
    bins = Pooled.of([(c.arrays["function_bins"], c.arrays["function_bin_sweeps"]) for c in chains])
    bins = bins.lengthened(max(length, _SLOW_BIN * (context.slowness - 1))).grouped(
        _MOST_FUNCTION_BINS
    )
    ends = zip(context.parts.items(), accumulate(context.parts.values()), strict=True)
    parts = {name: slice(end - size, end) for (name, size), end in ends}
    found = (each.functions(context, bins, parts) for each in measured(context) if len(bins) > 1)
    return {name: estimate for group in found for name, estimate in group.items()}
