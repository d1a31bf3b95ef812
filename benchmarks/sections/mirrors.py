"""Attractive models against their repulsive mirror images, which need no reference.

Exchanging spin down's particles and holes maps U on -U, mu on the field, and charge on spin.
"""

import numpy as np
from matplotlib.figure import Figure

import pyctint
from benchmarks.models import HIDDEN_SECTORS, Model, fluxon
from benchmarks.section import Options, Row, Tables, Target, column


def _semicircle(u: float, levels: tuple[float, float]) -> Model:
    z = 1j * np.pi * (2 * np.arange(4000) + 1) / 10.0
    hybridisation = (z - 1j * np.sqrt(1 - z**2)) / 2
    g0 = np.stack([1 / (z - level - hybridisation) for level in levels])
    return {
        "kind": "weiss",
        "g0": g0[:, :, None, None],
        "g0_axis": "matsubara",
        "U": u,
        "beta": 10.0,
    }


def _pairs() -> dict[str, tuple[Model, Model]]:
    anderson = {"kind": "anderson", "gamma": 0.1, "beta": 50.0}
    moment = fluxon(length="inf", spin_orbit=0.2, flux_distance=7)
    chain = HIDDEN_SECTORS["attractive-chain"]
    return {
        "anderson": (
            anderson | {"U": -3.0, "level": 0.04},
            anderson | {"U": 3.0, "level": [0.04, -0.04]},
        ),
        **{
            f"free fluxon, {h}": (moment | {"U": -2.0, "mu": h}, moment | {"field": h})
            for h in (0.01, 0.03)
        },
        "semicircle": (_semicircle(-40.0, (0.05, 0.05)), _semicircle(40.0, (0.05, -0.05))),
        "chain": (chain, chain | {"U": -chain["U"], "mu": 0.0, "field": chain["mu"]}),
        "doped anderson in a field": (
            anderson | {"U": -2.0, "beta": 20.0, "level": [0.3, -0.1]},
            anderson | {"U": 2.0, "beta": 20.0, "level": [0.3, 0.1]},
        ),
    }


def _compare(name: str, models: tuple[Model, Model], seconds: float) -> Row:
    """The charge's susceptibility, or for a Weiss field, which has none, the density."""
    run = {"max_time": seconds, "expansion": "interaction"}
    attractive, repulsive = (
        pyctint.run({"model": model, "run": run | {"seed": seed}}, progress=False)
        for seed, model in enumerate(models)
    )
    if "delta_chi_charge" in attractive:
        ours, image = attractive["delta_chi_charge"], repulsive["delta_chi_spin"]
        sides = [(ours.mean, ours.error), (image.mean, image.error)]
    else:
        # Spin up is the same in both, and G(beta) = -n.
        greens = (result["g_tau"] for result in (attractive, repulsive))
        sides = [(-2 * g.mean[0, -1, 0, 0].real, 2 * g.error[0, -1, 0, 0].real) for g in greens]
    (mean, error), (image_mean, image_error) = sides
    seconds_ratio = attractive.run["sampling_cpu_seconds"] / repulsive.run["sampling_cpu_seconds"]
    return {
        "model": name,
        "mean": mean,
        "error": error,
        "image_mean": image_mean,
        "image_error": image_error,
        "sigmas": float((mean - image_mean) / np.hypot(error, image_error)),
        "cost_ratio": float((error / image_error) ** 2 * seconds_ratio),
        "warnings": len(attractive.warnings + repulsive.warnings),
    }


def measure(options: Options) -> Tables:
    pairs = list(_pairs().items())[: 1 if options.quick else None]
    return {"pairs": [_compare(*pair, 3 if options.quick else 15) for pair in pairs]}


def targets(tables: Tables) -> list[Target]:
    rows = tables["pairs"]
    ratios = np.array(column(rows, "cost_ratio"))
    sigmas = float(np.abs(column(rows, "sigmas")).max())
    return [
        Target.at_most(f"Worst difference of {len(rows)} mirror images, in σ", 4, sigmas),
        Target.at_most(
            "Worst ratio of their costs", 3, float(np.maximum(ratios, 1 / ratios).max())
        ),
    ]


def plot(tables: Tables, figure: Figure) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    rows = tables["pairs"]
    left.errorbar(column(rows, "sigmas"), column(rows, "model"), xerr=1, fmt="o")
    left.set(xlabel="attractive minus repulsive, in σ")
    right.plot(column(rows, "cost_ratio"), column(rows, "model"), "o")
    right.axvspan(1 / 3, 3, color="0.92")
    right.set(xlabel="cost, attractive over repulsive")
