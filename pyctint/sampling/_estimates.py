"""From an ensemble's bins to each observable's mean and error."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from pyctint._result import Estimate
from pyctint._types import Array, Reals
from pyctint.observables import Context, Formula, Means, Missed, Quantity, formulas, measured
from pyctint.sampling._record import ChainRecord
from pyctint.sampling._tally import EXTREMES
from pyctint.statistics import Binned, Estimator, Pooled, binning_levels, choose_level, gradient

# At a tiny delta the bridge's excess weights have mean 0 only through rare sweeps. Counting so many
# that have not come yet keeps the control variate from resting on the others.
_UNSEEN_SWEEPS = 10
# With fewer measurements, fitting the mix of several estimators would hide a tenth of its error.
_FEWEST_TO_MIX = 64
# In any smooth distribution, the largest of all sweeps is less than so many times that of an eighth.
_STANDS_OUT = 2.5
# Their relative error, after it has averaged over their intervals.
_TABLES = 1e-7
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

    def of_sums(quantity: Quantity) -> Estimator:
        return lambda sums: quantity(Means(columns, sums))

    def controlled(direct: Estimator, control: Estimator) -> Estimator:
        """Add the multiple of a quantity with mean 0 that makes single sweeps scatter least."""
        a, b = gradient(direct, total), gradient(control, total)
        factor = np.clip(-(a @ products @ b) / (b @ products @ b or 1.0), 0.0, 1.0)
        return lambda sums: direct(sums) + factor * control(sums)

    def excess_weights(sums: Array) -> Array:
        """A bridge's weights add up to the bare phase on average, so these have mean 0."""
        phases = [columns.index("phase"), columns.index("slow_phase")]
        return (sums[..., weights] - sums[..., phases]) / sums[..., -1:]

    def largest_sweep(estimator: Estimator) -> float:
        return float(np.abs(extremes @ gradient(estimator, total)).max())

    def variance_of(estimator: Estimator) -> float:
        return _sum_of_squares(gradient(estimator, total), products)

    def quietest(estimator: Estimator, others: list[Estimator]) -> tuple[Estimator, float]:
        """Take out the scatter that goes with the excess weights, and with ``others`` minus it.

        Also returns what the others may have missed: the estimator's largest sweep, as far as it
        stands out from all in which they were measured.
        """

        def controls(sums: Array) -> Array:
            values = [each(sums) for each in (estimator, *others)]
            return np.concatenate([excess_weights(sums), np.diff(np.stack(values, -1))], -1)

        a, b = gradient(estimator, total), gradient(controls, total)
        covariance = b.T @ products @ b
        doubts = np.zeros(len(covariance))
        doubts[:2] = np.sqrt(_UNSEEN_SWEEPS) / total[-1]
        if others:
            missed = context.cadence * largest_sweep(estimator)
            doubts[2] = max(missed - _STANDS_OUT * largest_sweep(others[0]), 0.0)
            # No difference is known better than the tables are.
            doubts[3:] = _TABLES * (abs(estimator(total)) + context.beta)
        covariance += np.diag(doubts**2)
        scale = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))
        scaled = covariance / scale / scale[:, None]
        factors = np.linalg.lstsq(scaled, b.T @ products @ a / scale, 1e-10)[0] / scale
        doubt = float(np.linalg.norm((factors * doubts)[2:]))
        return lambda sums: estimator(sums) - controls(sums) @ factors, doubt

    def analyse(name: str, formula: Formula) -> Scalar:
        offset, estimator = formula.offset, of_sums(formula.estimate)
        doubt, left = 0.0, 1.0
        if formula.control:
            estimator = controlled(estimator, of_sums(formula.control))
        if name != "sign" and (plain := variance_of(estimator)):
            enough = total[-1] >= _FEWEST_TO_MIX * context.cadence
            others = [of_sums(each) for each in formula.alternatives if enough]
            estimator, doubt = quietest(estimator, others)
            if others:
                # As far as the mix has met a particle's coming and going, it damps the next one too.
                met = min(
                    2 * largest_sweep(others[0]) * total[-1] / context.cadence / formula.scale, 1
                )
                left -= met * (1 - np.sqrt(variance_of(estimator) / plain))
        slope = gradient(estimator, total)
        variance = _sum_of_squares(slope, products)
        value = float(estimator(total))
        unseen = float(np.hypot(left * formula.unseen(value, missed), doubt))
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
