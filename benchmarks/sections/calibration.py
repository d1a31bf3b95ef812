"""Whether the scatter over seeds matches the quoted errors, and how often healthy runs warn."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import plan_for, sample_sweeps
from benchmarks.models import Model, doped_hexagon, fluxon, hexagon, ring
from benchmarks.section import Options, Row, Tables, Target, column, grouped
from pyctint._result import Result
from pyctint._types import Reals
from pyctint.exact import run_exact

_SCALARS = ("delta_chi_spin", "delta_chi_charge", "double_occupancy")
_OBSERVABLES = (*_SCALARS, "G(β/2)")
_TOLERANCE = 0.25


def _estimates(result: Result) -> list[tuple[float, float]]:
    green = result["g_local"]
    middle = len(green.mean) // 2
    scalars = [(result[name].mean, result[name].error) for name in _SCALARS]
    return [*scalars, (green.mean[middle], green.error[middle])]


def calibrate(means: Reals, errors: Reals, exact: float | None) -> Row:
    """The scatter about ``exact``, or else about the pooled mean, over the rms quoted error."""
    count, freedom = len(means), len(means) - (exact is None)
    deviations = means - (means.mean() if exact is None else exact)
    quoted = float(np.sqrt(np.mean(errors**2)))
    ratio = float(np.sqrt(deviations @ deviations / freedom)) / quoted
    return {
        "quoted_error": quoted,
        "scatter_over_error": ratio,
        "uncertainty": ratio / (2 * freedom) ** 0.5,
        "largest_sigmas": float(np.abs(deviations / errors).max()),
        "bias_sigmas": None if exact is None else float(deviations.mean() * count**0.5 / quoted),
    }


def _case(name: str, model: Model, engine: str, sweeps: int, seeds: int) -> tuple[list[Row], Row]:
    plan = plan_for(model, frequencies=1, engine=engine)
    estimates, warnings = [], []
    for seed in range(1, seeds + 1):
        result = sample_sweeps(plan, sweeps, seed).result
        estimates.append(_estimates(result))
        warnings += result.warnings[:1]
    exact = _estimates(run_exact({"model": model})) if model["kind"] == "matrix" else None
    means, errors = np.transpose(estimates)
    rows = [
        {"model": name, "observable": observable}
        | calibrate(means[k], errors[k], exact[k][0] if exact else None)
        for k, observable in enumerate(_OBSERVABLES)
    ]
    runs = {"model": name, "seeds": seeds, "sweeps": sweeps, "warned": len(warnings)}
    return rows, runs | {"first_warning": warnings[0].split(",")[0] if warnings else None}


def measure(options: Options) -> Tables:
    cases = [
        ("real ring", ring(beta=4.0), "dense", 4096, 64),
        ("complex hexagon", hexagon(), "dense", 4096, 64),
        ("doped hexagon", doped_hexagon(), "dense", 4096, 64),
        ("fluxon, β = 10", fluxon(beta=10.0), "dense", 4096, 64),
        ("doped hexagon, linear", doped_hexagon(), "linear", 4096, 64),
        ("fluxon, β = 100", fluxon(), "dense", 2048, 64),
        ("fluxon, β = 1,000, linear", fluxon(length="inf", beta=1000.0), "linear", 1024, 32),
    ]
    tables: Tables = {"errors": [], "warnings": []}
    for name, model, engine, sweeps, seeds in cases[:-2] if options.quick else cases:
        rows, runs = _case(name, model, engine, *((2048, 6) if options.quick else (sweeps, seeds)))
        tables["errors"] += rows
        tables["warnings"].append(runs)
    return tables


def targets(tables: Tables) -> list[Target]:
    found = []
    for model, rows in grouped(tables["errors"], "model").items():
        ratios = column(rows, "scatter_over_error")
        found.append(
            Target(
                f"Scatter over error of χ_S, χ_C, D, G(β/2): {model}",
                f"1 ± {_TOLERANCE}",
                ", ".join(f"{ratio:.2f}" for ratio in ratios),
                all(abs(ratio - 1) <= _TOLERANCE for ratio in ratios),
            )
        )
    warned, runs = (sum(column(tables["warnings"], key)) for key in ("warned", "seeds"))
    return [*found, Target("Healthy runs that warn", "none", f"{warned} of {runs}", warned == 0)]


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    axes.axhspan(1 - _TOLERANCE, 1 + _TOLERANCE, color="0.92")
    for k, (name, rows) in enumerate(grouped(tables["errors"], "observable").items()):
        places = np.arange(len(rows)) + 0.12 * (k - 1.5)
        ratios, errors = column(rows, "scatter_over_error"), column(rows, "uncertainty")
        axes.errorbar(places, ratios, errors, fmt="o", label=name)
    models = column(tables["warnings"], "model")
    axes.set_xticks(range(len(models)), [name.replace(", ", "\n") for name in models])
    axes.set(ylabel="scatter over quoted error")
    figure.legend(loc="outside upper center", ncols=len(_OBSERVABLES))
