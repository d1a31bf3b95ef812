"""Against TRIQS/ctseg: the cost of Im Sigma for one orbital."""

from benchmarks.section import Options, Tables, Target
from benchmarks.solvers import comparison
from benchmarks.solvers.cases import SECTION_CASES

plot = comparison.plot


def measure(options: Options) -> Tables:
    return comparison.measure(options, SECTION_CASES["segments"])


def targets(tables: Tables) -> list[Target]:
    return comparison.targets(tables, {("pyctint", "ctseg"): 5})
