"""From the ensembles of a run, or of several merged, to its result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyctint._result import Estimate, Result
from pyctint._types import Reals
from pyctint.interaction import Coverage, coverage
from pyctint.interaction.estimators import ELEMENTS, Context
from pyctint.montecarlo._estimates import Scalar, analyse_functions, analyse_scalars
from pyctint.montecarlo._record import ChainRecord, Ensemble
from pyctint.montecarlo._warnings import Doubt, find_doubts

# These describe the expansion and not the model, so ensembles need not agree on them.
_OF_THE_EXPANSION = ("sign", "order")
# More would not show in a plot.
_TRACED_BINS = 1024
# A shorter run may have missed the configurations that make up most of its variance.
_SWEEPS_TO_KNOW_A_VARIANCE = 1000
_LEFT_OUT = (
    "chi_spin, chi_charge and energy are left out: for a matrix this large their free parts would "
    "take too much time or memory. delta_chi_spin and delta_chi_charge hold all that U changes; "
    "add them to the result of `pyctint exact` at U = 0, which tries for longer."
)


@dataclass(frozen=True, eq=False)
class _Analysed:
    context: Context
    chains: list[ChainRecord]
    covered: Coverage
    scalars: dict[str, Scalar]

    @property
    def sweeps(self) -> int:
        return sum(chain.sweeps for chain in self.chains)


def summarise(
    ensembles: list[Ensemble], model: dict[str, Any], *, scalars_only: bool = False
) -> Result:
    """Analyse each ensemble by itself, and weight them by their inverse variances."""
    parts = []
    for ensemble in ensembles:
        context, chains = ensemble.context, [chain for chain in ensemble.chains if chain.sweeps]
        covered = coverage(context, chains)
        scalars = analyse_scalars(context, chains, covered.missed) if chains else {}
        parts.append(_Analysed(context, chains, covered, scalars))
    parts.sort(key=lambda part: -part.sweeps)
    run = _facts(parts, [chain for ensemble in ensembles for chain in ensemble.chains])
    parts = [part for part in parts if part.scalars]
    if not parts:
        stage = "has too few measured sweeps" if run["sweeps"] else "is still in its warm-up"
        warning = f"No estimates yet: the run {stage}. Go on with --resume, or allow more time."
        return Result(model, run | {"errors_reliable": False}, {}, [warning])

    doubts = []
    for part in parts:
        label = f"At delta = {part.context.delta:.3g}: " if len(parts) > 1 else ""
        drift = _progress(part.chains, "drift").max()
        found = find_doubts(part.context, part.scalars, part.covered, drift)
        # A scrap that was merged into a long run counts for little, and must not hold up a target.
        scrap = part.sweeps < min(_SWEEPS_TO_KNOW_A_VARIANCE, parts[0].sweeps / 10)
        doubts += [Doubt(label + message, [] if scrap else names) for message, names in found]
    names = dict.fromkeys(name for part in parts for name in part.scalars)
    observables = {name: _combine_scalars(name, parts, doubts) for name in names}
    warnings = [doubt.message for doubt in doubts]
    if model.get("kind") == "matrix" and "chi_spin" not in names:
        warnings.append(_LEFT_OUT)
    run["errors_reliable"] = not doubts
    run["in_doubt"] = [name for name in names if any(name in doubt.names for doubt in doubts)]
    if scalars_only:
        return Result(model, run, observables, warnings)
    functions = _combine_functions(parts)
    marked = [name for name in functions if name.startswith(ELEMENTS)]
    elements = {name.removeprefix(ELEMENTS): functions.pop(name) for name in marked}
    observables |= functions
    return Result(
        model, run, observables, warnings, _diagnostics(parts[0]), _elements=elements.copy
    )


def _progress(chains: list[ChainRecord], key: str) -> Reals:
    return np.array([chain.progress[key] for chain in chains], float)


def _facts(parts: list[_Analysed], chains: list[ChainRecord]) -> dict[str, Any]:
    context = parts[0].context
    attempts = int(_progress(chains, "attempts").sum())
    facts = {
        "sweeps": sum(chain.sweeps for chain in chains),
        "bins": sum(len(chain.arrays["bin_sweeps"]) for chain in chains),
        "delta": context.delta,
        "sectors": context.blocks,
        "sampling_cpu_seconds": sum(chain.cpu_seconds for chain in chains),
        "measuring_cpu_seconds": float(_progress(chains, "measuring_seconds").sum()),
        "warmup_sweeps": int(_progress(chains, "warmup_sweeps").sum()),
        "attempts": attempts,
        "acceptance": float(_progress(chains, "accepted").sum()) / max(attempts, 1),
        "inverse_drift": float(_progress(chains, "drift").max(initial=0.0)),
        "engine": context.engine,
        "compression_error": max(part.context.compression_error for part in parts),
        "table_error": context.table_error,
        "particle_hole": context.symmetry.half_filled,
        "rungs": len(context.rungs),
        "trips": parts[0].covered.trips,
    }
    return facts | ({"deltas": [p.context.delta for p in parts]} if len(parts) > 1 else {})


def _credible(variances: list[float], parts: list[_Analysed]) -> Reals:
    """A sweep of a short run is worth no more than one of the first part, which is the longest."""
    sweeps = np.array([part.sweeps for part in parts])
    floor = variances[0] * sweeps[0] / sweeps
    return np.maximum(variances, np.where(sweeps < _SWEEPS_TO_KNOW_A_VARIANCE, floor, 0.0))


def _shares(values: Reals) -> Reals:
    """Weights from variances: their inverses. Exact values take all of the weight."""
    weights = 1 / values if values.all() else 1.0 * (values == 0)
    return weights / weights.sum()


def _combine_scalars(name: str, parts: list[_Analysed], doubts: list[Doubt]) -> Estimate:
    parts = [part for part in parts if name in part.scalars]
    scalars = [part.scalars[name] for part in parts]
    means = np.array([scalar.mean for scalar in scalars])
    errors = np.array([scalar.error for scalar in scalars])
    if name in _OF_THE_EXPANSION:
        shares = _shares(np.array([1 / part.sweeps for part in parts]))
    else:
        # A short run's error may be small by luck, but hardly below that of uncorrelated sweeps.
        variances = _credible([max(s.error**2, s.naive_variance) for s in scalars], parts)
        shares = _shares(variances)
        if (np.abs(means - shares @ means) > 5 * np.sqrt(variances) + 1e-6 * abs(means)).any():
            message = (
                f"The merged runs disagree on {name}. Report each by itself, and run the one with "
                "the larger delta for longer."
            )
            doubts.append(Doubt(message, [name]))
    tau = shares @ [scalar.tau_int for scalar in scalars]
    return Estimate(float(shares @ means), float(np.linalg.norm(shares * errors)), float(tau))


def _combine_functions(parts: list[_Analysed]) -> dict[str, Estimate]:
    analysed = [
        analyse_functions(p.context, p.chains, max(s.chosen.length for s in p.scalars.values()))
        for p in parts
    ]
    combined = {}
    for name in dict.fromkeys(name for found in analysed for name in found):
        having = [k for k, found in enumerate(analysed) if name in found]
        # Runs may report different numbers of frequencies; the longest run's number holds.
        first = analysed[having[0]][name]
        having = [k for k in having if analysed[k][name].mean.shape == first.mean.shape]
        # What has no error, such as a map's sites, is not averaged.
        having = having if first.error.any() else having[:1]
        estimates = [analysed[k][name] for k in having]
        variances = [float(np.sum(np.abs(e.error) ** 2)) for e in estimates]
        shares = _shares(_credible(variances, [parts[k] for k in having]))
        pairs = list(zip(shares, estimates, strict=True))
        variance = sum(
            (share * np.ascontiguousarray(e.error).view(float)) ** 2 for share, e in pairs
        )
        deviations = [share * e.deviations for share, e in pairs if e.deviations is not None]
        combined[name] = replace(
            first,
            mean=sum(share * e.mean for share, e in pairs),
            error=np.sqrt(variance).view(first.error.dtype),
            deviations=np.concatenate(deviations) if deviations else None,
        )
    return combined


def _diagnostics(part: _Analysed) -> dict[str, Any]:
    """For plots: the order's histogram, and each scalar against time and against bin length."""
    order, count = np.concatenate([chain.arrays["histogram"] for chain in part.chains]).T
    traces, binning = {}, {}
    for name, scalar in part.scalars.items():
        if scalar.chosen.error == 0:
            continue
        bins, deviations = scalar.levels[0].bins, scalar.levels[0].deviations
        share = bins.sweeps / bins.sweeps.sum()
        values = scalar.mean + deviations * np.sqrt(1 - share) / share
        ends = np.cumsum(bins.sweeps)
        ends -= (ends - bins.sweeps)[np.searchsorted(bins.chain, bins.chain)]
        traces[name] = tuple(array[:_TRACED_BINS] for array in (bins.chain, ends, values))
        binning[name] = tuple(np.array([(b.length, b.error) for b in scalar.levels]).T)
    histogram = np.bincount(order, count).astype(np.int64)
    return {"order_histogram": histogram, "traces": traces, "binning": binning}
