"""Sign and cost of the automatic alpha on doped models, beside alpha = 1/2 +- 0.51."""

import time

import numpy as np
from matplotlib.figure import Figure

from benchmarks.chains import cost_ratio, plan_for, sample_for
from benchmarks.models import doped_hexagon, fluxon, hexagon, ring
from benchmarks.section import Options, Tables, Target, column, grouped, number

_CHOICES: dict[str, dict] = {"automatic": {}, "½ ± 0.51": {"alpha": "half", "delta": 0.51}}


def measure(options: Options) -> Tables:
    level = {"kind": "anderson", "gamma": 1.0, "half_bandwidth": 10.0, "level": 1.5}
    models = {
        "Anderson level": level | {"U": 4.0, "beta": 20.0},
        "hexagon in a field": doped_hexagon(),
        "attractive hexagon": hexagon(U=-2.0, beta=5.0, mu=0.3),
        "ring": ring(beta=4.0, mu=1.0),
        "fluxon": fluxon(beta=20.0, mu=0.3),
    }
    rows = []
    for name, model in list(models.items())[: 2 if options.quick else None]:
        for choice, settings in _CHOICES.items():
            began = time.process_time()
            plan = plan_for(model, **settings)
            setup = time.process_time() - began
            sample = sample_for(plan, 0.7 if options.quick else 4)
            result = sample.result
            row = {
                "model": name,
                "alpha": choice,
                "delta": result.run["delta"],
                "setup_seconds": setup,
                "order": result["order"].mean,
                "sign": result["sign"].mean,
                "sign_error": result["sign"].error,
                "cost_of_chi_spin": sample.cost("delta_chi_spin")["cost"],
            }
            rows.append(row | sample.cost("double_occupancy"))
    return {"double occupancy": rows}


def targets(tables: Tables) -> list[Target]:
    found = []
    for model, (ours, half) in grouped(tables["double occupancy"], "model").items():
        ratio, error = cost_ratio(half, ours)
        spin = half["cost_of_chi_spin"] / ours["cost_of_chi_spin"]
        measured = (
            f"sign {ours['sign']:.3f} against {half['sign']:.3f}; gain in cost "
            f"{number(ratio)} ± {number(error)} for D, {number(spin)} for Δχ_S"
        )
        found.append(Target(f"Automatic α against ½ ± 0.51: doped {model}", "", measured))
    return found


def plot(tables: Tables, figure: Figure) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    for k, (choice, rows) in enumerate(grouped(tables["double occupancy"], "alpha").items()):
        places = np.arange(len(rows)) + 0.1 * (k - 0.5)
        for axes, key in ((left, "sign"), (right, "cost")):
            errors = column(rows, f"{key}_error")
            axes.errorbar(column(rows, key), places, xerr=errors, fmt="o", label=choice)
        left.set_yticks(range(len(rows)), column(rows, "model"))
    left.set(xlabel="sign", xlim=(0, 1.05))
    right.set(xscale="log", xlabel="cost of the double occupancy")
    left.legend(title="α")
