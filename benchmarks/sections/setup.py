"""The time and memory from input to tables, against the size of the lattice."""

import time
from typing import TYPE_CHECKING

from scipy import sparse

from benchmarks.chains import plan_for
from benchmarks.machine import in_fresh_process, megabytes
from benchmarks.models import Model, fluxon
from benchmarks.section import Options, Row, Tables, Target, column, grouped

if TYPE_CHECKING:  # matplotlib must not count towards the memory measured here
    from matplotlib.figure import Figure


def _square_lattice(side: int) -> Model:
    """Open edges, and an interacting plaquette in the middle."""
    line = sparse.diags_array([-1.0, -1.0], offsets=[-1, 1], shape=(side, side))
    middle = side // 2 * (side + 1)
    sites = [middle, middle + 1, middle + side, middle + side + 1]
    hopping = sparse.kronsum(line, line, format="csr")
    return {"kind": "matrix", "hopping": hopping, "sites": sites, "U": 2.0, "beta": 20.0}


def _point(kind: str, size: int) -> Row:
    model = fluxon(length=size) if kind == "ribbon" else _square_lattice(size)
    began = time.process_time()
    plan_for(model)
    return {
        "kind": kind,
        "beta": model["beta"],
        "sites": 2 * model["width"] * size if kind == "ribbon" else size**2,
        "cpu_seconds": time.process_time() - began,
        "peak_megabytes": megabytes(peak=True),
    }


def measure(options: Options) -> Tables:
    sizes = {"ribbon": (50, 500, 5000, 33_334), "matrix": (30, 100, 300, 550, 1000)}
    count = 2 if options.quick else None
    return {"set-up": [in_fresh_process(_point, k, n) for k in sizes for n in sizes[k][:count]]}


def targets(tables: Tables) -> list[Target]:
    return [
        Target(
            f"Set-up of a {kind} of {row['sites']:,} sites at β = {row['beta']:g}",
            "",
            f"{row['cpu_seconds']:.1f} s, {row['peak_megabytes']:.0f} MB",
        )
        for kind, (*_, row) in grouped(tables["set-up"], "kind").items()
    ]


def plot(tables: Tables, figure: "Figure") -> None:
    panels = {"cpu_seconds": "CPU seconds", "peak_megabytes": "peak MB"}
    for axes, (key, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for kind, rows in grouped(tables["set-up"], "kind").items():
            name = f"{kind}, β = {rows[0]['beta']:g}"
            axes.loglog(column(rows, "sites"), column(rows, key), "o-", label=name)
        axes.set(xlabel="sites", ylabel=label)
        axes.legend()
