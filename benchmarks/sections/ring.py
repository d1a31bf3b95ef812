"""The hard four-site ring, with default settings, for half a minute on two ranks."""

from matplotlib.figure import Figure

from benchmarks.launch import launch
from benchmarks.models import ring
from benchmarks.section import Options, Tables, Target, column
from pyctint.exact import run_exact

_TOLERANCE = 0.02


def measure(options: Options) -> Tables:
    seconds = 8 if options.quick else 30
    result = launch(options, ring(), 2, seconds)
    exact = run_exact({"model": ring()})
    rows = [
        {
            "observable": name,
            "mean": result[name].mean,
            "exact": exact[name].mean,
            "relative_deviation": result[name].mean / exact[name].mean - 1,
            "relative_error": result[name].error / abs(exact[name].mean),
            "tau_int": result[name].tau_int,
        }
        for name in ("chi_spin", "chi_spin_local", "double_occupancy", "energy")
    ]
    run = {"wall_seconds": seconds, "sweeps": result.run["sweeps"]}
    return {"estimates": rows, "run": [run | {"warnings": " ".join(result.warnings)}]}


def targets(tables: Tables) -> list[Target]:
    row, (run,) = tables["estimates"][0], tables["run"]
    deviation, error = row["relative_deviation"], row["relative_error"]
    return [
        Target(
            f"χ_S of the hard ring, off the exact value after {run['wall_seconds']:.0f} s",
            f"within {_TOLERANCE:.0%}",
            f"{deviation:+.2%} ± {error:.2%}" + ", with a warning" * bool(run["warnings"]),
            max(abs(deviation), error) <= _TOLERANCE,
        )
    ]


def plot(tables: Tables, figure: Figure) -> None:
    keys = ("observable", "relative_deviation", "relative_error")
    names, deviations, errors = (column(tables["estimates"], key) for key in keys)
    axes = figure.subplots()
    axes.axhspan(-_TOLERANCE, _TOLERANCE, color="0.92")
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.errorbar(names, deviations, errors, fmt="o")
    axes.set(ylabel="sampled over exact, minus 1")
