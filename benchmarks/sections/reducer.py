"""Rank 0's work for a job of very many ranks, as `benchmarks.reducer` measures it."""

from typing import TYPE_CHECKING

from benchmarks import reducer
from benchmarks.section import Options, Tables, Target, column

if TYPE_CHECKING:  # matplotlib must not count towards the memory measured here
    from matplotlib.figure import Figure


def measure(options: Options) -> Tables:
    return {"rank 0": reducer.measure(options.quick)["rows"]}


def targets(tables: Tables) -> list[Target]:
    return [
        Target(
            f"A checkpoint of {row['ranks']:,} ranks",
            "",
            f"{sum(row[f'{step}_seconds'] for step in ('receive', 'reduce', 'write')):.1f} s, "
            f"{row['peak_megabytes']:.0f} MB of memory, {row['file_megabytes']:.0f} MB on disk",
        )
        for row in tables["rank 0"]
    ]


def plot(tables: Tables, figure: "Figure") -> None:
    rows = tables["rank 0"]
    for axes, unit in zip(figure.subplots(1, 2), ("seconds", "megabytes"), strict=True):
        for key in (key for key in rows[0] if key.endswith(unit)):
            axes.loglog(column(rows, "ranks"), column(rows, key), "o-", label=key.split("_")[0])
        axes.set(xlabel="ranks", ylabel=unit)
        axes.legend(fontsize="small")
