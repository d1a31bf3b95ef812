"""What each expansion costs over a grid of U, beta and orbitals, and which `auto` takes."""

import numpy as np
from matplotlib.figure import Figure

import pyctint
from benchmarks.models import Model, kanamori, semicircle
from benchmarks.section import Options, Row, Tables, Target, column
from pyctint.bath import build_bath
from pyctint.input import Settings, load_input
from pyctint.models import build_problem
from pyctint.montecarlo import SAMPLERS, choose_sampler

_SECONDS, _FEWEST_SWEEPS = 1.5, 300
# U/t, with t = 1/2. They lie on both sides of where the costs cross.
_COUPLINGS = {1: (2, 4, 6, 10), 2: (0.4, 1, 2), 3: (0.3, 0.7, 1.5)}


def _model(orbitals: int, u: float, beta: float, level: float) -> Model:
    if orbitals == 1:
        return semicircle(u, beta, level * u)
    return kanamori(orbitals, u, 0.15 * u, beta, level * u)


def _cost(model: Model, expansion: str, seconds: float, seed: int) -> float:
    """Of Im Sigma at the first frequency, averaged over the spin-orbitals."""
    problem = build_problem(load_input({"model": model}).model, False)
    settings = Settings(expansion=expansion)
    forecast = choose_sampler(build_bath(problem), problem.interaction, settings).forecast
    sweeps = int(np.clip(seconds / 3 / forecast.sweep_seconds, _FEWEST_SWEEPS, 10_000))
    run = {"expansion": expansion, "sweeps": sweeps, "seed": seed}
    result = pyctint.run({"model": model, "run": run, "measure": {"frequencies": 1}})
    sigma = result.derive(lambda mean: np.einsum("snii->", mean["sigma_iw"]).imag)
    return (sigma.error / (2 * len(problem.interaction.hubbard))) ** 2 * result.run[
        "sampling_cpu_seconds"
    ]


def measure(options: Options) -> Tables:
    grid = [
        (orbitals, u, beta, level)
        for orbitals, couplings in _COUPLINGS.items()
        for u in couplings
        for beta, level in ((10.0, 0.0), (60.0, 0.0), (30.0, 0.25))
    ]
    rows: list[Row] = []
    for seed, (orbitals, u, beta, level) in enumerate(grid[:1] if options.quick else grid):
        model = _model(orbitals, u / 2, beta, level)
        problem = build_problem(load_input({"model": model}).model, False)
        auto = choose_sampler(build_bath(problem), problem.interaction, Settings())
        costs = {each: _cost(model, each, _SECONDS, seed) for each in SAMPLERS}
        row: Row = {"orbitals": orbitals, "U_over_t": u, "beta": beta, "level_over_U": level}
        row |= costs | {"auto": auto.forecast.expansion}
        rows.append(row | {"over_the_better": costs[row["auto"]] / min(costs.values())})
    return {"grid": rows}


def targets(tables: Tables) -> list[Target]:
    losses = np.array(column(tables["grid"], "over_the_better"))
    name = f"Cost of Im Σ(iω_0) with `auto` over the better expansion's, worst of {len(losses)}"
    measured = f"{losses.max():.2g}; it took the better one {np.sum(losses == 1)} times"
    return [Target(name, "≤ 3", measured, bool(losses.max() <= 3))]


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    for expansion in SAMPLERS:
        rows = [row for row in tables["grid"] if row["auto"] == expansion]
        ratios = [row["interaction"] / row["hybridisation"] for row in rows]
        axes.loglog(column(rows, "U_over_t"), ratios, "o", label=f"auto takes {expansion}")
    axes.axhspan(1 / 3, 3, color="0.9")
    axes.set(xlabel="U/t", ylabel="cost of CT-INT over CT-HYB")
    axes.legend(fontsize="small")
