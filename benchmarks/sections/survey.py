"""Random small clusters against exact diagonalisation: right, warned of, or wrong in silence."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from matplotlib.figure import Figure

from benchmarks import machine
from benchmarks.random_models import OBSERVABLES, judge, random_model
from benchmarks.section import Options, Row, Tables, Target, column, grouped

_MODELS, _SWEEPS, _SECONDS = 300, 12_000, 20
_COLOURS = {"right": "tab:blue", "warned": "tab:orange", "silent miss": "tab:red"}


def _row(seed: int, index: int, quick: bool) -> Row:
    model = random_model(seed, index)
    row = {"index": index, "volume": model["beta"] * len(model["sites"]) * abs(model["U"])}
    return row | judge(model, index + 1, _SWEEPS, 3 if quick else _SECONDS)


def measure(options: Options) -> Tables:
    """On every core, since the models are many."""
    with ProcessPoolExecutor(machine.cores(), multiprocessing.get_context("spawn")) as pool:
        indices = range(6 if options.quick else _MODELS)
        jobs = [pool.submit(_row, options.seed, index, options.quick) for index in indices]
        return {"seed": [{"seed": options.seed}], "models": [job.result() for job in jobs]}


def targets(tables: Tables) -> list[Target]:
    rows, seed = tables["models"], tables["seed"][0]["seed"]
    outcomes = column(rows, "outcome")
    title = f"{len(rows)} random models of seed {seed}"
    found = [
        Target.at_most(
            f"Misses that no warning names, of {title}", 0, outcomes.count("silent miss")
        ),
        Target.at_least("Share right with no warning", 0.9, outcomes.count("right") / len(rows)),
    ]
    for name in OBSERVABLES:
        errors = [row.get(name, math.inf) for row in rows]
        median, high = np.percentile(errors, [50, 90], method="nearest")
        title = f"Error of {name}{' over β' * ('chi' in name)}: median, 90th percentile"
        found.append(Target(title, "", f"{median:.2g}, {high:.2g}"))
    return found


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    measured = [row for row in tables["models"] if "worst" in row]
    for outcome, rows in grouped(measured, "outcome").items():
        x, y = column(rows, "volume"), column(rows, "worst")
        axes.plot(x, y, ".", color=_COLOURS[outcome], label=f"{outcome}: {len(rows)}")
    axes.axhline(1, color="grey", linewidth=0.8)
    axes.set(xscale="log", xlabel="β Σ|U|", ylabel="worst deviation, over what is allowed")
    axes.legend()
