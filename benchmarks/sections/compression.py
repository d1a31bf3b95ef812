"""The bias that the compressed bath leaves, from both engines on the same configurations."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import plan_for, sample_for, warm_chain
from benchmarks.models import Model, anderson, fluxon
from benchmarks.section import Options, Row, Tables, Target, column, number
from pyctint._types import Reals
from pyctint.interaction import Plan
from pyctint.interaction._instruments import Instruments
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.montecarlo import Means

_NAMES = ("delta_chi_spin", "delta_chi_charge", "double_occupancy")
_GROUPS = 8


def _paired_rows(plan: Plan, count: int) -> tuple[Reals, Reals]:
    """Each engine's row for each configuration. The dense one is reweighted to its own bath."""
    chain, rows = warm_chain(plan), []
    generators = [np.random.PCG64(1), np.random.PCG64(1)]
    weights = plan.weight, replace(plan.weight, wanted="dense")
    engines = [w.engine(plan.real, g) for w, g in zip(weights, generators, strict=True)]
    tools = [(Bridge(engine, 8, 0.5), Instruments(plan, engine)) for engine in engines]
    for _ in range(count):
        chain._warming[0].sweep()
        for engine, (bridge, instruments) in zip(engines, tools, strict=True):
            engine.set_vertices(*chain._engine.get_vertices())
            bridge.draw()
            row = [kernel(bridge) for kernel in instruments.always + instruments.sometimes]
            factor = np.exp(engine.log_weight - engines[0].log_weight)
            rows.append(factor * np.concatenate([*row, [1.0]]))
    linear, dense = np.array(rows[::2]), np.array(rows[1::2])
    dense[:, plan.context.columns.index("slow_missing")] = 0.0
    return linear, dense


def _case(name: str, model: Model, count: int, seconds: float) -> list[Row]:
    plan = plan_for(model, engine="linear", green=False, local=False)
    context, sample = plan.context, sample_for(plan, seconds)
    sums = [
        rows.reshape(_GROUPS, -1, rows.shape[1]).sum(axis=1) for rows in _paired_rows(plan, count)
    ]
    found = []
    for observable in _NAMES:
        formula = context.numbers()[observable]
        # The mix of estimators lies near the one with the middle amount.
        estimate = formula.equals[2] if formula.among_equals else formula.estimate
        biases = estimate(Means(context.columns, sums[0])) - estimate(
            Means(context.columns, sums[1])
        )
        found.append(
            {
                "model": name,
                "observable": observable,
                "levels": context.levels,
                "compression_error": context.compression_error,
                "mean": sample.result[observable].mean,
                "bias": float(biases.mean()),
                "bias_error": float(biases.std(ddof=1) / _GROUPS**0.5),
                "error_after_an_hour": (sample.cost(observable)["cost"] / 3600) ** 0.5,
            }
        )
    return found


def measure(options: Options) -> Tables:
    count, seconds, colder = (16, 1, 0.3) if options.quick else (160, 10, 1)
    cases = {
        "fluxon": fluxon(length="inf", beta=400.0 * colder),
        "Anderson": anderson(4.0, 1000.0 * colder),
    }
    return {"bias": [row for each in cases.items() for row in _case(*each, count, seconds)]}


def _shares(rows: list[Row]) -> list[float]:
    return [abs(row["bias"]) / row["error_after_an_hour"] for row in rows]


def targets(tables: Tables) -> list[Target]:
    rows = tables["bias"]
    share, row = max(zip(_shares(rows), rows, strict=True), key=lambda pair: pair[0])
    remark = f"({row['observable']} of the {row['model']} model, {number(row['bias'])})"
    return [Target.at_most("Bias over the error after a CPU hour, worst", 0.5, share, remark)]


def plot(tables: Tables, figure: Figure) -> None:
    rows, axes = tables["bias"], figure.subplots()
    labels = [f"{row['model']}\n{row['observable']}" for row in rows]
    scale = np.array(column(rows, "error_after_an_hour"))
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.errorbar(labels, column(rows, "bias") / scale, column(rows, "bias_error") / scale, fmt="o")
    axes.set(ylabel="bias over the error after a CPU hour")
    axes.tick_params(axis="x", labelsize=8)
