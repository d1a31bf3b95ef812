"""The datasets of an ensemble in a result file, and how earlier formats are read.

The names here are the file format. Those of columns, parts and constants, which the observables
choose, are stored in the file and belong to it too.
"""

import json
from typing import Any

import numpy as np

from pyctint._types import Array
from pyctint.interaction.estimators import Context, measured
from pyctint.interaction.weight import BOTH_SPINS, MIXED, Species, Symmetry
from pyctint.montecarlo import ChainRecord

# Datasets of context/ that hold a field of Context, and of its Symmetry. Others are constants.
_CONTEXT = ["beta", "interaction", "centre", "delta", "rungs", "stay", "cadence", "table_error"]
_CONTEXT += ["strength", "slowness", "hop_delta", "bonds", "blocks"]
# These are left out for the dense engine.
_LINEAR = ["levels", "compression_error"]
_SYMMETRY = ["gauge", "unpolarised", "half_filled"]
# The values of context/mirror.
_SPECIES = {0: BOTH_SPINS, 1: (Species(doubled=True),), -1: (Species(True, holes=True),), 2: MIXED}
# Datasets of arrays/, for ChainRecord.arrays: the tally, the state, and that of a walk, if any.
_ARRAYS = ["bins", "bin_sweeps", "function_bins", "function_bin_sweeps", "bin_sizes"]
_ARRAYS += ["bin_capacities", "products", "extremes", "histogram", "warmup_history", "generator"]
_ARRAYS += ["vertex_times", "vertex_sites", "vertex_spins", "ladder", "walk"]
# The entries of arrays/progress, for ChainRecord.progress.
_PROGRESS = ["warm", "warmup_sweeps", "order", "refresh", "drift", "attempts", "accepted"]
_PROGRESS += ["measuring_seconds"]
# Any of these whose name in memory is another. To rename something there, add it here.
_IN_MEMORY = {"stay": "escape_sweeps", "vertex_sites": "vertex_kinds"}


def _key(name: str) -> str:
    return _IN_MEMORY.get(name, name)


def context_datasets(context: Context) -> dict[str, Any]:
    found = {name: getattr(context, _key(name)) for name in _CONTEXT}
    found |= {name: getattr(context, _key(name)) for name in _LINEAR if context.levels}
    found |= {name: getattr(context.symmetry, _key(name)) for name in _SYMMETRY}
    found["mirror"] = next(k for k, each in _SPECIES.items() if each == context.symmetry.species)
    layout = {"columns": json.dumps(context.columns), "parts": json.dumps(context.parts)}
    return found | layout | context.constants


def read_context(datasets: dict[str, Any], version: int) -> Context:
    rest = datasets if version > 1 else _from_format_1(datasets)
    rest = rest if version > 2 else _from_format_2(rest)
    symmetry = {_key(name): rest.pop(name) for name in _SYMMETRY}
    context = Context(
        **{_key(name): rest.pop(name) for name in _CONTEXT},
        **{_key(name): rest.pop(name) for name in _LINEAR if name in rest},
        symmetry=Symmetry(species=_SPECIES[rest.pop("mirror")], **symmetry),
        columns=tuple(json.loads(rest.pop("columns"))),
        parts=json.loads(rest.pop("parts")),
        constants=rest,
    )
    if strays := set(context.columns) ^ {n for each in measured(context) for n in each.columns}:
        raise ValueError(f"its columns are not those of any observable: {', '.join(strays)}")
    return context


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


def chain_datasets(chain: ChainRecord) -> dict[str, Array]:
    names = {_key(name): name for name in _ARRAYS}
    progress = np.array([chain.progress[_key(name)] for name in _PROGRESS], float)
    return {names[key]: array for key, array in chain.arrays.items()} | {"progress": progress}


def read_state(datasets: dict[str, Array]) -> tuple[dict[str, Array], dict[str, float]]:
    """A chain's arrays and its progress."""
    progress = dict(zip(map(_key, _PROGRESS), datasets.pop("progress").tolist(), strict=True))
    return {_key(name): array for name, array in datasets.items()}, progress
