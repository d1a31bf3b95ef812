"""Cool the infinite ribbon to beta = 1,000, and find the fluxon's absolute Kondo temperature."""

import math

from _claims_sampled import on_bethe_curve
from _drawing import save
from _figures_sampled import bethe_curve
from _launch import all_warnings, obtain, parse_options, step
from _verdicts import claims_table, markdown, publish

import pyctint

INPUTS = ("colder-200", "colder-400", "colder-1000")


def kondo_table(found: pyctint.Collapse) -> str:
    """Wilson's T_K, with a row for each lambda and a column for each U."""
    cells = {
        (c.parameters["spin_orbit"], c.parameters["U"]): _with_error(c.kondo_temperature)
        for c in found.curves
    }
    couplings, strengths = (sorted(set(values)) for values in zip(*cells, strict=True))
    rows = [[f"{c:g}", *(cells.get((c, u), "-") for u in strengths)] for c in couplings]
    return markdown([["λ", *(f"T_K at U = {u:g}" for u in strengths)], *rows])


def _with_error(scale: pyctint.Estimate) -> str:
    if math.isnan(scale.mean):
        return "-"
    exponent = math.floor(math.log10(scale.mean))
    return f"({scale.mean / 10**exponent:.2f} ± {scale.error / 10**exponent:.2f})e{exponent}"


def main() -> None:
    options = parse_options(__doc__, "results/colder")
    with step("everything"):
        study = {name: obtain(name, options) for name in INPUTS}
        found = pyctint.collapse([result for results in study.values() for result in results])
        save(bethe_curve(found), options.figures / "colder.png")
        tables = [kondo_table(found), claims_table(on_bethe_curve(found))]
        publish(tables, all_warnings(study, found.warnings), options.results / "kondo.md")


if __name__ == "__main__":
    main()
