"""From an ensemble's bins to each observable's mean and error."""

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from pyctint._estimate import Estimate
from pyctint._types import Integers, Reals
from pyctint.montecarlo._context import Context
from pyctint.montecarlo._controls import Controlled, Scatter
from pyctint.montecarlo._formulas import MOST_FUNCTION_BINS, Arrays, Formula, weight_column
from pyctint.montecarlo._record import ChainRecord
from pyctint.montecarlo._tally import EXTREMES
from pyctint.statistics import (
    FEWEST_BINS,
    Binned,
    Estimator,
    Pooled,
    binning_levels,
    choose_level,
    gradient,
    jackknife,
    jackknife_in_turn,
)

# In sweeps, for each unit of slowness. Without a chi, no scalar shows the spin's slow mode.
_SLOW_BIN = 25
# A smaller gain in variance could be luck, and choosing by it would make errors too small.
_WORTH_CORRECTING = 1.5


@dataclass(frozen=True, eq=False)
class Scalar:
    """One observable of one ensemble.

    Attributes:
        offset: See `Formula`.
        estimator: Of the rest, from sums of the columns of its ``levels``' bins.
        levels: Its estimate at every bin length; ``chosen`` is the one to quote.
        naive_variance: What the variance would be if measurements were uncorrelated.
        tail_share: The share of that which a few single sweeps make up.
        measurements: How many there were; fewer than the sweeps if it is not measured in each.
        unseen: See `Formula`.
    """

    offset: float
    estimator: Estimator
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


def scalar_bins(chains: list[ChainRecord]) -> list[tuple[Reals, Integers]]:
    """Each chain's, with a last column for the sweeps."""
    pairs = ((chain.arrays["bins"], chain.arrays["bin_sweeps"]) for chain in chains)
    return [(np.column_stack([sums, sweeps]), sweeps) for sums, sweeps in pairs]


def analyse_scalars(context: Context, chains: list[ChainRecord]) -> dict[str, Scalar]:
    """Every scalar of one ensemble; none if it has too few bins for an error."""
    bins, columns = Pooled.of(scalar_bins(chains)), context.columns
    total, missed = bins.sums.sum(axis=0), context.missed(chains)
    weights = [columns.index(name) for name in {*map(weight_column, columns)}]
    if len(bins) < 2 or not (total[weights].all() and (total - bins.sums)[:, weights].all()):
        return {}
    scatter = Scatter(context, chains, total)
    slow = np.array([name.startswith("slow_") for name in columns] + [False])

    def analyse(name: str, formula: Formula) -> Scalar:
        offset, bare = formula.offset, Controlled(scatter.of_sums(formula.estimate))
        estimator, doubt, damping = bare if name == "sign" else scatter.controlled(formula)
        slope = gradient(estimator, total)
        variance = scatter.variance(slope)
        value = float(estimator(total))
        unseen = float(np.hypot(damping * formula.unseen(value, missed), doubt))
        if variance == 0:
            exact = Binned(bins, value, np.zeros(len(bins)), 0.5)
            return Scalar(offset, estimator, [exact], exact, 0.0, 0.0, 0.5, total[-1], unseen)
        # Count the autocorrelation time in sweeps, also for what is not measured in every one.
        per_sweep = scatter.variance(np.where(slow, slope / np.sqrt(context.cadence), slope))
        levels = binning_levels(estimator, bins, per_sweep or variance)
        chosen = choose_level(levels)
        # A sweep in which one particle comes or goes is an ordinary rare event, and no heavy tail.
        ordinary = 2 * formula.scale / total[-1]
        largest = np.sort((scatter.extremes @ slope) ** 2)[-EXTREMES:].sum()
        tails = largest / (variance + unseen**2 + ordinary**2)
        count = total[-1] * per_sweep / variance
        found = Scalar(
            offset, estimator, levels, chosen, variance, float(tails), chosen.tau, count, unseen
        )
        if name == "sign" or len(bins) < FEWEST_BINS or not context.bin_nulls:
            return found
        return _corrected(found, *scatter.by_bins(bins, formula, count))

    return {name: analyse(name, formula) for name, formula in context.numbers().items()}


def _corrected(plain: Scalar, estimator: Estimator, bins: Pooled) -> Scalar:
    """With this estimator on these bins, if that is clearly quieter."""
    # Single sweeps do not show the gain, so the shortest bins keep their autocorrelation time.
    variance, first = float(np.sum(jackknife(estimator, bins)[1] ** 2)), plain.levels[0]
    levels = binning_levels(estimator, bins, variance / (2 * first.tau))
    chosen = max(
        choose_level(levels), levels[plain.levels.index(plain.chosen)], key=attrgetter("length")
    )
    if _WORTH_CORRECTING * chosen.error**2 > plain.chosen.error**2:
        return plain
    naive = plain.naive_variance * variance / first.error**2
    changes: dict[str, Any] = {"levels": levels, "chosen": chosen, "tau_int": chosen.tau}
    return replace(plain, estimator=estimator, naive_variance=naive, **changes)


def function_bins_of(
    context: Context, chains: list[ChainRecord], scalars: dict[str, Scalar]
) -> Pooled:
    """The bins of the functions, as long as the scalars have needed theirs."""
    bins = Pooled.of([(c.arrays["function_bins"], c.arrays["function_bin_sweeps"]) for c in chains])
    bins = replace(bins, sums=context.quietened(bins.sums, bins.sweeps.sum()))
    length = max(scalar.chosen.length for scalar in scalars.values())
    slow = _SLOW_BIN * (context.slowness - 1)
    return bins.lengthened(max(length, slow)).grouped(MOST_FUNCTION_BINS)


def analyse_arrays(arrays: Arrays, bins: Pooled, cadence: int) -> dict[str, Estimate]:
    few, kept = bins.grouped(arrays.most_bins), bins.grouped(arrays.kept_bins or 1)
    means, errors, rows = jackknife_in_turn(arrays.estimate, few, len(kept) == len(few))
    if 1 < len(kept) != len(few):
        rows = jackknife_in_turn(arrays.estimate, kept, True)[2]
    if arrays.unseen:
        floors = arrays.unseen(means, bins.sweeps.sum() / cadence)
        for error, floor in zip(errors, floors, strict=True):
            for part in (error.real, error.imag)[: 1 + np.iscomplexobj(error)]:
                np.hypot(part, floor, out=part)
    if arrays.doubt:
        for error, doubt in zip(errors, arrays.doubt(bins.sums.sum(axis=0)), strict=True):
            both = error.view(float)
            np.hypot(both, np.ascontiguousarray(doubt, error.dtype).view(float), out=both)
    grids: dict[str, Any] = {"tau": arrays.tau, "omega": arrays.omega}
    return {
        name: Estimate(mean, error, deviations=deviations, **grids)._labelled(name)
        for name, mean, error, deviations in zip(arrays.names, means, errors, rows, strict=True)
    }
