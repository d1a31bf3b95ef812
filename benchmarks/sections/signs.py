"""How the sign falls with the temperature, for the kinds of model that have a sign problem."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import sample_for, untuned_plan
from benchmarks.models import Model, fluxon, kanamori, ring
from benchmarks.section import Options, Row, Tables, Target, column, grouped, number

# Errors are then ten times those without a sign problem, and the cost a hundred times.
_END = 0.1
_BETAS = (6.25, 12.5, 25.0, 50.0, 100.0, 200.0, 400.0, 800.0)
_BATH_LEVELS = 60


def _mixed_orbitals(beta: float) -> Model:
    """Orbitals with a hopping of 0.2 between any two."""
    model = kanamori(3, 2.0, 0.3, beta)
    model["g0"]["g0"] = np.linalg.inv(np.linalg.inv(model["g0"]["g0"]) - 0.2 * (1 - np.eye(3)))
    return model


def _spin_orbit(beta: float) -> Model:
    """0.2 L.S in a shell of three, each orbital at the end of a chain with t = 1/2."""
    size, ends = 3 * (_BATH_LEVELS + 1), np.zeros((_BATH_LEVELS + 1,) * 2)
    ends[0, 0] = 1.0
    moment = -1j * np.cross(np.eye(3)[:, None], np.eye(3))
    x, y, z = (0.1 * np.kron(ends, each) for each in moment)
    h = 0.5 * (np.eye(size, k=3) + np.eye(size, k=-3)) - 3.5 * np.kron(ends, np.eye(3))
    model = {"kind": "matrix", "hopping": h + z, "hopping_flip": x - 1j * y, "sites": [0, 1, 2]}
    return model | {"kanamori": {"U": 2.0, "J": 0.3}, "beta": beta}


# Each with its delta, the highest beta worth trying, and the model.
_FAMILIES: dict[str, tuple[float, float, Callable[[float], Model]]] = {
    "3 Kanamori orbitals": (0.51, 200, lambda beta: kanamori(3, 2.0, 0.3, beta)),
    "5 Kanamori orbitals": (0.51, 50, lambda beta: kanamori(5, 2.0, 0.3, beta)),
    "3 orbitals with hopping between them": (0.51, 100, _mixed_orbitals),
    "3 orbitals with spin-orbit coupling": (0.51, 100, _spin_orbit),
    "ring of four with V = U/4": (
        0.51,
        100,
        lambda beta: ring(U=2.0, V=[[i, (i + 1) % 4, 0.5] for i in range(4)], beta=beta),
    ),
    "fluxon with Rashba coupling 0.1": (
        0.06,
        800,
        lambda beta: fluxon(width=9, length="inf", rashba=0.1, beta=beta),
    ),
}


def measure(options: Options) -> Tables:
    rows: list[Row] = []
    for name, (delta, coldest, make) in _FAMILIES.items():
        betas = [beta for beta in _BETAS if coldest / 16 <= beta <= coldest]
        for beta in betas[: 1 if options.quick else None]:
            plan = untuned_plan(make(beta), delta=delta, green=False, local=False, warmup=24)
            result = sample_for(plan, 0.3 if options.quick else 3 + plan.weight.order / 60).result
            row = {"model": name, "beta": beta, "expected_order": plan.weight.order}
            rows.append(row | {"sign": result["sign"].mean, "error": result["sign"].error})
            if rows[-1]["sign"] < _END:
                break
    return {"signs": rows}


def targets(tables: Tables) -> list[Target]:
    return [
        Target(
            f"{name}, at β = {', '.join(map(number, column(rows, 'beta')))}",
            "",
            ", ".join(f"{sign:.2f}" for sign in column(rows, "sign")),
        )
        for name, rows in grouped(tables["signs"], "model").items()
    ]


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    for name, rows in grouped(tables["signs"], "model").items():
        beta, sign, error = (column(rows, key) for key in ("beta", "sign", "error"))
        axes.errorbar(beta, sign, error, fmt="o-", label=name)
    axes.axhline(_END, color="grey", linewidth=0.8)
    axes.set(xscale="log", xlabel="β", ylabel="sign", ylim=(-0.1, 1.05))
    axes.legend(fontsize="small")
