"""Against TRIQS/cthyb: one whole step of a 2 x 2 cluster that is written in momenta."""

import math

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import cost_ratio
from benchmarks.cthyb_peer import run_driver
from benchmarks.section import Options, Row, Tables, Target, column, number

_MOMENTA = ("(0, 0)", "(π, 0)", "(π, π)")
_SEEDS = 8
# These take about as long.
_CYCLES = {"pyctint.triqs": 3000, "triqs_cthyb": 5000}


def _rows(options: Options, module: str) -> list[Row]:
    assert options.cthyb is not None
    seeds, cycles = (3, 600) if options.quick else (_SEEDS, _CYCLES[module])
    found = run_driver(options.cthyb, "momenta_driver.py", [module, cycles, seeds])
    sign, seconds, *sigmas = np.transpose(found)
    return [
        {"code": module, "K": name, "mean": sigma.mean(), "error": math.sqrt(variance / seeds)}
        | {"cost": cost, "cost_error": cost * math.sqrt(2 / (seeds - 1))}
        | {"sign": sign.mean(), "seconds_a_step": seconds.mean()}
        for name, sigma in zip(_MOMENTA, sigmas, strict=True)
        for variance in [sigma.var(ddof=1)]
        for cost in [variance * seconds.mean()]
    ]


def measure(options: Options) -> Tables:
    return {module: _rows(options, module) for module in _CYCLES}


def targets(tables: Tables) -> list[Target]:
    pairs = [*zip(tables["triqs_cthyb"], tables["pyctint.triqs"], strict=True)]
    ratios = [cost_ratio(*pair)[0] for pair in pairs]
    apart = max(abs(a["mean"] - b["mean"]) / math.hypot(a["error"], b["error"]) for a, b in pairs)
    title = "Cost of Im Σ(K, iω_0) in the whole step, cthyb's over ours, least over K"
    return [
        Target.at_least("Our sign", 0.9, pairs[0][1]["sign"]),
        Target.at_least(title, 5, min(ratios), f"({', '.join(map(number, ratios))})"),
        Target.at_most("Off cthyb's, worst in σ", 4, apart),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    for code, rows in tables.items():
        axes.errorbar(
            _MOMENTA, column(rows, "cost"), column(rows, "cost_error"), fmt="o", label=code
        )
    axes.set(yscale="log", xlabel="K", ylabel="cost of Im Σ(K, iω₀), whole step")
    axes.legend()
