"""Memory along one chain, whose last nine tenths must add none."""

import pickle
from typing import TYPE_CHECKING

from benchmarks.chains import plan_for, warm_chain
from benchmarks.machine import megabytes
from benchmarks.models import fluxon
from benchmarks.section import Options, Tables, Target, column

if TYPE_CHECKING:  # matplotlib must not count towards the memory measured here
    from matplotlib.figure import Figure


def measure(options: Options) -> Tables:
    chain = warm_chain(plan_for(fluxon(beta=20.0) if options.quick else fluxon()))
    step = 1000 if options.quick else 3000
    rows = []
    for sweeps in range(step, 11 * step, step):
        while chain.sweeps < sweeps:
            chain.advance(sweeps - chain.sweeps)
        rows.append(
            {
                "sweeps": sweeps,
                # Not the peak, behind which the set-up could hide a slow leak.
                "resident_megabytes": megabytes(peak=False),
                "checkpoint_megabytes": len(pickle.dumps(chain.record())) / 1e6,
            }
        )
    return {"one chain": rows}


def targets(tables: Tables) -> list[Target]:
    first, *later = column(tables["one chain"], "resident_megabytes")
    name = "Memory of a run ten times as long, over the short one's"
    return [Target.at_most(name, 1.05, max(later) / first, f"({first:.0f} MB)")]


def plot(tables: Tables, figure: "Figure") -> None:
    rows = tables["one chain"]
    for axes, name in zip(figure.subplots(1, 2), ("resident", "checkpoint"), strict=True):
        values = column(rows, f"{name}_megabytes")
        axes.plot(column(rows, "sweeps"), values, "o-")
        axes.set(xlabel="sweeps", ylabel=f"{name} MB", ylim=(0, 1.2 * max(values)))
