"""A small model, and ways to run it in this process, in another, and on several ranks."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import pyctint
from pyctint.montecarlo import Chain
from pyctint.results import ResultWriter, read_archive

DIMER = """
[model]
kind = "matrix"
hopping = [[0, 1, -1.0]]
sites = [0, 1]
U = 2.0
beta = 2.0

[run]
warmup = 50
delta = 0.4
"""
PATIENCE = 120  # seconds, only so that a hang fails instead of blocking the suite

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(MPIEXEC is None, reason="no mpiexec")


def write_input(folder, extra=""):
    path = folder / "input.toml"
    path.write_text(DIMER + extra)
    return path


def settings(**run):
    """Overrides of [run], for the API and for `options`."""
    return [f"run.{key}={value}" for key, value in run.items()]


def options(**run):
    return [f"--set={override}" for override in settings(**run)]


def command(*args, ranks=1, script=None):
    """`pyctint ARGS`, or a script given as text."""
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    program = ["-m", "pyctint"] if script is None else ["-c", script]
    return [*launcher, sys.executable, "-P", *program, *map(str, args)]


@contextmanager
def started(argv, **keywords):
    """A process in a group of its own, which is gone when the block ends."""
    process = subprocess.Popen(
        argv,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **keywords,
    )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def finish(argv, **keywords):
    with started(argv, **keywords) as process:
        stdout, stderr = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(argv, process.returncode, stdout, stderr)


def wait_for(condition, process):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < end
        time.sleep(0.02)


def after_each_stint(monkeypatch, action):
    advance = Chain.advance

    def hooked(chain, limit=None):
        advance(chain, limit)
        action(chain)

    monkeypatch.setattr(Chain, "advance", hooked)


def slow_clock(monkeypatch, *, block, write):
    """A clock on which only blocks of sweeps and writes take time, so many seconds each."""
    spent, save = [], ResultWriter.write
    monkeypatch.setattr(time, "monotonic", lambda: float(sum(spent)))
    monkeypatch.setattr(ResultWriter, "write", lambda *args: (spent.append(write), save(*args)))
    after_each_stint(monkeypatch, lambda chain: spent.append(block))
    return time.monotonic


def has_sweeps(path):
    return path.exists() and pyctint.load(path).run["sweeps"] > 0


def chains(path):
    return [chain for series in read_archive(path).series for chain in series.ensemble.chains]


def assert_same_bits(a, b):
    assert a.observables
    assert a.observables.keys() == b.observables.keys()
    for name in a.observables:
        np.testing.assert_array_equal(a[name].mean, b[name].mean, err_msg=name)
        np.testing.assert_array_equal(a[name].error, b[name].error, err_msg=name)
