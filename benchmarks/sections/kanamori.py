"""Against TRIQS/cthyb: the cost of Im Sigma(i omega_0) for two and three Kanamori orbitals."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import cost_ratio, plan_for, sample_sweeps
from benchmarks.cthyb_peer import run_cthyb, self_energy
from benchmarks.models import kanamori
from benchmarks.section import Options, Row, Tables, Target, column, number

_U, _HUND, _BETA = 2.0, 0.3, 50.0
# Orbitals and their level, which leaves a density of 1 or about 0.7.
_CASES = ((2, 0.0), (2, 1.0), (3, 0.0), (3, 1.5))
_SEEDS, _SWEEPS, _MOVES = 16, 800, 200_000


def _row(options: Options, orbitals: int, level: float) -> Row:
    """Both codes' G is averaged over the spins and orbitals, and has its error from the seeds."""
    assert options.cthyb is not None
    beta, seeds, share = (10.0, 4, 10) if options.quick else (_BETA, _SEEDS, 1)
    model = kanamori(orbitals, _U, _HUND, beta, level)
    free, moves = model["g0"]["g0"][0, 0, 0], _MOVES // share
    keys = {"u": _U, "beta": beta, "level": level, "orbitals": orbitals, "hund": _HUND}
    keys |= {"cycle": 50, "legendre": False, "warmup": moves, "moves": 2 * moves}
    theirs = run_cthyb(options.cthyb, keys, seeds, free)
    plan = plan_for(model, local=False, frequencies=1)
    samples = [sample_sweeps(plan, _SWEEPS // share, seed) for seed in range(seeds)]
    results = [sample.result for sample in samples]
    green = np.array([np.einsum("sii->si", r["g_iw"].mean[:, 0]).mean() for r in results])
    ours = self_energy(green, np.array([sample.record.cpu_seconds for sample in samples]), free)
    for name in ("sign", "order", "density"):
        ours[name] = float(np.mean([result[name].mean for result in results]))
    ratio, error = cost_ratio(theirs, ours)
    apart = abs(theirs["mean"] - ours["mean"]) / np.hypot(theirs["error"], ours["error"])
    row = {"orbitals": orbitals, "level": level} | {f"cthyb_{k}": v for k, v in theirs.items()}
    row |= ours | {"engine": plan.context.engine, "rungs": len(plan.context.rungs)}
    return row | {"ratio": ratio, "ratio_error": error, "sigmas_apart": float(apart)}


def measure(options: Options) -> Tables:
    return {"Im Sigma": [_row(options, *case) for case in _CASES[: 1 if options.quick else None]]}


def _title(row: Row) -> str:
    return f"{row['orbitals']} orbitals, density {row['density']:.2f}"


def targets(tables: Tables) -> list[Target]:
    rows = tables["Im Sigma"]
    found = [
        Target(
            f"Cost of Im Σ(iω_0), cthyb's over ours: {_title(row)}",
            "≥ 10" * (row["orbitals"] == 3),
            f"{number(row['ratio'])} ± {number(row['ratio_error'])}, at the sign {row['sign']:.2f}",
            row["ratio"] >= 10 if row["orbitals"] == 3 else None,
        )
        for row in rows
    ]
    apart = max(column(rows, "sigmas_apart"))
    return [*found, Target.at_most("Im Σ(iω_0) off cthyb's, worst in σ", 4, apart)]


def plot(tables: Tables, figure: Figure) -> None:
    axes, rows = figure.subplots(), tables["Im Sigma"]
    titles = [_title(row).replace(", ", "\n") for row in rows]
    for prefix, label in (("cthyb_", "cthyb"), ("", "pyctint")):
        cost, error = column(rows, f"{prefix}cost"), column(rows, f"{prefix}cost_error")
        axes.errorbar(titles, cost, error, fmt="o", label=label)
    axes.set(yscale="log", ylabel="cost of Im Σ(iω₀)")
    axes.legend()
