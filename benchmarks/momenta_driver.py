"""One step of 2 x 2 DCA at U = 6 and beta = 10, written in momenta, with either TRIQS solver.

Usage: momenta_driver.py MODULE CYCLES SEEDS OUTPUT. For each seed, the output holds the sign, the
CPU seconds of the whole solve, and Im Sigma(i omega_0) at (0, 0), (pi, 0) and (pi, pi), from the
mean of G over spins and equivalent momenta.
"""

import importlib
import json
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
from triqs.operators import c, c_dag

BETA, SPINS = 10.0, ("up", "down")
MOMENTA = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def run(module: str, cycles: int, seed: int) -> list[float]:
    blocks = [(f"{spin}_{k}", 1) for spin in SPINS for k in range(4)]
    solver = importlib.import_module(module).Solver(beta=BETA, gf_struct=blocks, n_iw=100)
    z = np.array([complex(point.value) for point in solver.G0_iw.mesh])
    sigma = 2.7 + 8.9 / (z - 0.9 + 3.5j * np.sign(z.imag))
    patch = np.pi * ((np.arange(16) + 0.5) / 16 - 0.5)
    for name, free in solver.G0_iw:
        x, y = np.cos(patch + np.pi * MOMENTA[int(name[-1]), :, None])
        lattice = np.mean(1 / ((z + 1.25 - sigma)[:, None, None] + 2 * (x[:, None] + y)), (1, 2))
        free.data[:, 0, 0] = 1 / (1 / lattice + sigma)
    # Adding momenta is the exclusive or of their numbers.
    h_int = sum(
        1.5
        * c_dag(f"up_{k ^ q}", 0)
        * c(f"up_{k}", 0)
        * c_dag(f"down_{p ^ q}", 0)
        * c(f"down_{p}", 0)
        for k, p, q in product(range(4), repeat=3)
    )
    start = time.process_time()
    solver.solve(
        h_int=h_int, n_cycles=cycles, n_warmup_cycles=cycles // 10, random_seed=seed, verbosity=0
    )
    found = [np.real(solver.average_sign), time.process_time() - start]
    for star in ((0,), (1, 2), (3,)):
        green = np.mean([solver.G_iw[f"{s}_{k}"](0)[0, 0] for s in SPINS for k in star])
        found.append((1 / solver.G0_iw[f"up_{star[0]}"](0)[0, 0] - 1 / green).imag)
    return found


if __name__ == "__main__":
    module, cycles, seeds, output = sys.argv[1:]
    rows = [run(module, int(cycles), 1 + seed) for seed in range(int(seeds))]
    Path(output).write_text(json.dumps(rows))
