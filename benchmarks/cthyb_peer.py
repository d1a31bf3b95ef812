"""Running TRIQS/cthyb, through a driver in an interpreter that has it."""

import json
import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.programs import run_program
from benchmarks.section import Row
from pyctint._types import Complexes, Reals


def self_energy(green: Complexes, seconds: Reals, free: complex) -> Row:
    """Im Sigma from the mean G of some independent runs, and its error from their scatter."""
    variance = float((green / green.mean() ** 2).imag.var(ddof=1))
    cost = variance * float(seconds.mean())
    return {
        "mean": float((1 / free - 1 / green.mean()).imag),
        "error": math.sqrt(variance / len(green)),
        "cost": cost,
        "cost_error": cost * math.sqrt(2 / (len(green) - 1)),
        "seconds_a_seed": float(seconds.mean()),
    }


def run_driver(python: Path, driver: str, arguments: list[Any]) -> Any:
    """What the driver writes as JSON to the file that is its last argument."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "output.json")
        command = [python.absolute(), Path(__file__).with_name(driver), *arguments, output]
        run_program(command, Path(folder))
        return json.loads(output.read_text())


def run_cthyb(python: Path, keys: Row, seeds: int, free: complex) -> Row:
    """``keys`` are those of `cthyb_driver.py`, and ``free`` is G0(i omega_0)."""
    with tempfile.TemporaryDirectory() as folder:
        runs = Path(folder, "runs.json")
        runs.write_text(json.dumps([keys | {"seed": seed} for seed in range(seeds)]))
        real, imaginary, seconds, sign = np.transpose(run_driver(python, "cthyb_driver.py", [runs]))
    return self_energy(real + 1j * imaginary, seconds, free) | {"sign": float(sign.mean())}
