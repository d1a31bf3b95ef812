"""One step for DCore, through the files that it writes for ALPSCore/CT-HYB. It needs no TRIQS.

Spin-orbitals are 2 orbital + spin, and H = 1/2 sum U_ijkl c+_i c+_j c_k c_l.
"""

import pickle
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import pyctint
from pyctint._result import Result
from pyctint._types import Array, Complexes, InputError
from pyctint.green import hermitian_part, matsubara
from pyctint.input import Run
from pyctint.input.readers import parse_value, read_text
from pyctint.runs import launcher_rank
from pyctint.triqs._impurity import Impurity, Solution, solve
from pyctint.triqs._operators import Parts

_FOLDER = re.compile(r"(.*)_ite(\d+)")
# DCore takes Sigma from Dyson's equation, which multiplies an error of G by omega^2. Each
# further coefficient costs it a tenth of a second.
_LEGENDRE_ERROR, _MOST_LEGENDRE = 1e-9, 1000
# DCore writes these for every step. pyctint chooses its own basis and grids.
_UNNEEDED = ("model.basis_input_file", "measurement.G1.n_tau")


def _read_keys(path: Path) -> dict[str, str]:
    pairs = (line.partition("=") for line in read_text(path).splitlines() if line.strip())
    return {key.strip(): value.strip() for key, _, value in pairs if value.strip()}


def _rows(path: Path, indices: int, skip: int = 0) -> tuple[tuple[Array, ...], Complexes]:
    """The last ``indices`` whole numbers of each row, and the complex number after them."""
    lines = read_text(path).splitlines()[skip:]
    rows = np.loadtxt(lines, ndmin=2) if lines else np.zeros((0, indices + 2))
    return tuple(rows[:, -2 - indices : -2].T.astype(int)), rows[:, -2] + 1j * rows[:, -1]


def _impurity(keys: dict[str, str], folder: Path) -> Impurity:
    """The keys that it uses are taken out."""
    size = int(keys.pop("model.sites")) * int(keys.pop("model.spins"))
    beta, times = float(keys.pop("model.beta")), int(keys.pop("model.n_tau_hyb")) + 1
    level, delta = np.zeros((size, size), complex), np.zeros((times, size, size), complex)
    for target, key in ((level, "hopping_matrix"), (delta, "delta")):
        places, values = _rows(folder / keys.pop(f"model.{key}_input_file"), target.ndim)
        if len(values) != target.size:
            raise ValueError(f"model.{key}_input_file has {len(values)} rows for {target.size}")
        target[places] = values
    places, values = _rows(folder / keys.pop("model.coulomb_tensor_input_file"), 4, skip=1)
    listed = zip(map(tuple, np.transpose(places).tolist()), values / 2, strict=True)
    u = Parts(level, dict(listed)).vertex
    terms = {
        (a, b, c, d): complex(u[a, b, c, d])
        for a, b, c, d in np.argwhere(u).tolist()
        if a < b and c > d
    }
    flavours = [(spin, k) for k in range(size // 2) for spin in ("up", "down")]
    omega = matsubara(beta, int(keys.pop("measurement.G1.n_matsubara")))
    return Impurity(
        beta, omega, flavours, hermitian_part(delta), hermitian_part(level), Parts(0 * level, terms)
    )


def _start(path: Path, step: int) -> Result | None:
    """What the step before has left, if it ran with this release."""
    try:
        with path.open("rb") as file:
            if file.readline() != _stamp(step - 1):
                return None
            return Result({}, {}, {}, [], _warm_start=pickle.load(file))
    except (OSError, EOFError, pickle.UnpicklingError):
        return None


def _stamp(step: int) -> bytes:
    return f"pyctint {pyctint.__version__}, step {step}\n".encode()


def _write(path: Path, impurity: Impurity, found: Solution) -> None:
    green = found.green_poles(impurity.omega).in_legendre(_MOST_LEGENDRE)
    count = np.flatnonzero(np.abs(green).max(axis=(1, 2)) > _LEGENDRE_ERROR)[-1] + 1
    green = np.moveaxis(green[:count], 0, -1)
    with h5py.File(path, "w") as file:
        file["Sign"] = float(found.result["sign"].mean)
        file["G1_LEGENDRE"] = np.stack([green.real, green.imag], axis=-1)


def dcore_step(path: Path) -> Result:
    """Solve DCore's ``input.ini``, and write its ``input.out.h5``. All ranks call this together."""
    keys = _read_keys(path)
    if "measurement.G2.matsubara.on" in keys:
        raise InputError("pyctint cannot deliver the sparse G2 that dcore_bse asks for")
    try:
        impurity = _impurity(keys, path.parent)
        run: dict[str, Any] = {"max_time": float(keys.pop("timelimit"))}
        seed = int(keys.pop("SEED"))
    except (KeyError, ValueError, IndexError) as cause:
        raise InputError(f"{path} is not as DCore writes it for ALPS/cthyb: {cause}") from None
    run |= {key: parse_value(key, keys.pop(key)) for key in Run.model_fields.keys() & keys.keys()}
    folder = path.resolve().parent
    name, step = match.groups() if (match := _FOLDER.fullmatch(folder.name)) else ("", "0")
    run["seed"] = run.get("seed", 0) + seed + (int(step) << 64)
    # DCore empties each step's folder, so the warm start lies beside them.
    kept = folder.with_name(f"{name}.pyctint")
    start = _start(kept, int(step)) if name else None
    found = solve(impurity, {"run": run, "measure": {"local": False}}, start, progress=False)
    if not launcher_rank():
        _write(path.with_suffix(".out.h5"), impurity, found)
        if name:
            kept.write_bytes(_stamp(int(step)) + pickle.dumps(found.result._warm_start))
    if idle := [key for key in keys if key not in _UNNEEDED]:
        found.result.warnings.append(f"these keys have no effect in pyctint: {', '.join(idle)}")
    return found.result
