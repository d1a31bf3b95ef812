"""Cost, time and memory against beta, on the infinite ribbon."""

from typing import TYPE_CHECKING

import numpy as np

from benchmarks.chains import plan_for, sample_for
from benchmarks.machine import in_fresh_process, megabytes
from benchmarks.models import fluxon
from benchmarks.section import Options, Row, Tables, Target, column, number

if TYPE_CHECKING:  # matplotlib must not count towards the memory measured here
    from matplotlib.figure import Figure

# CPU seconds for each beta.
_FULL = {10: 2, 30: 2, 100: 4, 300: 10, 1000: 25}
_QUICK = {10: 0.5, 30: 0.5, 100: 1.5}


def _point(beta: float, seconds: float) -> Row:
    sample = sample_for(plan_for(fluxon(length="inf", beta=beta)), seconds)
    peak = {"peak_megabytes": megabytes(peak=True)}
    return {"beta": beta} | sample.effort() | sample.cost("delta_chi_spin") | peak


def measure(options: Options) -> Tables:
    points = _QUICK if options.quick else _FULL
    return {"delta_chi_spin": [in_fresh_process(_point, *point) for point in points.items()]}


def _seconds_to_one_percent(row: Row) -> float:
    return float(row["cost"] / (0.01 * row["mean"]) ** 2)


def targets(tables: Tables) -> list[Target]:
    rows = tables["delta_chi_spin"]
    betas = ", ".join(number(beta) for beta in column(rows, "beta"))
    times = ["≥ " * row["short_bins"] + number(_seconds_to_one_percent(row)) for row in rows]
    peaks = [f"{row['peak_megabytes']:.0f} at n = {row['order']:.0f}" for row in rows]
    return [
        Target(f"CPU seconds to 1% of Δχ_S at β = {betas}", "", "; ".join(times)),
        Target("Peak memory in MB", "", "; ".join(peaks)),
    ]


def plot(tables: Tables, figure: "Figure") -> None:
    rows = tables["delta_chi_spin"]
    beta, cost, error = (np.array(column(rows, key)) for key in ("beta", "cost", "cost_error"))
    seconds = np.array([_seconds_to_one_percent(row) for row in rows])
    left, middle, right = figure.subplots(1, 3)
    left.errorbar(beta, seconds, seconds * error / cost, fmt="o-")
    left.set(xscale="log", yscale="log", xlabel="β", ylabel=r"CPU seconds to 1% of $\Delta\chi_S$")
    middle.loglog(beta, [row["cpu_seconds"] / row["sweeps"] for row in rows], "o-")
    middle.set(xlabel="β", ylabel="CPU seconds a sweep")
    right.plot(column(rows, "order"), column(rows, "peak_megabytes"), "o-")
    right.set(
        xlabel="order n", ylabel="peak MB", ylim=(0, 1.1 * max(column(rows, "peak_megabytes")))
    )
