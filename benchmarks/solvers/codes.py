"""Independent runs of one code on one case, in a process of their own."""

import json
import pickle
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.programs import run_program
from benchmarks.section import Row, SectionError
from benchmarks.solvers import w2dynamics
from benchmarks.solvers.cases import Case, hybridisation_in_time
from benchmarks.solvers.costs import Runs, linearised
from pyctint._types import Array, Complexes, Reals

# G is continued to 0 and to beta from so much imaginary time.
_EDGE = 0.5


def _job(code: str, case: Case) -> Row:
    job = {key: getattr(case, key) for key in ("orbitals", "u", "hund", "beta")}
    terms = case.terms() if case.spin_orbit else None
    return job | {"code": code, "levels": case.levels.tolist(), "terms": terms}


def _drive(python: Path, driver: str, job: bytes) -> tuple[dict[str, Array], float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job").write_bytes(job)
        command = [python, Path(__file__).with_name(driver), "job", "output.npz"]
        megabytes = run_program(command, folder)
        with np.load(folder / "output.npz") as output:
            return dict(output), megabytes


def _triqs(code: str, python: Path, case: Case, runs: int, seconds: float) -> tuple[Row, float]:
    """TRIQS times no part of a solve, so solves of one cycle tell what to take off."""
    effort = case.peers[code]
    job = _job(code, case) | {"warmup": effort.warmup, "cycle": effort.cycle}
    job["hybridisation"] = hybridisation_in_time(case.tau).tolist()

    def solves(cycles: list[int]) -> tuple[Row, float]:
        text = json.dumps(job | {"runs": list(enumerate(cycles))})
        return _drive(python, "triqs_driver.py", text.encode())

    trial = effort.warmup // effort.cycle
    _, idle, busy = solves([1, 1, 2 * trial])[0]["seconds"]
    cycles = max(round(2 * trial * seconds / max(busy - idle, idle / 4)), trial)
    # They stand between the others, since the machine's speed drifts.
    lengths = np.array([cycles if k % 5 else 1 for k in range(runs + -(-runs // 4))])
    found, megabytes = solves(lengths.tolist())
    found["seconds"] -= found["seconds"][lengths == 1].mean()
    if found["seconds"][lengths > 1].mean() <= 0:
        raise SectionError(f"the runs of {code} were too short to be timed: give more --seconds")
    return {key: values[lengths > 1] for key, values in found.items()}, megabytes


def _w2dynamics(program: Path, case: Case, runs: int, seconds: float) -> tuple[Row, float]:
    effort = case.peers["w2dynamics"]

    def solves(count: int, cycles: int, reach: float) -> tuple[Row, float]:
        with tempfile.TemporaryDirectory() as name:
            w2dynamics.write_input(Path(name), case, count, cycles, reach)
            megabytes = run_program([program], Path(name))
            return w2dynamics.read_output(Path(name)), megabytes

    trial = effort.warmup // effort.cycle
    pilot, _ = solves(1, trial, -1.0)
    cycles = max(round(trial * seconds / pilot["seconds"][0]), trial)
    return solves(runs, cycles, pilot["reach"][-1])


def in_frequency(case: Case, function: Reals) -> Complexes:
    """From bins about the points of `Case.tau`, of which the outermost are half as wide."""
    tau, omega = case.tau, case.omega
    weights = np.full(len(tau), tau[1])
    weights[[0, -1]] /= 2
    phases = np.outer(tau, omega)
    return (function * weights) @ np.cos(phases) + 1j * (function * weights) @ np.sin(phases)


def electrons(case: Case, green: Reals) -> Reals:
    """From n = (1 + G(0) - G(beta))/2, with a cubic through the bins at either end."""
    edge = case.tau[case.tau <= _EDGE]
    odd = (green - green[..., ::-1])[..., : len(edge)].sum(axis=1)
    return case.orbitals + np.polynomial.polynomial.polyfit(edge, odd.T, 3)[0] / 2


def run_peer(code: str, program: Path, case: Case, runs: int, seconds: float) -> Runs:
    """Each run measures for about ``seconds``, and for no fewer moves than it warms up."""
    if code == "w2dynamics":
        found, megabytes = _w2dynamics(program, case, runs, seconds)
    else:
        found, megabytes = _triqs(code, program, case, runs, seconds)
    green = in_frequency(case, found["green"])
    sigma = {"Dyson": linearised(case.inverse_free() * green - 1, green)}
    if "improved" in found:
        sigma["F/G"] = linearised(in_frequency(case, found["improved"]), green)
    number = found["electrons"] if "electrons" in found else electrons(case, found["green"])
    facts = {"sign": float(found["sign"].mean()), "peak_MB": megabytes}
    return Runs(sigma, number, found["seconds"], None, facts)


def run_pyctint(
    case: Case, runs: int, seconds: float, overrides: Mapping[str, Any], triqs: Path | None = None
) -> Runs:
    """With an interpreter that has ``triqs``, these are whole solves, each of ``seconds``."""
    job = _job("solve" if triqs else "pyctint", case) | {"indices": case.indices.tolist()}
    job |= {"runs": runs, "seconds": seconds, "overrides": dict(overrides)}
    if not triqs:
        job["model"] = case.model()
    found, megabytes = _drive(triqs or Path(sys.executable), "pyctint_driver.py", pickle.dumps(job))
    facts = {
        "sign": float(found["sign"].mean()),
        "peak_MB": megabytes,
        "seconds_to_first_sample": float(found["first_sample"].mean()),
        "expansion": ", ".join(sorted(set(found["expansion"]))),
        "runs_that_warn": int(np.count_nonzero(found["warnings"])),
    }
    sigma = {"its own": found["sigma"]}
    return Runs(sigma, found["electrons"], found["seconds"], found["quoted"], facts)
