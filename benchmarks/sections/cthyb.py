"""Against TRIQS/cthyb: the cost of Im Sigma(i omega_0) for one site on a semicircular bath."""

import math
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.chains import cost_ratio, plan_for, sample_for
from benchmarks.cthyb_peer import run_cthyb
from benchmarks.models import semicircle
from benchmarks.section import Options, Row, Tables, Target, column, number


class Case(NamedTuple):
    """cthyb gets so many ``seeds``, each with ``moves`` to warm up and twice as many to measure."""

    u: float
    beta: float
    level: float
    seeds: int
    moves: int


# cthyb draws two times for a move, so it needs of the order of beta^2 moves to forget.
_HALF_FILLED, _DOPED = Case(3.0, 200.0, 0.0, 32, 200_000), Case(3.0, 200.0, 0.8, 32, 200_000)
_OTHERS = (
    Case(3.0, 50.0, 0.0, 24, 30_000),
    Case(3.0, 600.0, 0.0, 8, 800_000),
    Case(3.0, 2000.0, 0.0, 4, 800_000),
    *(Case(u, 50.0, 0.0, 24, 60_000) for u in (6.0, 9.0, 12.0)),
)
_WANTED = {_HALF_FILLED: 100, _DOPED: 20}
# Moves between measurements, and whether they use Legendre polynomials. The first is the default.
_SETTINGS = ((50, False), (10, False), (250, False), (250, True))


def _cthyb(python: Path, case: Case, cycle: int, legendre: bool) -> Row:
    keys = {"u": case.u, "beta": case.beta, "level": case.level, "cycle": cycle}
    keys |= {"legendre": legendre, "warmup": case.moves, "moves": 2 * case.moves}
    return run_cthyb(python, keys, case.seeds, semicircle(*case[:3])["g0"]["g0"][0])


def _ours(case: Case, seconds: float) -> Row:
    sample = sample_for(plan_for(semicircle(*case[:3]), local=False, frequencies=1), seconds)
    sigma = sample.result["sigma_iw"]
    error = float(sigma.error[0, 0, 0, 0].imag)
    cost = error**2 * sample.record.cpu_seconds
    return {
        "mean": float(sigma.mean[0, 0, 0, 0].imag),
        "error": error,
        "cost": cost,
        "cost_error": cost * math.sqrt(2 / 63),
        "engine": sample.plan.context.engine,
        "warnings": len(sample.result.warnings),
    }


def measure(options: Options) -> Tables:
    assert options.cthyb is not None
    cases = [Case(3.0, 20.0, 0.0, 4, 10_000)] if options.quick else [*_WANTED, *_OTHERS]
    # Equal seeds make equal moves, so a few of them tell the best of its settings.
    trials = [
        {"cycle": cycle, "legendre": legendre}
        | _cthyb(options.cthyb, cases[0]._replace(seeds=4), cycle, legendre)
        for cycle, legendre in _SETTINGS
    ]
    best = min(trials, key=lambda row: row["cost"])
    rows = []
    for case in cases:
        theirs = _cthyb(options.cthyb, case, best["cycle"], bool(best["legendre"]))
        ours = _ours(case, 1 if options.quick else 10 if case.beta > 100 else 4)
        ratio, error = cost_ratio(theirs, ours)
        apart = abs(theirs["mean"] - ours["mean"]) / math.hypot(theirs["error"], ours["error"])
        row = dict(zip(("U", "beta", "level"), case, strict=False))
        row |= {f"cthyb_{key}": value for key, value in theirs.items()} | ours
        rows.append(row | {"ratio": ratio, "ratio_error": error, "sigmas_apart": apart})
    return {"Im Sigma": rows, "cthyb's settings": trials}


def _ratio(row: Row) -> str:
    """A peer that has not reached equilibrium scatters too little or too much."""
    if row["sigmas_apart"] > 5:
        return f"none, as cthyb is still at {number(row['cthyb_mean'])} for {number(row['mean'])}"
    return f"{number(row['ratio'])} ± {number(row['ratio_error'])}"


def _series(rows: list[Row]) -> dict[str, list[Row]]:
    """At half filling: against beta at the least U, and against U at the least beta."""
    rows = sorted((row for row in rows if not row["level"]), key=lambda r: (r["beta"], r["U"]))
    return {
        key: [row for row in rows if row[other] == min(column(rows, other))]
        for key, other in (("beta", "U"), ("U", "beta"))
    }


def targets(tables: Tables) -> list[Target]:
    rows, found = tables["Im Sigma"], []
    for case, wanted in _WANTED.items():
        for row in (r for r in rows if (r["U"], r["beta"], r["level"]) == case[:3]):
            name = f"Cost of Im Σ(iω_0), cthyb's over ours, β = {case.beta:g}, level {case.level:g}"
            met = row["ratio"] >= wanted and row["sigmas_apart"] <= 5
            found.append(Target(name, f"≥ {wanted}", _ratio(row), met))
    for key, series in _series(rows).items():
        values = ", ".join(number(value) for value in column(series, key))
        name = f"The same at half filling, {key.replace('beta', 'β')} = {values}"
        found.append(Target(name, "", "; ".join(map(_ratio, series))))
    return found


def plot(tables: Tables, figure: Figure) -> None:
    for axes, (key, rows) in zip(
        figure.subplots(1, 2), _series(tables["Im Sigma"]).items(), strict=True
    ):
        for prefix, label in (("cthyb_", "cthyb"), ("", "pyctint")):
            shown = [row for row in rows if not prefix or row["sigmas_apart"] <= 5]
            cost, error = column(shown, f"{prefix}cost"), column(shown, f"{prefix}cost_error")
            axes.errorbar(column(shown, key), cost, error, fmt="o-", label=label)
        axes.set(xlabel=key.replace("beta", "β"), yscale="log", ylabel="cost of Im Σ(iω₀)")
        axes.set_xscale("log" if key == "beta" else "linear")
        axes.legend()
