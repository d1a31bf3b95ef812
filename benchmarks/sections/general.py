"""General interactions with default settings on two ranks, against exact diagonalisation."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import plan_for, warm_chain
from benchmarks.launch import launch
from benchmarks.models import Model, hexagon
from benchmarks.section import Options, Row, Tables, Target, column, grouped
from pyctint import run_exact
from tests.support_general import general_cases, measure_for, random_general_model

_SECONDS, _RANDOM_MODELS = 30, 12
_OF_VALUE, _ABSOLUTE = 0.02, 0.01
_NUMBERS = ("density", "double_occupancy", "chi_spin", "chi_charge", "chi_spin_local", "energy")
_ARRAYS = ("g_iw", "g_iw_full", "g2_iw", "spin_map_equal_time", "spin_map_static", "density_map")


def _row(
    options: Options, group: str, name: str, model: Model, measure: Row, seconds: float
) -> Row:
    result = launch(options, model, 2, seconds, measure=measure)
    exact, sigmas, sizes = run_exact({"model": model, "measure": measure}), {}, {}
    for key in (key for key in _NUMBERS + _ARRAYS if key in exact):
        part = np.s_[..., :2, :, :] if key.startswith("g_iw") else ...
        found, error, value = (
            np.array(each, complex)[part].ravel().view(float)
            for each in (result[key].mean, result[key].error, exact[key].mean)
        )
        sigmas[key] = float((abs(found - value) / (error + 1e-6)).max())
        sizes[key] = float((error / np.maximum(_OF_VALUE * abs(value), _ABSOLUTE)).max())
    return {"group": group, "model": name, "sign": result["sign"].mean} | {
        "sigmas": max(sigmas.values()),
        "farthest": max(sigmas, key=sigmas.__getitem__),
        "error_over_allowed": max(sizes.values()),
        "noisiest": max(sizes, key=sizes.__getitem__),
        "warnings": " ".join(result.warnings),
    }


def _as_terms(sweeps: int) -> list[Row]:
    """The time of a sweep with U as itself and as terms, in turns."""
    model = hexagon()
    terms = [[2 * i, 2 * i + 1, 2 * i + 1, 2 * i, model["U"]] for i in model["sites"]]
    models = {"U": model, "terms": model | {"U": 0.0, "terms": terms, "mu": model["U"] / 2}}
    chains = {name: warm_chain(plan_for(each)) for name, each in models.items()}
    for goal in range(sweeps // 16, sweeps + 1, sweeps // 16):
        for chain in chains.values():
            while chain.sweeps < goal:
                chain.advance(goal - chain.sweeps)
    return [{"written_as": n, "seconds": c.cpu_seconds / c.sweeps} for n, c in chains.items()]


def _random(options: Options, seconds: float) -> list[Row]:
    generators = [np.random.default_rng([options.seed, k]) for k in range(_RANDOM_MODELS)]
    return [
        _row(options, "random", str(index), random_general_model(generator), {}, seconds)
        for index, generator in enumerate(generators[: 1 if options.quick else None])
    ]


def measure(options: Options) -> Tables:
    seconds = 6 if options.quick else _SECONDS
    cases = [case for case in general_cases() if not case["name"].startswith("free")]
    rows = [
        _row(options, "reference", c["name"], c["model"], measure_for(c), seconds)
        for c in cases[: 1 if options.quick else None]
    ]
    rows += _random(options, seconds)
    return {"models": rows, "sweeps": _as_terms(4096 if options.quick else 65_536)}


def targets(tables: Tables) -> list[Target]:
    found = []
    for group, rows in grouped(tables["models"], "group").items():
        for key, bound, title, which in (
            ("sigmas", 4, "off the exact values, worst in σ", "farthest"),
            ("error_over_allowed", 1, "largest error, over 2% or 0.01", "noisiest"),
        ):
            row = rows[int(np.argmax(column(rows, key)))]
            name, where = f"{len(rows)} {group} models: {title}", f"({row[which]}, {row['model']})"
            found.append(Target.at_most(name, bound, row[key], where))
    plain, terms = column(tables["sweeps"], "seconds")
    return [
        *found,
        Target.at_most("Runs that warn", 0, sum(map(bool, column(tables["models"], "warnings")))),
        Target.at_most("Time of a sweep, U as terms over U", 1.5, terms / plain),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    for group, rows in grouped(tables["models"], "group").items():
        axes.plot(column(rows, "error_over_allowed"), column(rows, "sigmas"), "o", label=group)
    axes.axhline(4, color="grey", linewidth=0.8)
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set(xlabel="largest error, over what is allowed", ylabel="worst deviation in σ")
    axes.legend()
