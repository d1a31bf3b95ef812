"""Input for ALPSCore/CT-INT, and what its output says. The binary is built elsewhere."""

import os
import resource
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.section import SectionError
from pyctint._types import Reals
from pyctint.bath import Bath
from pyctint.input.readers import open_hdf5

# Its cubic splines need this many points for a unit of tau. More would only fill its cache.
_POINTS_PER_TIME = 10


@dataclass(frozen=True)
class PeerRun:
    """``seconds`` is the CPU time of the updates after warm-up, without the measurements."""

    order: float
    attempts: int
    seconds: float

    @property
    def rate(self) -> float:
        return self.attempts / self.seconds


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Peer:
    """The binary, set up in ``folder`` for one bath and a repulsive interaction."""

    def __init__(self, binary: Path, folder: Path, bath: Bath, interaction: Reals) -> None:
        self._binary, self._folder = binary, folder
        self._beta, self._interaction = bath.beta, interaction
        tau = np.linspace(0, bath.beta, round(_POINTS_PER_TIME * bath.beta) + 1)
        green = bath.basis.in_time(bath.basis.fit(np.moveaxis(bath.green, 1, 0)), tau)
        green = np.moveaxis(green + green.conj().swapaxes(-1, -2), 0, -1) / 2
        rows = [*np.indices(green.shape).reshape(4, -1), green.real.ravel(), green.imag.ravel()]
        header = f"2 {len(interaction)} {len(tau)} {bath.beta}"
        layout = "%d %d %d %d %.14e %.14e"
        np.savetxt(folder / "G0.txt", np.transpose(rows), layout, header=header, comments="")

    def _write_input(self, delta: float, parameters: dict[str, object]) -> None:
        more, less = f"({0.5 + delta},0)", f"({0.5 - delta},0)"
        terms = [
            f"{i} 2 2 ({u},0) {i} {i} {i} {i} 0 1 {more} {less} {less} {more}\n"
            for i, u in enumerate(self._interaction)
        ]
        (self._folder / "U.txt").write_text(f"{len(terms)}\n{''.join(terms)}")
        parameters = parameters | {
            "model.sites": len(terms),
            "model.spins": 2,
            "model.beta": self._beta,
            "model.G0_tau_file": "G0.txt",
            "model.U_matrix_file": "U.txt",
            "G1.n_legendre": 4,
            "G1.n_matsubara": 4,
            "G1.num_samples": 1,
            "G1.n_bin": 10,
        }
        lines = [f"{key}={value}\n" for key, value in parameters.items()]
        (self._folder / "input.ini").write_text("".join(lines))

    def run(
        self, delta: float, batch: int, seed: int, *, warmup: float, period: float, attempts: float
    ) -> PeerRun:
        """``batch`` is its k_ins_max. The three lengths count attempts; it overshoots the last."""
        step = 2 * batch
        steps = max(1, round(period / step))
        self._write_input(
            delta,
            {
                "SEED": seed,
                "update.k_ins_max": batch,
                "thermalization_steps": round(warmup / step),
                "measurement_period": steps,
                "total_steps": max(round(attempts / step), 4 * steps),
            },
        )
        output = self._folder / "input.out.h5"
        output.unlink(missing_ok=True)
        # It is an MPI program, and must not take itself for a rank of an enclosing job.
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("PMI", "OMPI_"))}
        cpu, wall = _children_cpu_seconds(), time.monotonic()
        done = subprocess.run(
            [self._binary, "input.ini"],
            cwd=self._folder,
            env=environment | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        # It times its phases by the wall clock, which also runs while it waits for a core.
        busy = min((_children_cpu_seconds() - cpu) / (time.monotonic() - wall), 1.0)
        if done.returncode or not output.exists():
            raise SectionError(f"{self._binary} gave no result: {done.stderr[-2000:]}")
        with open_hdf5(output) as file:
            results = file["simulation_raw_data/results"]
            count = int(results["PertOrder/count"][()])
            # Updates and recomputing, without its measuring and the global update tied to that.
            milliseconds = float(results["Timings/mean/value"][:2].sum())
            order = float(results["PertOrder/mean/value"][0])
        return PeerRun(order, count * steps * step, 1e-3 * milliseconds * count * busy)
