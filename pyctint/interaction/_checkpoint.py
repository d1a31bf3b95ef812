"""The datasets of CT-INT's context in a result file, and how earlier formats are read.

The names here are the file format. Those of columns, parts and constants, which the observables
choose, are stored in the file and belong to it too.
"""

import json
from typing import Any

import numpy as np

from pyctint.interaction.estimators import WeightContext
from pyctint.interaction.weight import BOTH_SPINS, MIXED, Species, Symmetry

# Datasets of context/ that hold a field of Context, and of its Symmetry. Others are constants.
_CONTEXT = ["beta", "interaction", "centre", "delta", "rungs", "stay", "cadence", "table_error"]
_CONTEXT += ["strength", "slowness", "hop_delta", "bonds", "blocks"]
# These are left out for the dense engine.
_LINEAR = ["levels", "compression_error"]
_SYMMETRY = ["gauge", "unpolarised", "half_filled"]
# The values of context/mirror.
_SPECIES = {0: BOTH_SPINS, 1: (Species(doubled=True),), -1: (Species(True, holes=True),), 2: MIXED}
# Datasets whose name in memory is another. To rename something there, add it here.
_IN_MEMORY = {
    "stay": "escape_sweeps",
    "interaction": "hubbard",
    "free_energy": "energy_at_zero_coupling",
}


def _key(name: str) -> str:
    return _IN_MEMORY.get(name, name)


def context_datasets(context: WeightContext) -> dict[str, Any]:
    found = {name: getattr(context, _key(name)) for name in _CONTEXT}
    found |= {name: getattr(context, _key(name)) for name in _LINEAR if context.levels}
    found |= {name: getattr(context.symmetry, name) for name in _SYMMETRY}
    found["mirror"] = next(k for k, each in _SPECIES.items() if each == context.symmetry.species)
    layout = {"columns": json.dumps(context.columns), "parts": json.dumps(context.parts)}
    in_file = {key: name for name, key in _IN_MEMORY.items()}
    return found | layout | {in_file.get(k, k): v for k, v in context.constants.items()}


def context_fields(datasets: dict[str, Any], version: int) -> dict[str, Any]:
    rest = datasets if version > 1 else _from_format_1(datasets)
    rest = rest if version > 2 else _from_format_2(rest)
    symmetry = {name: rest.pop(name) for name in _SYMMETRY}
    return {
        "sites": len(rest["interaction"]),
        **{_key(name): rest.pop(name) for name in _CONTEXT},
        **{name: rest.pop(name) for name in _LINEAR if name in rest},
        "symmetry": Symmetry(species=_SPECIES[rest.pop("mirror")], **symmetry),
        "columns": tuple(json.loads(rest.pop("columns"))),
        "parts": json.loads(rest.pop("parts")),
        "constants": {_key(name): value for name, value in rest.items()},
    }


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """Its chains were plain and unguarded, and flags and NaNs told what they measured."""
    counts = ["weight", "order", "inverse_couplings", "phase"]
    traces = ["spin", "spin_squared", "charge", "charge_squared"]
    slow = [*counts, "density", "pair", "vertex", *traces * old.pop("local")]
    slow += [] if np.isnan(old["free_energy"]) else ["energy"]
    columns = counts + ([] if np.isnan(old["free_excess"]) else traces)
    sites, parts = len(old["interaction"]), {"weight": 1}
    if old.pop("green"):
        per_site = sites * old["functions"].shape[1] + 1
        parts["scattering"] = (1 if old["mirror"] else 2) * sites * per_site
    if old.pop("correlations"):
        parts |= {"products": 2 * 17 * sites**2, "means": 2 * sites}
    old |= {"columns": json.dumps(columns + [f"slow_{name}" for name in slow])}
    old["vertex_shift"] = np.sign(old["interaction"]).sum() * old["delta"] ** 2
    return old | {"parts": json.dumps(parts), "rungs": np.zeros(0), "stay": np.nan}


def _from_format_2(old: dict[str, Any]) -> dict[str, Any]:
    """Its only interaction was Hubbard's U, measured from half filling."""
    u = old["interaction"]
    old |= {
        "strength": np.abs(u),
        "slowness": 1,
        "hop_delta": 0.0,
        "blocks": 1 if old["mirror"] else 2,
    }
    absorbed = (u * (old["centre"][::-1] - 0.5))[:, :, None] * np.eye(len(u))
    return old | {"bonds": np.zeros(0), "absorbed": absorbed, "alike": np.ones(2, int)}
