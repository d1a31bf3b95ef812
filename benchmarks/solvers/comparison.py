"""The tables, targets and plot of a section that compares solvers on some of the cases."""

import sys
from collections.abc import Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING

from benchmarks.chains import cost_ratio
from benchmarks.section import Options, Row, SectionError, Tables, Target, column, grouped, number
from benchmarks.solvers.cases import CASES, OURS, PROGRAMS
from benchmarks.solvers.codes import run_peer, run_pyctint
from benchmarks.solvers.costs import WINDOWS, Runs, cost, mean_and_error, sigmas_apart
from pyctint.input._load import _assignments

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# How many times cheaper we are to be, by our code and the peer.
Wanted = Mapping[tuple[str, str], float]

_SOLVE_SECONDS, _SOLVES = 4.0, 6
_QUICK_RUNS = 4
_NAMES = {"pyctint": "pyctint", "solve": f"a whole solve of {_SOLVE_SECONDS:g} s"}


@cache
def _runs(options: Options, name: str, code: str) -> Runs:
    case, choice = CASES[name], options.choice
    if case.cubic and code not in OURS:
        return _runs(options, name.removesuffix("-cubic"), code)
    runs = choice.runs or (_QUICK_RUNS if options.quick else case.runs)
    seconds = choice.seconds / runs if choice.seconds else case.seconds / case.runs
    overrides = dict(_assignments(choice.overrides))
    if code == "pyctint":
        return run_pyctint(case, runs, seconds, overrides)
    program = getattr(options, PROGRAMS[code])
    if code == "solve":
        solves = choice.runs or (_QUICK_RUNS if options.quick else _SOLVES)
        return run_pyctint(case, solves, _SOLVE_SECONDS, overrides, program)
    return run_peer(code, program, case, runs, seconds)


def _ratios(costs: list[Row], runs: list[Row]) -> Iterator[Row]:
    """Of one case."""
    whole = {row["code"]: row for row in runs}
    for window, rows in grouped(costs, "window").items():
        for ours in (row for row in rows if row["code"] in OURS):
            for theirs in (row for row in rows if row["code"] not in OURS):
                ratio, error = cost_ratio(theirs, ours)
                pair = whole[ours["code"]], whole[theirs["code"]]
                yield {
                    "case": ours["case"],
                    "code": ours["code"],
                    "peer": theirs["code"],
                    "window": window,
                    "ratio": ratio,
                    "ratio_error": error,
                    "ratio_by_quoted_errors": theirs["cost"] / ours["quoted_cost"],
                    "sigmas_apart": sigmas_apart(ours, theirs),
                    "electrons_sigmas_apart": sigmas_apart(*pair, "electrons", "electrons_error"),
                }


def measure(options: Options, cases: tuple[str, ...]) -> Tables:
    """A code that is not given, or that fails on a case, is named and does not stop the others."""
    tables: Tables = {"ratios": [], "costs": [], "runs": [], "not measured": []}
    choice = options.choice
    default = cases[:1] if options.quick else cases
    for name in [name for name in cases if name in (choice.cases or default)]:
        for code in CASES[name].codes:
            if choice.codes and code not in choice.codes:
                continue
            key = {"case": name, "code": code}
            given = code not in PROGRAMS or getattr(options, PROGRAMS[code])
            try:
                if not given:
                    raise SectionError(f"skipped, as --{PROGRAMS[code]} is not given")
                runs = _runs(options, name, code)
            except SectionError as error:
                print(f"{name}, {code}: {error}", file=sys.stderr)
                reason = str(error).splitlines()[-1]
                tables["not measured"].append(key | {"failed": bool(given), "reason": reason})
                continue
            tables["costs"] += [key | {"window": w} | cost(runs, WINDOWS[w]) for w in WINDOWS]
            row = key | {"runs": len(runs.seconds), "seconds_a_run": float(runs.seconds.mean())}
            row["electrons"], row["electrons_error"] = mean_and_error(runs.electrons)
            tables["runs"].append(row | runs.facts)
    for name, costs in grouped(tables["costs"], "case").items():
        tables["ratios"] += _ratios(costs, grouped(tables["runs"], "case")[name])
    return {title: rows for title, rows in tables.items() if rows}


def _with_errors(rows: list[Row], value: str, error: str) -> str:
    return "; ".join(f"{number(row[value])} ± {number(row[error])}" for row in rows)


def _by(rows: list[Row], *keys: str) -> dict[tuple[str, ...], list[Row]]:
    return grouped([row | {"": tuple(row[key] for key in keys)} for row in rows], "")


def targets(tables: Tables, wanted: Wanted) -> list[Target]:
    ratios, found, windows = tables.get("ratios", []), [], " and ".join(WINDOWS)
    for (case, code, peer), rows in _by(ratios, "case", "code", "peer").items():
        name = f"{case}: cost of Im Σ at {windows}, {peer} over {_NAMES[code]}"
        shown, bound = _with_errors(rows, "ratio", "ratio_error"), wanted.get((code, peer))
        met = None if bound is None else min(column(rows, "ratio")) >= bound
        found.append(Target(name, f"≥ {number(bound)}" if bound else "", shown, met))
    if ratios:
        apart = max(column(ratios, "sigmas_apart") + column(ratios, "electrons_sigmas_apart"))
        found.append(Target.at_most("Im Σ and the density off the peers', worst in σ", 4, apart))
    ours = [row for row in tables.get("costs", []) if row["code"] in OURS]
    for (case, code), rows in _by(ours, "case", "code").items():
        name = f"{case}: scatter over error of Im Σ at {windows}, {_NAMES[code]}"
        # A few runs cannot tell a quarter, so only a miss beyond its uncertainty gets a verdict.
        misses = [(abs(r["scatter_over_error"] - 1) - 0.25, r["scatter_uncertainty"]) for r in rows]
        met = True if max(misses)[0] <= 0 else False if any(a > b for a, b in misses) else None
        shown = _with_errors(rows, "scatter_over_error", "scatter_uncertainty")
        found.append(Target(name, "1 ± 0.25", shown, met))
    for row in tables.get("not measured", []):
        name = f"{row['case']}: {_NAMES.get(row['code'], row['code'])}"
        found.append(Target(name, "", row["reason"], False if row["failed"] else None))
    return found


def runs_of(tables: Tables, code: str) -> list[Row]:
    return [row for row in tables.get("runs", []) if row["code"] == code]


def plot(tables: Tables, figure: "Figure") -> None:
    windows = grouped(tables.get("costs", []), "window")
    for axes, (window, costs) in zip(figure.subplots(1, 2), windows.items(), strict=False):
        for code, rows in grouped(costs, "code").items():
            values = (column(rows, key) for key in ("case", "cost", "cost_error"))
            axes.errorbar(*values, fmt="o", label=_NAMES.get(code, code))
        axes.set(yscale="log", ylabel=f"cost of Im Σ at {window}")
        axes.margins(x=0.25)
        axes.legend()
