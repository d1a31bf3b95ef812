"""Against w2dynamics and TRIQS/cthyb: the cost of Im Sigma for three Kanamori orbitals."""

from benchmarks.section import Options, Tables, Target
from benchmarks.solvers import comparison
from benchmarks.solvers.cases import SECTION_CASES

_WANTED = {("pyctint", "w2dynamics"): 10, ("pyctint", "cthyb"): 30, ("solve", "cthyb"): 30}
plot = comparison.plot


def measure(options: Options) -> Tables:
    """A solve is charged with all of its time, and the peers only with that of their sampling."""
    return comparison.measure(options, SECTION_CASES["shells"])


def targets(tables: Tables) -> list[Target]:
    return comparison.targets(tables, _WANTED) + [
        Target.at_most(
            f"{row['case']}: CPU seconds to a solve's first sample",
            0.5,
            row["seconds_to_first_sample"],
        )
        for row in comparison.runs_of(tables, "solve")
    ]
