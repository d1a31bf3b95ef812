"""Running TRIQS/cthyb, through `cthyb_driver.py` in an interpreter that has it."""

import json
import math
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.section import Row, SectionError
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


def run_cthyb(python: Path, keys: Row, seeds: int, free: complex) -> Row:
    """``keys`` are the driver's, and ``free`` is G0(i omega_0)."""
    with tempfile.TemporaryDirectory() as folder:
        runs, output = Path(folder, "runs.json"), Path(folder, "output.json")
        runs.write_text(json.dumps([keys | {"seed": seed} for seed in range(seeds)]))
        command = [python, Path(__file__).with_name("cthyb_driver.py"), runs, output]
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("PMI", "OMPI_"))}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode or not output.exists():
            raise SectionError(f"{python} could not run cthyb: {done.stderr[-2000:]}")
        real, imaginary, seconds, sign = np.transpose(json.loads(output.read_text()))
    return self_energy(real + 1j * imaginary, seconds, free) | {"sign": float(sign.mean())}
