"""Against TRIQS/cthyb: the DMFT loops of examples/triqs, with only the solver's import changed."""

import math
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import cost_ratio
from benchmarks.cthyb_peer import run_driver
from benchmarks.section import Options, Row, Tables, Target, column, number

_EXAMPLES = Path(__file__).parents[2] / "examples" / "triqs"
# Cycles a step for pyctint and for cthyb, which take about as long.
_CASES = {"one_band": (10_000, 20_000), "kanamori": (6_000, 15_000)}
_SEEDS = 12


def _loops(options: Options, name: str, module: str, cycles: int) -> Row:
    """Errors are from the scatter of whole loops, and the time includes set-up and warm-up."""
    assert options.cthyb is not None
    seeds, cycles = (3, cycles // 10) if options.quick else (_SEEDS, cycles)
    given = [_EXAMPLES / f"{name}.py", module, cycles, seeds]
    sigma, density, seconds = np.transpose(run_driver(options.cthyb, "dmft_driver.py", given))
    cost = float(sigma.var(ddof=1) * seconds.mean())
    row = {"cost": cost, "cost_error": cost * math.sqrt(2 / (seeds - 1))}
    for key, values in (("sigma", sigma), ("density", density)):
        row |= {key: values.mean(), f"{key}_error": values.std(ddof=1) / math.sqrt(seeds)}
    return row | {"seconds_a_loop": float(seconds.mean())}


def _row(options: Options, name: str) -> Row:
    ours = _loops(options, name, "pyctint.triqs", _CASES[name][0])
    theirs = _loops(options, name, "triqs_cthyb", _CASES[name][1])
    apart = max(
        abs(ours[key] - theirs[key]) / math.hypot(ours[f"{key}_error"], theirs[f"{key}_error"])
        for key in ("sigma", "density")
    )
    ratio, error = cost_ratio(theirs, ours)
    row = {"script": name} | ours | {f"cthyb_{key}": value for key, value in theirs.items()}
    return row | {"ratio": ratio, "ratio_error": error, "sigmas_apart": float(apart)}


def measure(options: Options) -> Tables:
    return {"DMFT loops": [_row(options, name) for name in _CASES]}


def targets(tables: Tables) -> list[Target]:
    rows = tables["DMFT loops"]
    found = []
    for row, (key, name) in product(rows, (("sigma", "Im Σ(iω_0)"), ("density", "the density"))):
        ours, theirs = (
            row[f"{who}{key}_error"] ** 2 * row[f"{who}seconds_a_loop"] for who in ("", "cthyb_")
        )
        ratio = theirs / ours
        title = f"Time of {row['script']}.py to equal error in {name}, cthyb's over ours"
        shown = f"{number(ratio)} ± {number(ratio * row['ratio_error'] / row['ratio'])}"
        found.append(Target(title, "", shown, None))
    apart = max(column(rows, "sigmas_apart"))
    return [*found, Target.at_most("Loops' Im Σ(iω_0) and density off cthyb's, in σ", 4, apart)]


def plot(tables: Tables, figure: Figure) -> None:
    axes, rows = figure.subplots(), tables["DMFT loops"]
    for prefix, label in (("cthyb_", "cthyb"), ("", "pyctint")):
        cost, error = column(rows, f"{prefix}cost"), column(rows, f"{prefix}cost_error")
        axes.errorbar([row["script"] for row in rows], cost, error, fmt="o", label=label)
    axes.set(yscale="log", ylabel="cost of Im Σ(iω₀), whole loop")
    axes.margins(x=0.5)
    axes.legend()
