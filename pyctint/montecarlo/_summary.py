"""From the ensembles of a run, or of several merged, to its result."""

from typing import Any

import numpy as np

from pyctint._result import Result
from pyctint.montecarlo._analysis import SWEEPS_TO_KNOW_A_VARIANCE, Analysed, Analysis
from pyctint.montecarlo._context import Doubt
from pyctint.montecarlo._identities import failed_identities
from pyctint.montecarlo._record import Ensemble, progress_of
from pyctint.montecarlo._warnings import find_doubts

# A sampler whose order belongs to the spin-orbitals keeps samples of it in its state.
_BY_ORBITAL, _MOST_SAMPLED_CHAINS = "orders_by_orbital", 8
# More would not show in a plot.
_TRACED_BINS = 1024
# Every result has these, also from a sampler for which they have no meaning.
_NEUTRAL_FACTS = {"delta": None, "sectors": 0, "engine": None, "compression_error": 0.0}
_NEUTRAL_FACTS |= {"table_error": 0.0, "particle_hole": False, "rungs": 0, "trips": 0}
# A doubt of one of these numbers is one of the arrays whose names start so.
_FOLLOWED = {
    ("density", "double_occupancy"): "",
    ("chi_spin", "delta_chi_spin", "chi_spin_local"): "spin_",
    ("chi_charge", "delta_chi_charge"): "charge_",
}
_LEFT_OUT = (
    "chi_spin, chi_charge and energy are left out: for a matrix this large their free parts would "
    "take too much time or memory. delta_chi_spin and delta_chi_charge hold all that U changes; "
    "add them to the result of `pyctint exact` at U = 0, which tries for longer."
)


def summarise(
    ensembles: list[Ensemble], model: dict[str, Any], *, scalars_only: bool = False
) -> Result:
    """The costly arrays are computed when they are first used, or by `Result._complete`."""
    analysis, run = Analysis(ensembles), _facts(ensembles)
    if not (parts := analysis.parts):
        stage = "has too few measured sweeps" if run["sweeps"] else "is still in its warm-up"
        warning = f"No estimates yet: the run {stage}. Run longer with --resume."
        return Result(model, run | {"errors_reliable": False}, {}, [warning])

    doubts = []
    for part in parts:
        label = f"{part.context.label}: " if len(parts) > 1 else ""
        found = find_doubts(part.context, part.chains, part.scalars)
        found += [] if scalars_only else part.asymmetries() + failed_identities(part)
        # A scrap that was merged into a long run counts for little, and must not hold up a target.
        scrap = part.sweeps < min(SWEEPS_TO_KNOW_A_VARIANCE, parts[0].sweeps / 10)
        doubts += [Doubt(label + message, [] if scrap else names) for message, names in found]
    names = dict.fromkeys(name for part in parts for name in part.scalars)
    observables = {name: analysis[name] for name in names}
    for name in filter(analysis.disagree, names):
        message = f"The merged runs disagree on {name}. Report each by itself, and run them longer."
        doubts.append(Doubt(message, [name]))
    warnings = [doubt.message for doubt in doubts]
    if model.get("kind") == "matrix" and "delta_chi_spin" in names and "chi_spin" not in names:
        warnings.append(_LEFT_OUT)
    if not scalars_only:
        observables |= {name: analysis.lazily(name) for name in analysis.array_names}
    run["errors_reliable"] = not doubts
    named = {name for doubt in doubts for name in doubt.names}
    for numbers, start in _FOLLOWED.items():
        if named.intersection(numbers):
            named |= {name for name in observables if name not in names and name.startswith(start)}
    run["in_doubt"] = [n for n in observables if n in named and not n.startswith("map_")]
    if scalars_only:
        return Result(model, run, observables, warnings)
    return Result(model, run, observables, warnings, _diagnostics(parts[0]), analysis)


def _facts(ensembles: list[Ensemble]) -> dict[str, Any]:
    chains = [chain for ensemble in ensembles for chain in ensemble.chains]
    attempts = int(progress_of(chains, "attempts").sum())
    longest, *_ = ensembles = sorted(ensembles, key=lambda ensemble: -ensemble.sweeps)
    expansion = longest.context.expansion
    facts = {
        "sweeps": sum(chain.sweeps for chain in chains),
        "bins": sum(len(chain.arrays["bin_sweeps"]) for chain in chains),
        "sampling_cpu_seconds": sum(chain.cpu_seconds for chain in chains),
        "measuring_cpu_seconds": float(progress_of(chains, "measuring_seconds").sum()),
        "warmup_sweeps": int(progress_of(chains, "warmup_sweeps").sum()),
        "attempts": attempts,
        "acceptance": float(progress_of(chains, "accepted").sum()) / max(attempts, 1),
        "inverse_drift": float(progress_of(chains, "drift").max(initial=0.0)),
        "expansion": expansion,
    }
    own = [ensemble for ensemble in ensembles if ensemble.context.expansion == expansion]
    return facts | _NEUTRAL_FACTS | longest.context.facts(own)


def _diagnostics(part: Analysed) -> dict[str, Any]:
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
    found = {"order_histogram": histogram, "traces": traces, "binning": binning}
    if samples := [c.arrays[_BY_ORBITAL] for c in part.chains if _BY_ORBITAL in c.arrays]:
        found[_BY_ORBITAL] = np.concatenate(samples[:_MOST_SAMPLED_CHAINS])
    return found
