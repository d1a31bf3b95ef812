"""The sweeps made in one wall time, against the number of ranks."""

from matplotlib.figure import Figure

from benchmarks.launch import launch
from benchmarks.models import fluxon
from benchmarks.section import Options, Tables, Target, column


def measure(options: Options) -> Tables:
    seconds = 8 if options.quick else 20
    runs = [launch(options, fluxon(), ranks, seconds).run for ranks in options.ranks]
    rows = [
        {
            "ranks": run["ranks"],
            "wall_seconds": run["wall_seconds"],
            "sweeps": run["sweeps"],
            "gain": run["sweeps"] / runs[0]["sweeps"],
            # These two tell ranks that wait from cores that slow each other down.
            "sampling_share": run["sampling_cpu_seconds"] / (run["ranks"] * run["wall_seconds"]),
            "sweeps_per_cpu_second": run["sweeps"] / run["sampling_cpu_seconds"],
        }
        for run in runs
    ]
    return {"scaling": rows}


def targets(tables: Tables) -> list[Target]:
    found = []
    for row in tables["scaling"][1:]:
        name, gain = f"Sweeps of {row['ranks']} ranks over one rank's", row["gain"]
        found.append(
            Target.at_least(name, 1.9, gain)
            if row["ranks"] == 2
            else Target(name, "", f"{gain:.1f}")
        )
    return found


def plot(tables: Tables, figure: Figure) -> None:
    rows = tables["scaling"]
    ranks = column(rows, "ranks")
    left, right = figure.subplots(1, 2)
    left.plot(ranks, ranks, ":", color="grey", label="ideal")
    left.plot(ranks, column(rows, "gain"), "o-", label="measured")
    left.set(xlabel="ranks", xticks=ranks, ylabel="sweeps over one rank's")
    left.legend()
    right.plot(ranks, column(rows, "sampling_share"), "o-")
    right.set(xlabel="ranks", xticks=ranks, ylabel="share of wall time sampling", ylim=(0, 1.05))
