"""Sample a weiss model with an earlier release, in an interpreter that has it.

Usage: release_driver.py MODEL.npz SWEEPS BLOCKS OUTPUT. The run is resumed for one block of sweeps
after another. The output holds its CPU seconds of sampling and Sigma(i omega_0) after each.
"""

import json
import sys
from pathlib import Path

import numpy as np

import pyctint

if __name__ == "__main__":
    source, sweeps, blocks, output = sys.argv[1:]
    given = np.load(source)
    model = {"kind": "weiss", "U": float(given["U"]), "beta": float(given["beta"])}
    model["g0"] = {"omega": given["omega"], "g0": given["g0"]}
    rows = []
    for block in range(1, int(blocks) + 1):
        run = {"seed": 1, "sweeps": block * int(sweeps)}
        result = pyctint.run({"model": model, "run": run}, "run.h5", resume=True)
        sigma = result["sigma_iw"].mean[:, 0].mean(axis=0)
        rows.append([result.run["sampling_cpu_seconds"], sigma.real.tolist(), sigma.imag.tolist()])
    Path(output).write_text(json.dumps(rows))
