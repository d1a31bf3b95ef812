"""G(i omega_0) by TRIQS/cthyb, for one orbital with a semicircular bath.

An interpreter that has TRIQS runs this file. It reads a JSON list of runs, and writes for each the
mean over the spins, the CPU seconds of its measured moves, and the sign.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from triqs.gf import SemiCircular, inverse, iOmega_n
from triqs.operators import n
from triqs_cthyb import Solver


def run(
    beta: float, u: float, level: float, warmup: int, moves: int, cycle: int, legendre: bool,
    seed: int,
) -> list[float]:  # fmt: skip
    points = max(1025, int(4 * beta))
    solver = Solver(
        beta=beta,
        gf_struct=[("up", 1), ("down", 1)],
        n_iw=points,
        n_tau=10 * points + 1,
        n_l=round(4 * (beta * (1 + u / 2)) ** 0.5),
    )
    for _, free in solver.G0_iw:
        free << SemiCircular(1.0)
        free << inverse(iOmega_n - level + u / 2 - 0.25 * free)

    def seconds(warmup_cycles: int, cycles: int) -> float:
        start = time.process_time()
        solver.solve(
            h_int=u * n("up", 0) * n("down", 0),
            n_warmup_cycles=warmup_cycles,
            n_cycles=cycles,
            length_cycle=cycle,
            random_seed=1000 * seed + 1,
            move_double=False,
            measure_G_tau=not legendre,
            measure_G_l=legendre,
            perform_post_proc=False,
            verbosity=0,
        )
        return time.process_time() - start

    launch = seconds(0, 1)
    spent = (seconds(warmup // cycle, moves // cycle) - launch) * moves / (moves + warmup)
    if legendre:
        transformed, green = solver.G0_iw["up"].copy(), 0.0
        for _, block in solver.G_l:
            transformed.set_from_legendre(block)
            green += transformed(0)[0, 0] / 2
    else:
        values = np.mean([spin.data[:, 0, 0] for _, spin in solver.G_tau], axis=0)
        tau = np.linspace(0, beta, len(values))
        green = np.trapezoid(values * np.exp(1j * np.pi * tau / beta), tau)
    return [green.real, green.imag, spent, float(np.real(solver.average_sign))]


if __name__ == "__main__":
    runs = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps([run(**each) for each in runs]))
