"""From an ensemble's bins to each observable's mean and error."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from pyctint._result import Estimate
from pyctint._types import Array, Reals
from pyctint.observables import Context, Formula, Means, Missed, formulas, measured
from pyctint.sampling._record import ChainRecord
from pyctint.sampling._tally import EXTREMES
from pyctint.statistics import Binned, Estimator, Pooled, binning_levels, choose_level, gradient

# At a tiny delta the bridge's excess weights have mean 0 only through rare sweeps. Counting so many
# that have not come yet keeps the control variate from resting on the others.
_UNSEEN_SWEEPS = 10
# Enough for the covariance of G(tau) that a spectrum needs.
_MOST_FUNCTION_BINS = 256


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
    products = np.zeros((len(total), len(total)))
    products[:-1, :-1] = sum(chain.arrays["products"] for chain in chains)
    products[-1] = products[:, -1] = total
    extremes = np.concatenate([chain.arrays["extremes"] for chain in chains])
    extremes = np.column_stack([extremes, np.ones(len(extremes))])
    slow = np.array([name.startswith("slow_") for name in columns] + [False])

    def controlled(direct: Estimator, control: Estimator) -> Estimator:
        """Add the multiple of a quantity with mean 0 that makes single sweeps scatter least."""
        a, b = gradient(direct, total), gradient(control, total)
        factor = np.clip(-(a @ products @ b) / (b @ products @ b or 1.0), 0.0, 1.0)
        return lambda sums: direct(sums) + factor * control(sums)

    def excess_weights(sums: Array) -> Array:
        """A bridge's weights add up to the bare phase on average, so these have mean 0."""
        phases = [columns.index("phase"), columns.index("slow_phase")]
        return (sums[..., weights] - sums[..., phases]) / sums[..., -1:]

    def without_bridge_noise(estimator: Estimator) -> Estimator:
        """Take out the part of the scatter that goes with the excess weights."""
        a, b = gradient(estimator, total), gradient(excess_weights, total)
        covariance = b.T @ products @ b + _UNSEEN_SWEEPS * np.eye(2) / total[-1] ** 2
        factors = np.linalg.solve(covariance, b.T @ products @ a)
        return lambda sums: estimator(sums) - excess_weights(sums) @ factors

    def analyse(name: str, formula: Formula) -> Scalar:
        offset, control = formula.offset, formula.control

        def direct(sums: Array) -> Array:
            return formula.estimate(Means(columns, sums))

        estimator = controlled(direct, lambda s: control(Means(columns, s))) if control else direct
        if name != "sign" and _sum_of_squares(gradient(estimator, total), products):
            estimator = without_bridge_noise(estimator)
        slope = gradient(estimator, total)
        variance = _sum_of_squares(slope, products)
        value = float(estimator(total))
        unseen = formula.unseen(value, missed)
        if variance == 0:
            exact = Binned(bins, value, np.zeros(len(bins)), 0.5)
            return Scalar(offset, [exact], exact, 0.0, 0.0, 0.5, total[-1], unseen)
        # Count the autocorrelation time in sweeps, also for what is not measured in every one.
        per_sweep = _sum_of_squares(
            np.where(slow, slope / np.sqrt(context.cadence), slope), products
        )
        levels = binning_levels(estimator, bins, per_sweep or variance)
        chosen = choose_level(levels)
        # A sweep in which one particle comes or goes is an ordinary rare event, and no heavy tail.
        ordinary = 2 * formula.scale / total[-1]
        largest = np.sort((extremes @ slope) ** 2)[-EXTREMES:].sum()
        tails = largest / (variance + unseen**2 + ordinary**2)
        count = total[-1] * per_sweep / variance
        return Scalar(offset, levels, chosen, variance, float(tails), chosen.tau, count, unseen)

    return {name: analyse(name, formula) for name, formula in formulas(context).items()}


def analyse_functions(
    context: Context, chains: list[ChainRecord], length: float
) -> dict[str, Estimate]:
    """Every function of one ensemble, from bins of the ``length`` that the scalars have needed."""
    bins = Pooled.of([(c.arrays["function_bins"], c.arrays["function_bin_sweeps"]) for c in chains])
    bins = bins.lengthened(length).grouped(_MOST_FUNCTION_BINS)
    ends = zip(context.parts.items(), accumulate(context.parts.values()), strict=True)
    parts = {name: slice(end - size, end) for (name, size), end in ends}
    found = (each.functions(context, bins, parts) for each in measured(context) if len(bins) > 1)
    return {name: estimate for group in found for name, estimate in group.items()}


def _sum_of_squares(slope: Reals, products: Reals) -> float:
    """Of the sweeps' linearised deviations; 0 if it is lost in rounding."""
    value = float(slope @ products @ slope)
    return value if value > 1e-14 * (np.abs(slope) @ np.abs(products) @ np.abs(slope)) else 0.0
