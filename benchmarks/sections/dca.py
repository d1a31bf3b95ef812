"""Against an earlier release: the cost of Im Sigma(K, i omega_0) on the eight-site DCA cluster."""

import math
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pyctint
from benchmarks.chains import cost_ratio
from benchmarks.cthyb_peer import run_driver
from benchmarks.models import DCA_FOURIER, Model, dca
from benchmarks.section import Options, Row, Tables, Target, column, number
from pyctint._types import Array, Reals

# The momenta that a symmetry makes equal.
_STARS = {"(0, 0)": [0], "(π, 0)": [1, 2], "(π, π)": [3], "(π/2, π/2)": [4, 5, 6, 7]}
_RUNS, _BLOCKS, _SWEEPS = 5, 16, 768


def _by_star(sigma: Array) -> Reals:
    """From Sigma[..., i, j]."""
    own = np.einsum("ik,...ij,jk->...k", DCA_FOURIER.conj(), sigma, DCA_FOURIER).imag
    return np.stack([own[..., star].mean(axis=-1) for star in _STARS.values()], axis=-1)


def _rows(code: str, means: Reals, variances: Reals, seconds: float, count: int) -> list[Row]:
    """``variances`` are those of the means, from ``count`` samples."""
    return [
        {"code": code, "K": name, "mean": mean, "error": math.sqrt(variance)}
        | {"cost": variance * seconds, "cost_error": variance * seconds * math.sqrt(2 / count)}
        for name, mean, variance in zip(_STARS, means.tolist(), variances.tolist(), strict=True)
    ]


def _ours(model: Model, runs: int, sweeps: int) -> tuple[list[Row], Row]:
    """From the quoted errors. Their check takes the scatter at the first eight frequencies."""
    results: list[pyctint.Result] = []
    for seed in range(runs):
        run = {"model": model, "run": {"seed": seed, "sweeps": sweeps}}
        results.append(pyctint.run(run, start=results[0] if results else None))
    found = [each.derive(lambda r: _by_star(r["sigma_iw"][0, :8])) for each in results]
    means, squares = np.array([e.mean for e in found]), np.mean([e.error**2 for e in found], 0)
    seconds = sum(each.run["sampling_cpu_seconds"] for each in results)
    facts = {key: np.mean([r[key].mean for r in results]) for key in ("sign", "order", "density")}
    facts["scatter_over_error"] = np.sqrt(np.mean(means.var(axis=0, ddof=1) / squares))
    return _rows("pyctint", means[:, 0].mean(axis=0), squares[0] / runs, seconds, 32 * runs), facts


def _theirs(python: Path, model: Model, blocks: int, sweeps: int) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            source := Path(folder, "model.npz"), U=model["U"], beta=model["beta"], **model["g0"]
        )
        rows = run_driver(python, "release_driver.py", [source, sweeps, blocks])
    so_far = _by_star(np.array([np.array(real) + 1j * np.array(imag) for _, real, imag in rows]))
    each = np.diff(so_far * np.arange(1, blocks + 1)[:, None], axis=0, prepend=0)
    variances = each.var(axis=0, ddof=1) / blocks
    return _rows("release", so_far[-1], variances, rows[-1][0], blocks - 1)


def measure(options: Options) -> Tables:
    assert options.release is not None
    model = dca(beta=2.0) if options.quick else dca()
    ours, facts = _ours(model, 3 if options.quick else _RUNS, _SWEEPS)
    theirs = _theirs(options.release, model, 4 if options.quick else _BLOCKS, _SWEEPS // 4)
    return {"Im Σ(K, iω_0)": ours + theirs, "pyctint": [facts]}


def targets(tables: Tables) -> list[Target]:
    rows = tables["Im Σ(K, iω_0)"]
    pairs = [*zip(rows[len(_STARS) :], rows, strict=False)]
    ratios = [cost_ratio(*pair)[0] for pair in pairs]
    apart = max(abs(a["mean"] - b["mean"]) / math.hypot(a["error"], b["error"]) for a, b in pairs)
    scatter = tables["pyctint"][0]["scatter_over_error"]
    return [
        Target.at_least(
            "Cost of Im Σ(K, iω_0), the release's over ours, geometric mean over K",
            10,
            float(np.exp(np.mean(np.log(ratios)))),
            f"({', '.join(map(number, ratios))})",
        ),
        Target.at_most("Off the release's, worst in σ", 4, apart),
        Target("Scatter over error of Im Σ", "1 ± 0.25", number(scatter), abs(scatter - 1) <= 0.25),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    axes, rows = figure.subplots(), tables["Im Σ(K, iω_0)"]
    for own in (rows[: len(_STARS)], rows[len(_STARS) :]):
        cost, error = column(own, "cost"), column(own, "cost_error")
        axes.errorbar(list(_STARS), cost, error, fmt="o", label=own[0]["code"])
    axes.set(yscale="log", xlabel="K", ylabel="cost of Im Σ(K, iω₀)")
    axes.legend()
