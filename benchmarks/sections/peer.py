"""Against ALPSCore/CT-INT: attempts per second at equal delta, and the double occupancy's cost."""

import math
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import Sample, cost_ratio, plan_for, sample_for
from benchmarks.models import Model, fluxon
from benchmarks.peer_binary import Peer, PeerRun
from benchmarks.section import Options, Row, Tables, Target, column, grouped, number
from pyctint.bath import build_bath
from pyctint.input import load_input
from pyctint.models import build_problem

# The values of k_ins_max to try at each delta. The last delta only competes for the least cost.
_BATCHES = {0.51: (32, 48, 64, 96), 0.1: (8, 12, 16, 24), 0.05: (16,)}
_WANTED = {(0.51, 1): 10, (0.1, 1): 10, (0.51, 2): 1.5, (0.1, 2): 1.5}


def pooled_order(runs: list[PeerRun]) -> tuple[float, float, float]:
    """The mean order of runs of unequal length, its error from their scatter, and its cost."""
    orders, seconds = np.array([(run.order, run.seconds) for run in runs]).T
    mean = float(np.average(orders, weights=seconds))
    cost = float(seconds @ (orders - mean) ** 2 / (len(runs) - 1))
    return mean, math.sqrt(cost / seconds.sum()), cost


def _our_rate(sample: Sample, peer_rate: float, peer_acceptance: float) -> Row:
    run = sample.result.run
    rate = run["attempts"] / (run["sampling_cpu_seconds"] - run["measuring_cpu_seconds"])
    return {
        "delta": run["delta"],
        "sectors": run["sectors"],
        "order": sample.result["order"].mean,
        "attempts_per_second": rate,
        "with_measuring": run["attempts"] / run["sampling_cpu_seconds"],
        "peer_attempts_per_second": peer_rate,
        "accepted_per_second": rate * run["acceptance"],
        "peer_accepted_per_second": peer_rate * peer_acceptance,
    }


def _compare(peer: Peer, model: Model, delta: float, quick: bool) -> Tables:
    seconds = 0.5 if quick else 3.0
    ours = [
        sample_for(plan_for(model, delta=delta, sectors=sectors, engine="dense"), seconds)
        for sectors in (("auto", "two") if (delta, 1) in _WANTED else ("auto",))
    ]
    order = ours[0].result["order"].mean
    # The order forgets in about 2 n / acceptance attempts, and acceptance falls with delta.
    memory = order / delta
    lengths = {"warmup": 10 * memory, "period": memory / 2}
    batches = _BATCHES[delta][:1] if quick else _BATCHES[delta]
    trials = {k: peer.run(delta, k, 0, **lengths, attempts=10 * memory).rate for k in batches}
    batch = max(trials, key=trials.__getitem__)
    seeds = 3 if quick else 24 if delta < 0.5 else 8
    attempts = (0.2 if quick else 1.5) * trials[batch]
    runs = [peer.run(delta, batch, 1 + seed, **lengths, attempts=attempts) for seed in range(seeds)]
    mean, error, cost = pooled_order(runs)
    volume = model["beta"] * float(ours[0].plan.context.hubbard.sum())
    tables: Tables = {
        "rates": [],
        "batches": [
            {"delta": delta, "k_ins_max": k, "attempts_per_second": rate}
            for k, rate in trials.items()
        ],
        "double occupancy": [
            {
                "code": "peer",
                "delta": delta,
                "mean": 0.25 + delta**2 - mean / volume,
                "error": error / volume,
                "cost": cost / volume**2,
                "cost_error": cost / volume**2 * math.sqrt(2 / (seeds - 1)),
                "seeds": seeds,
                "order": mean,
                "our_order": order,
            }
        ],
    }
    if (delta, 1) in _WANTED:
        # The peer does not report its acceptance, which is that of any single-vertex update.
        single = sample_for(plan_for(model, delta=delta, updates="single", warmup=10), 0.2)
        rate = sum(run.attempts for run in runs) / sum(run.seconds for run in runs)
        tables["rates"] = [_our_rate(s, rate, single.result.run["acceptance"]) for s in ours]
    return tables


def measure(options: Options) -> Tables:
    assert options.peer is not None
    model = fluxon(beta=20.0) if options.quick else fluxon()
    problem = build_problem(load_input({"model": model}).model)
    tables: Tables = {}
    with tempfile.TemporaryDirectory() as folder:
        peer = Peer(options.peer, Path(folder), build_bath(problem), problem.interaction.hubbard)
        for delta in list(_BATCHES)[: 2 if options.quick else None]:
            for title, rows in _compare(peer, model, delta, options.quick).items():
                tables.setdefault(title, []).extend(rows)
    sample = sample_for(plan_for(model), 1 if options.quick else 10)
    ours = {"code": "pyctint", "delta": sample.result.run["delta"]}
    tables["double occupancy"].append(ours | sample.cost("double_occupancy"))
    return tables


def targets(tables: Tables) -> list[Target]:
    found = []
    for row in tables["rates"]:
        path = "one sector" if row["sectors"] == 1 else "two sectors"
        accepted = row["accepted_per_second"] / row["peer_accepted_per_second"]
        found.append(
            Target.at_least(
                f"Attempts/s over the peer's, n = {row['order']:.0f}, {path}",
                _WANTED[row["delta"], row["sectors"]],
                row["attempts_per_second"] / row["peer_attempts_per_second"],
                f"(accepted/s: {number(accepted)})",
            )
        )
    *theirs, ours = tables["double occupancy"]
    best = min(theirs, key=lambda row: row["cost"])
    ratio, error = cost_ratio(best, ours)
    remark = f"± {number(error)} (the peer at δ = {best['delta']})"
    # The same test as of the mean orders, but against our most precise run.
    sigmas = max(
        abs(row["mean"] - ours["mean"]) / math.hypot(row["error"], ours["error"]) for row in theirs
    )
    return [
        *found,
        Target.at_least("Cost of the double occupancy, peer's best over ours", 20, ratio, remark),
        Target.at_most("D from the peer's mean order against ours, worst in σ", 4, sigmas),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    by_sectors = grouped(tables["rates"], "sectors")
    labels = [f"δ = {row['delta']}, n = {row['order']:.0f}" for row in by_sectors[1]]
    for rows, key, label in (
        (by_sectors[1], "attempts_per_second", "pyctint, one sector"),
        (by_sectors[2], "attempts_per_second", "pyctint, two sectors"),
        (by_sectors[1], "peer_attempts_per_second", "peer"),
    ):
        left.plot(labels, column(rows, key), "o", label=label)
    left.set(yscale="log", ylabel="attempts per CPU second", xmargin=0.5)
    for code, rows in grouped(tables["double occupancy"], "code").items():
        delta, cost, error = (column(rows, key) for key in ("delta", "cost", "cost_error"))
        right.errorbar(
            delta, cost, error, fmt="s", color="C2" if code == "peer" else "C0", label=code
        )
    right.set(yscale="log", xlabel="δ", ylabel="cost of the double occupancy")
    left.legend()
    right.legend()
