"""Control variates: quantities with mean 0, added in the amounts that make sweeps scatter least."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Reals
from pyctint.montecarlo._context import Context
from pyctint.montecarlo._formulas import Formula, Means, Quantity
from pyctint.montecarlo._record import ChainRecord
from pyctint.statistics import Estimator, Pooled, gradient

# A null sum may have mean 0 only through rare sweeps. Counting so many that have not come yet
# keeps the control variate from resting on the others.
_UNSEEN_SWEEPS = 10
# With fewer measurements, fitting the mix of several estimators would hide a tenth of its error.
_FEWEST_TO_MIX = 64
# Without rare events, the largest of all sweeps is less than so many times that of the slow ones.
_STANDS_OUT = 2.5
# The tables' relative error, once it has averaged over their intervals.
_TABLES = 1e-7
# For `cross_fitted`. Each control adds about 1 / bins to the variance, and later ones gain little.
_STRETCHES = _FEWEST_TO_FIT = 12
_BINS_A_CONTROL, _MOST_CONTROLS = 4, 16
_RIDGE = 1e-9
# In standard deviations of one measurement.
_LARGE = 3.0


class Controlled(NamedTuple):
    """An estimator, and what its scatter does not show.

    Attributes:
        doubt: What it may have missed by resting on measurements that are made only now and then.
        damping: The share of a rare event that it lets through.
    """

    estimator: Estimator
    doubt: float = 0.0
    damping: float = 1.0


class Scatter:
    """What an ensemble knows of its single sweeps. ``total`` ends with their number."""

    def __init__(self, context: Context, chains: list[ChainRecord], total: Reals) -> None:
        self._context, self.total = context, total
        self.products = np.zeros((len(total), len(total)))
        self.products[:-1, :-1] = sum(chain.arrays["products"] for chain in chains)
        self.products[-1] = self.products[:, -1] = total
        extremes = np.concatenate([chain.arrays["extremes"] for chain in chains])
        self.extremes = np.column_stack([extremes, np.ones(len(extremes))])

    def variance(self, slope: Reals) -> float:
        """The sum of the squared, linearised deviations; 0 if it is lost in rounding."""
        value = float(slope @ self.products @ slope)
        rounding = 1e-14 * (np.abs(slope) @ np.abs(self.products) @ np.abs(slope))
        return value if value > rounding else 0.0

    def of_sums(self, quantity: Quantity) -> Estimator:
        return lambda sums: quantity(Means(self._context.columns, sums))

    def controlled(self, formula: Formula) -> Controlled:
        """With the formula's own control, and then with the null sums and its equals."""
        estimator = self.of_sums(formula.estimate)
        if formula.control:
            estimator = self._with_some_of(estimator, self.of_sums(formula.control))
        if not (plain := self.variance(gradient(estimator, self.total))):
            return Controlled(estimator)
        slow = self.total[-1] / self._context.cadence
        others = [self.of_sums(each) for each in formula.equals if slow >= _FEWEST_TO_MIX]
        if not (others or self._context.null_sums):
            return Controlled(estimator)
        mix, doubt = self._quietest(estimator, others, formula.equals_bias)
        if not (others and formula.among_equals):
            return Controlled(mix, doubt)
        # As far as the mix has met a particle that comes or goes, it damps the next one too.
        met = min(2 * slow * self._largest(others[1]) / formula.scale, 1.0)
        left = np.sqrt(self.variance(gradient(mix, self.total)) / plain)
        return Controlled(mix, doubt, float(1 - met * (1 - left)))

    def by_bins(
        self, bins: Pooled, formula: Formula, measurements: float
    ) -> tuple[Estimator, Pooled]:
        """With the `bin_nulls` among the controls, and the bins with one more column for that.

        The mean multiples enter the estimator, so that the jackknife takes out the bias of the
        nulls' ratios too. The new column holds what each bin's own multiples change.
        """
        context, total, sweeps = self._context, self.total, bins.sweeps.sum()
        estimator = self.of_sums(formula.estimate)

        def nulls(sums: Array) -> Array:
            mean = Means(context.columns, sums)
            found = [formula.control(mean)] if formula.control else []
            found += [later(mean) - earlier(mean) for earlier, later in pairwise(formula.equals)]
            found += [each(mean) / sums[..., -1] for each in context.null_sums]
            return np.stack(found + [each(mean) for each in context.bin_nulls], -1)

        x = bins.sums @ gradient(nulls, total) + np.outer(bins.sweeps / sweeps, nulls(total))
        y = (bins.sums @ gradient(estimator, total))[:, None, None]
        change = (cross_fitted(y, x[:, None], bins.sweeps, measurements) - y).ravel()
        factors = np.linalg.lstsq(x, change, 1e-6)[0]

        def corrected(sums: Array) -> Array:
            own, rest = sums[..., :-1], sums[..., -1]
            return estimator(own) + nulls(own) @ factors + sweeps * rest / own[..., -1]

        return corrected, replace(bins, sums=np.column_stack([bins.sums, change - x @ factors]))

    def _largest(self, estimator: Estimator) -> float:
        """What the sweep that matters most adds to the estimate."""
        return float(np.abs(self.extremes @ gradient(estimator, self.total)).max(initial=0.0))

    def _with_some_of(self, direct: Estimator, control: Estimator) -> Estimator:
        a, b = gradient(direct, self.total), gradient(control, self.total)
        factor = np.clip(-(a @ self.products @ b) / (b @ self.products @ b or 1.0), 0.0, 1.0)
        return lambda sums: direct(sums) + factor * control(sums)

    def _quietest(
        self, estimator: Estimator, others: list[Estimator], bias: float
    ) -> tuple[Estimator, float]:
        """The controls are the null sums, and each of the ``others`` minus the one before."""
        context, total = self._context, self.total
        nulls = [self.of_sums(each) for each in context.null_sums]

        def controls(sums: Array) -> Array:
            steps = [later(sums) - earlier(sums) for earlier, later in pairwise(others)]
            return np.stack([each(sums) / sums[..., -1] for each in nulls] + steps, -1)

        a, b, first = gradient(estimator, total), gradient(controls, total), len(nulls)
        doubts = np.full(b.shape[1], _TABLES * (abs(estimator(total)) + context.beta))
        doubts[:first] = np.sqrt(_UNSEEN_SWEEPS) / total[-1]
        if others:
            doubts[first + 1 :] += bias
            # The mix is untested on a sweep that stands out from all those in which it was made.
            untested = context.cadence * self._largest(others[0])
            doubts[first] += max(untested - _STANDS_OUT * self._largest(others[1]), 0.0)
        covariance = b.T @ self.products @ b + np.diag(doubts**2)
        scale = np.sqrt(np.maximum(covariance.diagonal(), doubts**2))
        scaled, wanted = covariance / np.outer(scale, scale), b.T @ self.products @ a / scale
        factors = np.linalg.lstsq(scaled, wanted, 1e-10)[0] / scale
        doubt = float(np.linalg.norm((factors * doubts)[first:]))
        return lambda sums: estimator(sums) - controls(sums) @ factors, doubt


def cross_fitted(values: Reals, nulls: Reals, weights: Array, measurements: float) -> Reals:
    """Bins of ``values`` minus the multiples of ``nulls`` that make them scatter least.

    Both are sums shaped (bin, channel, function), and the nulls have mean 0. Each function takes
    as many of its channel's first nulls as the bins can determine, and the one in its own place.
    The multiples for one stretch of bins are fitted on all the others. They are then independent
    of what they multiply, so the mean has no bias, and the scatter includes the fit's own noise.

    A fit can be perfect on all that a run has seen, and fail on a rare configuration. So as much of
    the noise is left as one large measurement of all these ``measurements`` would make.
    """
    count, _, functions = values.shape
    if count < _FEWEST_TO_FIT:
        return values
    # By (channel, bin, function).
    values, nulls = values.swapaxes(0, 1), nulls.swapaxes(0, 1)
    first = min(count // _BINS_A_CONTROL, _MOST_CONTROLS)
    # Far below the noise, but above what rounding leaves of a null that a symmetry makes 0.
    least = _RIDGE * np.mean(nulls**2, axis=(0, 2)).sum() + np.finfo(float).tiny
    quiet = np.empty_like(values)
    for held in np.array_split(np.arange(count), _STRETCHES):
        y, x, w = np.delete(values, held, 1), np.delete(nulls, held, 1), np.delete(weights, held)
        share = w[:, None] / (w.sum() or 1.0)
        y, x = (each - share * each.sum(axis=1, keepdims=True) for each in (y, x))
        shared = np.ascontiguousarray(x[..., :first])
        gram = shared.swapaxes(1, 2) @ shared + least * np.eye(shared.shape[-1])
        projector = np.linalg.inv(gram) @ shared.swapaxes(1, 2)
        explained = projector @ x[..., :functions]
        own = x[..., :functions] - shared @ explained
        factor = (np.sum(own * y, axis=1) / (np.sum(own**2, axis=1) + least))[:, None]
        common = nulls[:, held, :first] @ (projector @ y - factor * explained)
        quiet[:, held] = values[:, held] - common - factor * nulls[:, held, :functions]
    left = min(_LARGE / np.sqrt(measurements), 1.0)
    return (quiet + left * (values - quiet)).swapaxes(0, 1)
