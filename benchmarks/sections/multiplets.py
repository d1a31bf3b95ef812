"""Against w2dynamics and TRIQS/cthyb: a whole d shell, and a shell with spin-orbit coupling."""

from benchmarks.section import Options, Tables, Target
from benchmarks.solvers import comparison
from benchmarks.solvers.cases import SECTION_CASES

_WANTED = {("pyctint", "w2dynamics"): 10, ("pyctint", "cthyb"): 10}
plot = comparison.plot


def measure(options: Options) -> Tables:
    return comparison.measure(options, SECTION_CASES["multiplets"])


def targets(tables: Tables) -> list[Target]:
    return comparison.targets(tables, _WANTED) + [
        Target.at_most(f"{row['case']}: peak MB of pyctint", 500, row["peak_MB"])
        for row in comparison.runs_of(tables, "pyctint")
    ]
