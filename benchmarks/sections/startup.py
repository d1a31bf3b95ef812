"""What CT-INT spends before its first measurement, and what U on more sites costs."""

import time
from typing import TYPE_CHECKING, Any

import pyctint
from benchmarks.chains import cost_ratio, plan_for, sample_for
from benchmarks.machine import in_fresh_process, megabytes
from benchmarks.models import Model, around_flux, fluxon, kanamori, semicircle
from benchmarks.section import Options, Row, Tables, Target, column, grouped, number

if TYPE_CHECKING:  # matplotlib must not count towards the memory measured here
    from matplotlib.figure import Figure

_RUN_SECONDS = 40


def _first_sample(name: str, model: Model) -> Row:
    """A whole run of one sweep."""
    run = {"expansion": "interaction", "sweeps": 1, "seed": 1}
    began = time.process_time()
    pyctint.run({"model": model, "run": run}, progress=False)
    seconds = time.process_time() - began
    return {"model": name, "all_seconds": seconds, "peak_megabytes": megabytes(peak=True)}


def _loop(name: str, models: list[Model]) -> list[Row]:
    """Each step has a few sweeps, so its time is all but that of sampling."""
    rows, result = [], None
    for step, model in enumerate(models):
        run: dict[str, Any] = {"expansion": "interaction", "sweeps": 64, "seed": step}
        began = time.process_time()
        result = pyctint.run({"model": model, "run": run}, start=result, progress=False)
        seconds = time.process_time() - began - result.run["sampling_cpu_seconds"]
        rows.append({"model": name, "step": step, "seconds": seconds})
    return rows


def measure(options: Options) -> Tables:
    beta, orbitals, sites = (400.0, 4, 12) if options.quick else (4000.0, 10, 54)
    models = {
        "cold": fluxon(beta=beta, length="inf"),
        "wide": around_flux(sites, beta=50.0),
        "half a shell": kanamori(orbitals // 2, 0.1, 0.01, 2.0),
        "shell": kanamori(orbitals, 0.1, 0.01, 2.0),
    }
    starts = [in_fresh_process(_first_sample, *each) for each in models.items()]
    levels, beta = (0.3, 0.305, 0.302), 5.0 if options.quick else 50.0
    steps = _loop("one band", [semicircle(2.0, 20.0, level) for level in levels])
    steps += _loop("three orbitals", [kanamori(3, 2.0, 0.3, beta, level) for level in levels])
    costs = []
    for count, seconds in ((6, 15), (24, 60)):
        sample = sample_for(
            plan_for(around_flux(count, beta=50.0)), 1 if options.quick else seconds
        )
        costs.append({"sites": count} | sample.cost("delta_chi_spin") | sample.effort())
    return {"first sample": starts, "loops": steps, "costs": costs}


def targets(tables: Tables) -> list[Target]:
    cold, wide, half, shell = tables["first sample"]
    ratio, error = cost_ratio(*tables["costs"][::-1])
    share = 1 - wide["all_seconds"] / _RUN_SECONDS
    shells = [
        f"{row['all_seconds']:.1f} s, {row['peak_megabytes']:.0f} MB" for row in (half, shell)
    ]
    loops = grouped(tables["loops"], "model").values()
    steps = [f"{first['seconds']:.2g}, {last['seconds']:.2g}" for first, *_, last in loops]
    return [
        Target.at_most("Seconds to the first sample, β = 4,000", 5, cold["all_seconds"]),
        Target.at_least("Share of 40 s that is left for sampling, U on 54 sites", 0.8, share),
        Target("First sample of 5 and of 10 Kanamori orbitals", "", "; ".join(shells)),
        Target(
            "Seconds beside sampling in a first and a later step: one band; three orbitals",
            "",
            "; ".join(steps),
        ),
        Target.at_most("Cost of Δχ_S, U on 24 sites over six", 50, ratio, f"± {number(error)}"),
    ]


def plot(tables: Tables, figure: "Figure") -> None:
    axes, rows = figure.subplots(), tables["first sample"]
    axes.barh(column(rows, "model"), column(rows, "all_seconds"))
    axes.set(xlabel="CPU seconds to the first sample")
