"""Far below the Kondo temperature, with default settings on two ranks, against exact results."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.optimize import brentq

import pyctint
from benchmarks.launch import launch
from benchmarks.models import anderson, fluxon
from benchmarks.section import Options, Row, Tables, Target, column, number

# Delta chi_S, Delta chi_C and 1/Z at T = 0 by U, from the series of Zlatic and Horvatic,
# Phys. Rev. B 28, 6904 (1983).
_BETHE = {3.0: (1.69902, 0.25323, 1.53329), 4.0: (2.38093, 0.18938, 2.01872)}
_BETHE[6.0] = (4.73287, 0.10911, 3.80288)
_TOLERANCE, _MINUTES = 0.05, 30


def _fluxon(options: Options, beta: float, seconds: float, error: float | None = None) -> Row:
    goal = f"target_error = {{delta_chi_spin = {error}}}" if error else ""
    result = launch(options, fluxon(length="inf", beta=beta), 2, seconds, goal)
    chi = result["delta_chi_spin"]
    return {
        "beta": beta,
        "moment": chi.mean / beta,
        "error": chi.error / beta,
        "tau_int": chi.tau_int,
        "sweeps": result.run["sweeps"],
        "minutes": result.run["wall_seconds"] / 60,
        "warnings": " ".join(result.warnings),
    }


def _anderson(options: Options, u: float, beta: float, seconds: float) -> list[Row]:
    result = launch(options, anderson(u, beta), 2, seconds)
    sigma, found = result["sigma_iw"], [result[f"delta_chi_{c}"] for c in ("spin", "charge")]
    assert sigma.omega is not None
    # Im Sigma = (1 - 1/Z) omega, and its omega^2 term vanishes at the first frequency.
    omega, value, error = sigma.omega[0], sigma.mean[0, 0, 0, 0], sigma.error[0, 0, 0, 0]
    estimates = [(e.mean, e.error) for e in found] + [(1 - value.imag / omega, error.imag / omega)]
    return [
        {"U": u, "observable": name, "mean": float(mean), "error": float(error), "exact": exact}
        | {"warnings": " ".join(result.warnings)}
        for name, (mean, error), exact in zip(
            ("Δχ_S", "Δχ_C", "1/Z"), estimates, _BETHE[u], strict=True
        )
    ]


def _on_curve(row: Row, beta: float) -> tuple[float, float, float]:
    """The Kondo temperature that one point implies, and the moment and its error at ``beta``."""

    def kondo(moment: float) -> float:
        return float(
            brentq(lambda t: pyctint.kondo_curve(1 / (row["beta"] * t)) - moment, 1e-30, 1)
        )

    found = [kondo(row["moment"] + side * row["error"]) for side in (0, 1)]
    moment, other = (float(pyctint.kondo_curve(1 / (beta * t))) for t in found)
    return found[0], moment, abs(other - moment)


def measure(options: Options) -> Tables:
    if options.quick:
        points = [_fluxon(options, 200.0, 8), _fluxon(options, 600.0, 12)]
        return {"fluxon": points, "Anderson": _anderson(options, 3.0, 600.0, 8)}
    warm = _fluxon(options, 2000.0, 90)
    error = 0.9 * _TOLERANCE * 30_000 * _on_curve(warm, 30_000.0)[1]
    return {
        "fluxon": [warm, _fluxon(options, 30_000.0, 60 * _MINUTES, error)],
        "Anderson": [row for u in _BETHE for row in _anderson(options, u, 3000.0, 15 * u)],
    }


def targets(tables: Tables) -> list[Target]:
    warm, cold = tables["fluxon"]
    kondo, expected, doubt = _on_curve(warm, cold["beta"])
    error, rows = cold["error"] / cold["moment"], tables["Anderson"]
    reached = f"{error:.1%} in {number(cold['minutes'])} min" + ", warned" * bool(cold["warnings"])
    spin = max(row["error"] / row["exact"] for row in rows if row["observable"] == "Δχ_S")
    return [
        Target(
            f"Error of Δχ_S at β = {cold['beta']:,.0f}",
            f"≤ {_TOLERANCE:.0%} in {_MINUTES} min",
            reached,
            error <= _TOLERANCE and not cold["warnings"],
        ),
        Target.at_most(
            f"Off the Bethe curve through β = {warm['beta']:,.0f}, in σ",
            3,
            abs(cold["moment"] - expected) / np.hypot(cold["error"], doubt),
            f"(TΔχ_S = {cold['moment']:.4f} for {expected:.4f}; T_K = {kondo:.2e})",
        ),
        Target.at_most("Anderson model: error of Δχ_S in %, worst", 3, 100 * spin),
        Target.at_most(
            "Anderson model: Δχ_S, Δχ_C and 1/Z off the exact values, worst in σ",
            4,
            max(abs(row["mean"] - row["exact"]) / row["error"] for row in rows),
        ),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    points, rows = tables["fluxon"], tables["Anderson"]
    kondo, ratios = _on_curve(points[0], 1.0)[0], np.geomspace(0.03, 30, 100)
    left.loglog(ratios, pyctint.kondo_curve(ratios), color="grey", label="Bethe ansatz")
    sampled = 1 / (kondo * np.array(column(points, "beta")))
    left.errorbar(
        sampled, column(points, "moment"), column(points, "error"), fmt=".", label="fluxon"
    )
    left.set(xlabel="$T/T_K$", ylabel=r"$T\Delta\chi_S$")
    left.yaxis.set_minor_formatter(NullFormatter())
    left.legend()
    exact = np.array(column(rows, "exact"))
    labels = [f"{row['observable']}\nU={row['U']:g}" for row in rows]
    right.axhline(1, color="grey", linewidth=0.8)
    right.errorbar(labels, column(rows, "mean") / exact, column(rows, "error") / exact, fmt="o")
    right.set(ylabel="Anderson model, over exact")
    right.tick_params(axis="x", labelsize=7)
