"""Random small clusters, most of them away from half filling, judged by exact diagonalisation."""

import time

import numpy as np

import pyctint
from benchmarks.models import Model
from benchmarks.section import Row

_MOST_VOLUME = 350
# A miss is more than so many errors, plus so much of the observable's scale.
_SIGMAS, _FLOOR = 5, 2e-4
OBSERVABLES = ("density", "double_occupancy", "chi_spin", "chi_charge", "chi_spin_local", "energy")


def random_model(seed: int, index: int) -> Model:
    """A chain or a ring of 2 to 5 sites, with beta sum|U| up to 350."""
    rng = np.random.default_rng([seed, index])
    while True:
        size = int(rng.integers(2, 6))
        count = int(rng.integers(1, size + 1))
        u = float(rng.choice([-6, -4, -2, 2, 3, 4, 6, 8]))
        beta = float(rng.choice([5, 10, 15, 25, 30, 40, 60]))
        if beta * count * abs(u) <= _MOST_VOLUME:
            break
    bonds = [(i, i + 1) for i in range(size - 1)]
    bonds += [(0, size - 1)] * (size > 2 and rng.random() < 0.4)
    phases = rng.uniform(0, 2 * np.pi, len(bonds)) * (rng.random(len(bonds)) < 0.25)
    hops = (-rng.uniform(0.05, 1, len(bonds)) * np.exp(1j * phases)).round(3).tolist()
    hopping = [[i, j, hop.real, hop.imag] for (i, j), hop in zip(bonds, hops, strict=True)]
    model: Model = {"kind": "matrix", "hopping": hopping, "sites": list(range(count))}
    model |= {"U": u, "beta": beta}
    if rng.random() < 0.6:
        model["mu"] = round(rng.uniform(-1, 1), 2)
    if rng.random() < 0.4:
        model["field"] = float(rng.choice([0.02, 0.05, 0.1, 0.3]))
    return model


def _scale(name: str, model: Model) -> float:
    return float(model["beta"]) if "chi" in name else 1.0


def deviation(name: str, model: Model, found: pyctint.Estimate, exact: float) -> float:
    """In units of what is allowed, so that more than 1 is a miss."""
    return float(abs(found.mean - exact) / (_SIGMAS * found.error + _FLOOR * _scale(name, model)))


def judge(model: Model, seed: int, sweeps: int, seconds: float) -> Row:
    """Sample with CT-INT's defaults. Errors are in units of beta for a susceptibility."""
    began = time.process_time()
    limits = {"seed": seed, "sweeps": sweeps, "max_time": seconds, "expansion": "interaction"}
    result = pyctint.run({"model": model, "run": limits}, progress=False)
    row: Row = {"cpu_seconds": time.process_time() - began}
    row |= {key: result.run.get(key) for key in ("sweeps", "rungs", "trips")}
    exact = pyctint.run_exact({"model": model, "measure": {"green": False}})
    misses = []
    for name in (name for name in OBSERVABLES if name in result):
        found, value = result[name], exact[name].mean
        row[name] = found.error / _scale(name, model)
        off = deviation(name, model, found, value)
        row["worst"] = max(row.get("worst", 0.0), off)
        misses += [name] * (off > 1)
    silent = [name for name in misses if name not in result.run["in_doubt"]]
    outcome = "silent miss" if silent else "warned" if result.warnings else "right"
    warnings = "; ".join(" ".join(text.split()[:4]) for text in result.warnings)
    return row | {"outcome": outcome, "misses": ", ".join(misses), "warnings": warnings}
