"""The linear engine against the dense one, on the fluxon in an infinite ribbon."""

import time
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.chains import cost_ratio, plan_for, sample_for, untuned_plan, warm_chain
from benchmarks.machine import in_fresh_process, megabytes
from benchmarks.models import fluxon
from benchmarks.section import Options, Row, Tables, Target, column, grouped, number

if TYPE_CHECKING:  # matplotlib must not count towards the memory measured here
    from matplotlib.figure import Figure

_DENSE = (100, 200, 300, 400, 600, 1000, 4000)
_LINEAR = (*_DENSE, 10_000, 30_000)
_COST_BETA, _SWEEP_BETA = 1000, 4000
_ROUNDS = 3


def _time_sweeps(beta: float, engines: list[str]) -> list[Row]:
    """Whole cadences with all measurements, the engines in turn, from one warm configuration."""
    model = fluxon(length="inf", beta=float(beta))
    vertices = warm_chain(untuned_plan(model, engine="linear", warmup=16))._engine.get_vertices()
    chains = [untuned_plan(model, engine=engine, warmup=0).chain(1, 0, 1) for engine in engines]
    rows: list[Row] = [
        {"engine": engine, "beta": beta, "order": len(vertices[0]), "seconds": np.inf}
        | {"chosen": untuned_plan(model).context.engine == engine}
        for engine in engines
    ]
    for chain in chains:
        chain._engine.set_vertices(*vertices)
    for _ in range(_ROUNDS if beta < _SWEEP_BETA else 1):
        for chain, row in zip(chains, rows, strict=True):
            cadence = chain._plan.context.cadence
            count, start = cadence * max(1, int(3e4 / beta**2 * 16)), time.thread_time()
            chain.sweep(count, True)
            row["seconds"] = min(row["seconds"], (time.thread_time() - start) / count)
    peak = megabytes(peak=True) if engines == ["linear"] else None
    return [row | {"peak_megabytes": peak} for row in rows]


def measure(options: Options) -> Tables:
    betas, dense = ((100, 300, 1000), (100, 300)) if options.quick else (_LINEAR, _DENSE)
    sweeps = [
        row
        for beta in betas
        for row in in_fresh_process(_time_sweeps, beta, ["linear", "dense"][: 1 + (beta in dense)])
    ]
    model = fluxon(length="inf", beta=300.0 if options.quick else float(_COST_BETA))
    costs = []
    for engine, seconds in (("dense", 150), ("linear", 50)):
        sample = sample_for(plan_for(model, engine=engine), 2 if options.quick else seconds)
        costs.append({"engine": engine} | sample.effort() | sample.cost("delta_chi_spin"))
    return {"sweeps": sweeps, "delta_chi_spin": costs}


def targets(tables: Tables) -> list[Target]:
    by_beta = grouped(tables["sweeps"], "beta")
    linear = [row for row in tables["sweeps"] if row["engine"] == "linear"]
    cold = [row for row in linear if row["beta"] >= min(_COST_BETA, linear[-2]["beta"])]
    exponent = np.polyfit(np.log(column(cold, "beta")), np.log(column(cold, "seconds")), 1)[0]
    times = "; ".join(f"{number(row['seconds'])} s at β = {row['beta']:,}" for row in cold)
    both = {beta: rows for beta, rows in by_beta.items() if len(rows) == 2}
    ours, theirs = both[max(both)]
    losses = {
        beta: next(r["seconds"] for r in rows if r["chosen"]) / min(column(rows, "seconds"))
        for beta, rows in both.items()
    }
    worst = max(losses, key=losses.__getitem__)
    ratio, error = cost_ratio(*tables["delta_chi_spin"])
    return [
        Target.at_most("Power of β in the time of a linear sweep", 1.15, exponent, f"({times})"),
        Target.at_most(f"Peak MB at β = {cold[-1]['beta']:,}", 500, cold[-1]["peak_megabytes"]),
        Target.at_least(
            "Cost of Δχ_S at β = 1,000, dense over linear", 5, ratio, f"± {number(error)}"
        ),
        Target.at_least(
            f"Time of a sweep at β = {ours['beta']:,}, dense over linear",
            100,
            theirs["seconds"] / ours["seconds"],
        ),
        Target.at_most("The automatic engine over the faster, worst", 1.2, losses[worst]),
    ]


def plot(tables: Tables, figure: "Figure") -> None:
    axes = figure.subplots()
    for engine, rows in grouped(tables["sweeps"], "engine").items():
        axes.loglog(column(rows, "beta"), column(rows, "seconds"), ".-", label=engine)
    chosen = [row for row in tables["sweeps"] if row["chosen"]]
    axes.loglog(column(chosen, "beta"), column(chosen, "seconds"), "ko", mfc="none", label="auto")
    axes.set(xlabel="β", ylabel="CPU seconds a sweep, with its measurements")
    axes.legend()
