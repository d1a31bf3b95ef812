"""What launchers leave in the environment, and what SIGTERM does to a Python program."""

import os
import signal
import socket
import sys
from types import SimpleNamespace

import pytest
from support_runs import (
    after_each_stint,
    command,
    finish,
    needs_mpi,
    options,
    settings,
    write_input,
)

import pyctint
from pyctint.runs import RunError
from pyctint.runs.job import _launcher


@pytest.mark.parametrize(
    ("variables", "size", "outcome"),
    [
        ("", 1, "serial"),
        ("SLURM_NTASKS=8 SLURM_PROCID=0", 1, "serial"),
        ("PMI_SIZE=1 PMI_RANK=0", 1, "serial"),
        ("PMIX_RANK=0 SLURM_STEP_NUM_TASKS=1", 1, "serial"),
        ("PMI_SIZE=1 PMI_FD={fd} SLURM_STEP_NUM_TASKS=3", 1, "serial"),
        ("OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0 SLURM_STEP_NUM_TASKS=3", 1, "serial"),
        ("PMI_SIZE=1 PMI_RANK=0 OMPI_COMM_WORLD_SIZE=2 PMIX_RANK=0", 2, "world"),
        ("PMI_SIZE=4 OMPI_COMM_WORLD_SIZE=2", 2, "world"),
        ("PMI_SIZE=1 SLURM_STEP_NUM_TASKS=2", 2, "world"),
        ("PMI_SIZE=1 PMI_ID=0 MPI_LOCALNRANKS=1", 2, "world"),
        ("PMI_SIZE=1 PALS_RANKID=0", 2, "world"),
        ("PMI_SIZE=1 PMI_FD=999 SLURM_STEP_NUM_TASKS=2", 1, "SLURM_STEP_NUM_TASKS"),
        ("OMPI_COMM_WORLD_SIZE=1 SLURM_STEP_NUM_TASKS=2 SLURM_TASK_PID={pid}", 1, "NUM_TASKS"),
        ("PMI_ID=0 MPI_LOCALNRANKS=2", 1, "MPI_LOCALNRANKS"),
        ("PALS_RANKID=3", 1, "PALS_RANKID"),
    ],
)
def test_no_stale_variable_leaves_a_rank_alone(monkeypatch, variables, size, outcome):
    world = SimpleNamespace(size=size)
    mpi = SimpleNamespace(COMM_WORLD=world, get_vendor=lambda: ("MPICH", ()))
    monkeypatch.setattr(_launcher, "_import_mpi", lambda: mpi)
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        words = variables.format(fd=ours.fileno(), pid=os.getpid()).split()
        monkeypatch.setattr(os, "environ", dict(word.split("=") for word in words))
        if outcome in ("serial", "world"):
            assert _launcher.find_world() is (world if outcome == "world" else None)
        else:
            with pytest.raises(RunError, match=f"does not match .*{outcome}"):
                _launcher.find_world()


@pytest.mark.slow
@needs_mpi
def test_mpichs_pmi_port_joins_the_ranks(tmp_path):
    line = ["run", write_input(tmp_path), "-o", tmp_path / "out.h5", *options(sweeps=10)]
    launcher, *rest = command(*line, ranks=2)
    if "HYDRA" not in finish([launcher, "--version"]).stdout:
        pytest.skip("not MPICH's launcher")
    done = finish([launcher, "-pmi-port", *rest], env=os.environ | {"PMI_SIZE": "1"})
    assert done.returncode == 0, done.stderr
    assert pyctint.load(tmp_path / "out.h5").run["ranks"] == 2


LOOP = """
import signal, sys
import pyctint
from pyctint.montecarlo import Chain
source, folder, ranks = sys.argv[1:]
advance = Chain.advance
def hooked(chain, limit=None):
    advance(chain, limit)
    if chain.stream == int(ranks) - 1 and chain.sweeps > 50:
        signal.raise_signal(signal.SIGTERM)
Chain.advance = hooked
for step in range(2):
    print(step, end="")
    try:
        pyctint.run(source, f"{folder}/{step}.h5", overrides=["run.sweeps=1000000000"])
    except Exception:
        pass
"""


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_mpi)])
def test_sigterm_to_one_rank_saves_the_step_and_ends_the_loop_on_all(tmp_path, ranks):
    done = finish(command(write_input(tmp_path), tmp_path, ranks, ranks=ranks, script=LOOP))
    assert (done.returncode, done.stdout) == (128 + signal.SIGTERM, "0" * ranks), done.stderr
    saved = pyctint.load(tmp_path / "0.h5").run
    assert (saved["stopped_by"], saved["sweeps"] > 50) == ("signal", True)
    assert not (tmp_path / "1.h5").exists()


def test_a_programs_own_handler_gets_sigterm_once_the_result_is_saved(tmp_path, monkeypatch):
    out, seen = tmp_path / "out.h5", []
    after_each_stint(monkeypatch, lambda c: c.sweeps > 50 and signal.raise_signal(signal.SIGTERM))
    previous = signal.signal(signal.SIGTERM, lambda *_: seen.append(pyctint.load(out).run))
    try:
        result = pyctint.run(write_input(tmp_path), out, overrides=settings(sweeps=10**9))
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert seen == [result.run]
    assert result.run["stopped_by"] == "signal"


def test_the_command_limits_every_blas_before_it_loads():
    script = """
import os, sys
from pyctint.cli import main
main(["run", "none.toml"])
print(*map(os.environ.get, sys.argv[1:]))
"""
    names = ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    done = finish(command(*names, script=script), env=os.environ | dict.fromkeys(names, "8"))
    assert done.stdout == "1 1 1\n"
