"""Runs of `pyctint.run`, or whole solves of `pyctint.triqs.Solver` in an interpreter with TRIQS.

Usage: pyctint_driver.py JOB OUTPUT. The job is a pickled dictionary. The output is an .npz file
with a row for each run.
"""

import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import pyctint
from pyctint.runs import _leader

# A pilot run of at most so many sweeps and seconds tells how long a sweep takes.
_PILOT = {"sweeps": 500, "max_time": 20.0}
_FEWEST_SWEEPS = 64


@contextmanager
def _first_sample() -> Iterator[list[float]]:
    """Yields a list that gets the CPU seconds from now to the end of the warm-up."""
    start, found, advance = time.process_time(), list[float](), _leader.advance

    def watched(chain: Any, *arguments: Any) -> Any:
        if not (found or chain.warming_up):
            found.append(time.process_time() - start)
        return advance(chain, *arguments)

    with patch.object(_leader, "advance", watched):
        yield found


def _row(result: pyctint.Result, job: dict[str, Any], first_sample: list[float]) -> dict[str, Any]:
    if "sigma_iw" not in result:
        sys.exit(f"{result.run['sweeps']} sweeps were too few for a self-energy")
    sigma = result.derive(
        lambda means: np.einsum("snii->nsi", means["sigma_iw"][:, job["indices"]].imag).mean((1, 2))
    )
    return {
        "sigma": sigma.mean,
        "quoted": sigma.error,
        "electrons": float(result["density"]) * job["orbitals"],
        "seconds": result.run["sampling_cpu_seconds"],
        "sign": float(result["sign"]),
        "first_sample": first_sample[0],
        "expansion": result.run.get("expansion", "interaction"),
        "warnings": len(result.warnings),
    }


def _run(job: dict[str, Any], **keys: Any) -> tuple[pyctint.Result, dict[str, Any]]:
    with _first_sample() as first_sample:
        tables = {"model": job["model"], "run": keys}
        result = pyctint.run(tables, overrides=job["overrides"], progress=False)
    return result, _row(result, job, first_sample)


def runs(job: dict[str, Any]) -> list[dict[str, Any]]:
    """Each starts from nothing, and stops at a number of sweeps, so that no clock hurries it."""
    pilot, row = _run(job, seed=0, **_PILOT)
    sweeps = max(round(pilot.run["sweeps"] * job["seconds"] / row["seconds"]), _FEWEST_SWEEPS)
    return [_run(job, seed=seed + 1, sweeps=sweeps)[1] for seed in range(job["runs"])]


def solves(job: dict[str, Any]) -> list[dict[str, Any]]:
    """Each is the first step of a new solver, and all of its time counts."""
    from pyctint.triqs import Solver

    # A TRIQS script has started MPI before its first solve.
    import_module("mpi4py.MPI")
    peer = import_module("triqs_driver")
    names, h_int, rows = peer.blocks(job), peer.interaction(job), []
    keys = {key.partition(".")[2]: value for key, value in job["overrides"].items()}
    for seed in range(job["runs"]):
        solver = Solver(beta=job["beta"], gf_struct=[(name, 1) for name in names])
        omega = np.array([point.value.imag for point in solver.G0_iw.mesh])
        bath = 0.5j * (omega - np.sign(omega) * np.hypot(omega, 1))
        for name, level in zip(names, job["levels"], strict=True):
            solver.G0_iw[name].data[:, 0, 0] = 1 / (1j * omega - level - bath)
        start = time.process_time()
        with _first_sample() as first_sample:
            solver.solve(h_int=h_int, max_time=job["seconds"], seed=seed + 1, verbosity=0, **keys)
        seconds = time.process_time() - start
        assert solver.result is not None
        rows.append(_row(solver.result, job, first_sample) | {"seconds": seconds})
    return rows


if __name__ == "__main__":
    given = pickle.loads(Path(sys.argv[1]).read_bytes())
    found = solves(given) if given["code"] == "solve" else runs(given)
    arrays: dict[str, Any] = {key: [row[key] for row in found] for key in found[0]}
    np.savez(sys.argv[2], **arrays)
