"""Runs of TRIQS/cthyb or TRIQS/ctseg, in an interpreter that has it.

Usage: triqs_driver.py JOB OUTPUT. The job is JSON, and lists its ``runs`` as pairs of a seed and a
number of cycles. The output is an .npz file with G(tau) of each spin-orbital, the sign, and the CPU
seconds of each whole solve.
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from triqs.operators import Operator, c, c_dag, n, util


def blocks(job: dict[str, Any]) -> list[str]:
    return [f"{spin}_{k}" for k in range(job["orbitals"]) for spin in ("up", "down")]


def interaction(job: dict[str, Any]) -> Any:
    names, orbitals, u, hund = blocks(job), job["orbitals"], job["u"], job["hund"]
    if job["terms"]:
        return sum(
            value * c_dag(names[i], 0) * c_dag(names[j], 0) * c(names[k], 0) * c(names[m], 0)
            for i, j, k, m, value, _ in job["terms"]
        )
    if orbitals == 5:
        f2 = 14 * hund / 1.625
        tensor = util.U_matrix_slater(2, radial_integrals=[u, f2, 0.625 * f2], basis="cubic")
        tensor = np.where(np.abs(tensor) > 1e-12, tensor.real, 0.0)
        return util.h_int_slater(["up", "down"], 5, tensor, off_diag=False)
    alike, opposite = util.U_matrix_kanamori(orbitals, u, hund)
    return util.h_int_kanamori(["up", "down"], orbitals, alike, opposite, hund, off_diag=False)


def run(job: dict[str, Any], h_int: Any, seed: int, cycles: int) -> dict[str, Any]:
    names, segments = blocks(job), job["code"] == "ctseg"
    shape = {"gf_struct": [(name, 1) for name in names], "n_tau": len(job["hybridisation"])}
    shape |= {"n_tau_bosonic": 101} if segments else {"n_iw": 100, "delta_interface": True}
    solver = import_module(f"triqs_{job['code']}").Solver(beta=job["beta"], **shape)
    for _, block in solver.Delta_tau:
        block.data[:, 0, 0] = job["hybridisation"]
    levels = (level * n(name, 0) for name, level in zip(names, job["levels"], strict=True))
    keys = {"h_int": h_int, "h_loc0": sum(levels, Operator()), "verbosity": 0}
    keys |= {"length_cycle": job["cycle"], "n_warmup_cycles": job["warmup"] // job["cycle"]}
    if segments:
        keys |= {"measure_F_tau": True, "measure_pert_order": False}
    else:
        keys |= {"move_double": False, "perform_post_proc": False}
    start = time.process_time()
    solver.solve(n_cycles=cycles, random_seed=1000 * seed + 1, **keys)
    found: dict[str, Any] = {"seconds": time.process_time() - start}
    results = solver.results if segments else solver
    found["green"] = [results.G_tau[name].data[:, 0, 0].real for name in names]
    if segments:
        found["improved"] = [results.F_tau[name].data[:, 0, 0].real for name in names]
        found["electrons"] = sum(results.densities[name][0] for name in names)
    return found | {"sign": np.real(results.average_sign)}


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text())
    quartic = interaction(given)
    runs = [run(given, quartic, *each) for each in given["runs"]]
    arrays: dict[str, Any] = {key: [each[key] for each in runs] for key in runs[0]}
    np.savez(sys.argv[2], **arrays)
