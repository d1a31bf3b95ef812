"""Running another program on one core, and watching its memory."""

import os
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from benchmarks.section import SectionError


def _peak_megabytes(process: int) -> float:
    with suppress(OSError):
        for line in Path(f"/proc/{process}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def run_program(command: Sequence[object], folder: Path) -> float:
    """Run it in ``folder``, where it prints to printed.txt. Return its peak MB, or 0 off Linux."""
    # It may have another MPI, which must not take itself for a rank of ours.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PMI", "OMPI_"))}
    environment |= {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    words, log, peak = list(map(str, command)), folder / "errors.txt", 0.0
    with (
        log.open("w") as errors,
        (folder / "printed.txt").open("w") as printed,
        subprocess.Popen(
            words,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=errors,
        ) as process,
    ):
        while process.poll() is None:
            peak = max(peak, _peak_megabytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
    if process.returncode:
        raise SectionError(f"{' '.join(words[:2])} failed: {log.read_text()[-2000:].strip()}")
    return peak
