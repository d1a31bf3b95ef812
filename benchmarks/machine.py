"""The hardware and versions, and this process's use of them."""

import multiprocessing
import os
import platform
import resource
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_info

from benchmarks.models import CHECKOUT
from benchmarks.section import Row
from pyctint.runs.job._job import one_blas_thread

T = TypeVar("T")


def _linux_fact(file: str, key: str) -> str | None:
    path = Path("/proc", file)
    lines = path.read_text().splitlines() if path.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(key)), None)


def _commit() -> str | None:
    command = ["git", "-C", str(CHECKOUT), "describe", "--always", "--dirty"]
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout.strip() or None
    except OSError:
        return None


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def describe() -> Row:
    blas = {
        f"{pool['internal_api']} {pool['version']} {pool.get('architecture', '')}".strip()
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    flags = (_linux_fact("cpuinfo", "flags") or "").split()
    packages = ("pyctint", "numpy", "scipy", "h5py", "mpi4py")
    return {
        "processor": _linux_fact("cpuinfo", "model name") or platform.machine(),
        "vectors": [flag for flag in ("avx2", "avx512f") if flag in flags],
        "cores": cores(),
        "system": platform.platform(),
        "blas": sorted(blas),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in packages},
        "commit": _commit(),
    }


def megabytes(*, peak: bool) -> float:
    """Resident memory, at its peak or now. Outside Linux it is always the peak."""
    # On Linux, getrusage would include the peak of the process that started this one.
    if found := _linux_fact("self/status", "VmHWM" if peak else "VmRSS"):
        return int(found.split()[0]) * 1024 / 1e6
    usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return usage * (1 if sys.platform == "darwin" else 1024) / 1e6


def _on_one_thread(task: Callable[..., T], *arguments: Any) -> T:
    with one_blas_thread():
        return task(*arguments)


def in_fresh_process(task: Callable[..., T], *arguments: Any) -> T:
    """Call ``task`` where its memory is its own, with one BLAS thread."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_on_one_thread, task, *arguments).result()
