"""Seven clusters with hidden sectors, with default settings, for a minute each on two ranks."""

from matplotlib.figure import Figure

from benchmarks.launch import launch
from benchmarks.models import HIDDEN_SECTORS
from benchmarks.random_models import OBSERVABLES, deviation
from benchmarks.section import Options, Row, Tables, Target, column, grouped
from pyctint import run_exact

# A susceptibility is wanted to this share of its value, or of beta.
_OF_VALUE, _OF_BETA = 0.1, 1e-3


def _rows(options: Options, case: str) -> list[Row]:
    model = HIDDEN_SECTORS[case]
    result, exact = (
        launch(options, model, 2, 8 if options.quick else 60),
        run_exact({"model": model}),
    )
    rows = []
    for name in OBSERVABLES:
        found, value = result[name], exact[name].mean
        row = {"case": case, "observable": name, "mean": found.mean, "error": found.error}
        row |= {"exact": value, "miss": deviation(name, model, found, value) > 1}
        if "chi" in name:
            allowed = max(_OF_VALUE * abs(value), _OF_BETA * model["beta"])
            row["over_allowed"] = max(found.error, abs(found.mean - value)) / allowed
        rows.append(row | {"in_doubt": name in result.run["in_doubt"]})
    return rows


def measure(options: Options) -> Tables:
    cases = list(HIDDEN_SECTORS)[: 1 if options.quick else None]
    return {"estimates": [row for case in cases for row in _rows(options, case)]}


def targets(tables: Tables) -> list[Target]:
    rows = tables["estimates"]
    worst = max(rows, key=lambda row: row.get("over_allowed", 0))
    cases = len(grouped(rows, "case"))
    return [
        Target.at_most(
            f"Misses in {cases} clusters with hidden sectors", 0, sum(column(rows, "miss"))
        ),
        Target.at_most("Observables in doubt", 0, sum(column(rows, "in_doubt"))),
        Target.at_most(
            "Worst error or deviation of a χ, over 10% or 10⁻³β",
            1,
            worst["over_allowed"],
            f"({worst['case']})",
        ),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    chis = [row for row in tables["estimates"] if "over_allowed" in row]
    for name, rows in grouped(chis, "observable").items():
        axes.plot(column(rows, "over_allowed"), column(rows, "case"), "o", label=name)
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set(xscale="log", xlabel="error or deviation, over what is allowed")
    axes.legend()
