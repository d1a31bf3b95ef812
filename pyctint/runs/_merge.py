"""`pyctint.merge`: independent runs of one model as one result."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike

from pyctint._result import Result
from pyctint._types import FileName, InputError
from pyctint.input import within_limits
from pyctint.input.readers import with_notes_of
from pyctint.montecarlo import Ensemble, summarise
from pyctint.results import (
    Archive,
    Check,
    MatrixCost,
    ResultWriter,
    Series,
    check_distinct,
    read_archive,
)
from pyctint.runs._ledger import require_same_model
from pyctint.runs.job import GOALS, add_check, stop_facts

_Parts = list[tuple[str, Archive]]


def _require_independent(parts: _Parts) -> None:
    owners: dict[tuple[int, int], str] = {}
    for name, part in parts:
        for chain in (chain for series in part.series for chain in series.ensemble.chains):
            if (chain.seed, chain.stream) in owners:
                raise InputError(
                    f"{owners[chain.seed, chain.stream]} and {name} are not independent: both hold "
                    f"the chain with seed {chain.seed} and stream {chain.stream}, so samples would "
                    "count twice. Merge runs with different seeds, and of a run that was extended "
                    "or merged before, only the last file"
                )
            owners[chain.seed, chain.stream] = name


def _pool(parts: _Parts) -> list[Series]:
    """Chains of one weight join one ensemble, however many files they come from."""
    pools: list[Series] = []
    for series in (series for _, part in parts for series in part.series):
        context = series.ensemble.context
        for pool in pools:
            alike = (pool.settings, pool.bath_scale) == (series.settings, series.bath_scale)
            if (
                alike
                and type(context) is type(known := pool.ensemble.context)
                and (both := known.pooled_with(context))
            ):
                pool.ensemble.chains.extend(series.ensemble.chains)
                pool.ensemble.context = both
                break
        else:
            pools.append(replace(series, ensemble=Ensemble(context, [*series.ensemble.chains])))
    for pool in pools:
        pool.ensemble.chains.sort(key=lambda chain: (chain.seed, chain.stream))
    return [pool for pool in pools if pool.ensemble.chains]


@within_limits()
def merge(paths: Iterable[FileName], output: FileName, *, force: bool = False) -> Result:
    """Join independent runs of one model into the result file ``output``.

    The runs may differ in length, ranks, expansion, the sampler's settings, and what they measure.

    Raises:
        InputError: The models differ, two files share a chain, ``output`` is one of them, or
            it exists and ``force`` is not set.
    """
    if isinstance(paths, str | PathLike):
        raise InputError("merge takes a list of result files, not one path")
    paths = list(paths)
    check_distinct([output], paths)
    writer = ResultWriter(output, replace=force)
    parts = [(str(path), read_archive(path)) for path in paths]
    if not any(series.ensemble.chains for _, part in parts for series in part.series):
        raise InputError("there is nothing to merge: no file holds samples")
    first_name, first = parts[0]
    for name, part in parts:
        if part.result.run.get("method") == "exact":
            raise InputError(f"{name} is an exact result, with no samples to merge")
        require_same_model(first, part.fingerprint, part.result.model, (first_name, name))
    _require_independent(parts)
    pools = _pool(parts)
    result = summarise([pool.ensemble for pool in pools], first.result.model)
    context = pools[0].ensemble.context
    costs = [MatrixCost.of(context.sites, context.beta, pool.settings) for pool in pools]
    if any(cost.asked for cost in costs) or not any(cost.large for cost in costs):
        result = result._complete()

    runs = [part.result.run for _, part in parts]
    reasons = [run["stopped_by"] for run in runs]
    totals = ("ranks", "chains", "launches", "wall_seconds")
    facts = {key: sum(run[key] for run in runs) for key in totals}
    facts |= {"seed": runs[0]["seed"], "seeds": sorted({s for run in runs for s in run["seeds"]})}
    facts |= stop_facts(next((reason for reason in reasons if reason not in GOALS), reasons[0]))
    result = with_notes_of(replace(result, run=result.run | facts), [p.result for _, p in parts])

    checks: list[Check] = []
    for each in [*sorted((p.result for _, p in parts), key=lambda r: r.run["sweeps"]), result]:
        checks = add_check(checks, each)
    # The parts had stopping rules of their own, none of which holds for the whole.
    given = first.input | {"run": first.input["run"] | {"sweeps": None, "max_time": None}}
    archive = Archive(result, given, first.fingerprint, pools, checks)
    writer.write(archive)
    return archive.bound()
