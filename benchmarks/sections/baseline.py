"""The cost of delta_chi_spin with default settings, against the paper's algorithm."""

from matplotlib.figure import Figure

from benchmarks.chains import cost_ratio, plan_for, sample_for
from benchmarks.models import fluxon
from benchmarks.section import Options, Tables, Target, column, number

PAPER = {"delta": 0.51, "alpha": "half", "sectors": "two", "updates": "single"}


def measure(options: Options) -> Tables:
    model = fluxon(beta=20.0) if options.quick else fluxon()
    rows = []
    for name, settings, seconds in (
        ("default", {}, 2 if options.quick else 20),
        # The automatic warm-up could take as long as the measurement.
        ("paper", PAPER | {"warmup": 100}, 4 if options.quick else 220),
    ):
        sample = sample_for(plan_for(model, **settings), seconds)
        row = {"algorithm": name, "beta": model["beta"]}
        rows.append(row | sample.effort() | sample.cost("delta_chi_spin"))
    return {"delta_chi_spin": rows}


def targets(tables: Tables) -> list[Target]:
    default, paper = tables["delta_chi_spin"]
    ratio, error = cost_ratio(paper, default)
    remark = f"± {number(error)}"
    if default["short_bins"]:
        remark += ", unreliable: the default's bins are too short"
    elif paper["short_bins"]:
        remark += ", a lower bound: the paper's bins are too short"
    return [
        Target.at_least("Cost of Δχ_S, paper's algorithm over default", 2000, ratio, remark),
        Target.at_most("Share of measuring, with defaults", 0.5, default["measuring_share"]),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    rows = tables["delta_chi_spin"]
    names = column(rows, "algorithm")
    left, right = figure.subplots(1, 2)
    left.errorbar(names, column(rows, "cost"), column(rows, "cost_error"), fmt="o")
    left.set(yscale="log", ylabel=r"error$^2$ × CPU seconds of $\Delta\chi_S$", xmargin=0.5)
    right.errorbar(names, column(rows, "mean"), column(rows, "error"), fmt="o")
    right.set(ylabel=r"$\Delta\chi_S$", xmargin=0.5)
