"""Run a script of examples/triqs with either solver, in an interpreter that has both.

Usage: dmft_driver.py SCRIPT MODULE CYCLES SEEDS OUTPUT. For each seed, the output holds
Im Sigma(i omega_0) and the density, averaged over the later half of the steps, and the CPU seconds
of the whole loop.
"""

import importlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np


def run(script: Path, module: str, cycles: int, seed: int) -> list[float]:
    steps: list[tuple[float, float]] = []

    class Watched(importlib.import_module(module).Solver):  # type: ignore[misc]
        def solve(self, **keys: Any) -> None:
            keys |= {"n_cycles": cycles, "random_seed": 1000 * seed + len(steps), "verbosity": 0}
            super().solve(**keys)
            sigma = np.mean([block(0)[0, 0].imag for _, block in self.Sigma_iw])
            steps.append((sigma, self.G_iw.total_density().real))

    lines = script.read_text().splitlines()
    source = "\n".join(x for x in lines if "import Solver" not in x and '["solver"]' not in x)
    start = time.process_time()
    exec(source, {"Solver": Watched})
    return [*np.mean(steps[len(steps) // 2 :], axis=0), time.process_time() - start]


if __name__ == "__main__":
    script, module, cycles, seeds, output = sys.argv[1:]
    rows = [run(Path(script), module, int(cycles), seed) for seed in range(int(seeds))]
    Path(output).write_text(json.dumps(rows))
