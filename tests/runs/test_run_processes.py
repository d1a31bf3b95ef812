"""Runs as real processes: several ranks, kills, signals, full disks and wrong launchers."""

import json
import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest
from support_runs import (
    PATIENCE,
    assert_same_bits,
    chains,
    command,
    finish,
    has_sweeps,
    needs_mpi,
    options,
    settings,
    started,
    wait_for,
    write_input,
)

import pyctint
from pyctint.cli import main

MAIN = "\nimport sys\nfrom pyctint.cli import main\nsys.exit(main())"


def hooked_main(statement):
    """The command line, with a statement that runs after every block of a chain."""
    return f"""
import os, signal, time
from pyctint.montecarlo import Chain
advance = Chain.advance
def hooked(chain, limit=None):
    advance(chain, limit)
    {statement}
Chain.advance = hooked
{MAIN}"""


def exit_status(*args, ranks):
    return (
        main(list(map(str, args))) if ranks == 1 else finish(command(*args, ranks=ranks)).returncode
    )


@pytest.fixture
def line(tmp_path):
    return ["run", write_input(tmp_path), "-o", tmp_path / "out.h5"]


@needs_mpi
def test_two_ranks_agree_with_diagonalisation_and_resume_on_one_and_three(line):
    _, source, _, out = line
    done = finish(command(*line, *options(sweeps=6000, seed=1), "--json", ranks=2))
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert (report["run"]["ranks"], report["run"]["sweeps"]) == (2, 12000)
    exact = pyctint.run_exact(source)
    for name in ("double_occupancy", "chi_spin"):
        found = report["observables"][name]
        value = exact[name].mean
        assert abs(found["mean"] - value) < min(4 * found["error"], 0.05 * value)

    first, second = chains(out)
    assert (first.stream, second.stream) == (0, 1)
    assert not np.array_equal(first.arrays["bins"], second.arrays["bins"])

    fewer = pyctint.run(source, out, overrides=settings(sweeps=6500), resume=True)
    assert (fewer.run["ranks"], fewer.run["chains"], fewer.run["sweeps"]) == (1, 2, 12500)
    for key, idle in chains(out)[1].arrays.items():
        np.testing.assert_array_equal(idle, second.arrays[key])

    more = finish(command(*line, "--resume", *options(sweeps=6500), ranks=3))
    assert more.returncode == 0, more.stderr
    assert [(c.seed, c.stream, c.sweeps) for c in chains(out)] == [(1, k, 6500) for k in range(3)]


KILLED_IN_A_WRITE = """
import os, signal, sys
from pyctint.results import _hdf5, _writer
moment, saves = sys.argv.pop(1), []
def die(*args, **keywords):
    os.kill(os.getpid(), signal.SIGKILL)
write = _writer.ResultWriter.write
def counted(writer, archive):
    if archive.result.run["sweeps"] > 0:
        saves.append(None)
    if len(saves) == 2:
        setattr(_hdf5 if moment == "write_stack" else _writer, moment, die)
    write(writer, archive)
_writer.ResultWriter.write = counted
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moment", "ranks"), [("publish", 1), pytest.param("write_stack", 2, marks=needs_mpi)]
)
def test_kill_during_a_write_then_resume_ends_on_the_same_bits(line, moment, ranks):
    out = line[-1]
    endless = options(sweeps=10**9, seed=7, checkpoint_interval=0.01)
    killed = finish(command(moment, *line, *endless, ranks=ranks, script=KILLED_IN_A_WRITE + MAIN))
    assert killed.returncode != 0
    left = pyctint.load(out).run
    assert left["stopped_by"] == "running"
    assert left["sweeps"] > 0
    assert list(out.parent.glob(".out.h5.*.tmp"))

    rule = options(sweeps=left["sweeps"] + 500, seed=7)
    assert exit_status(*line, *rule, "--resume", ranks=ranks) == 0
    assert not list(out.parent.glob(".*"))
    alone = out.with_name("alone.h5")
    assert exit_status(*line[:-1], alone, *rule, ranks=ranks) == 0
    assert_same_bits(pyctint.load(out), pyctint.load(alone))


@pytest.mark.slow
@needs_mpi
def test_a_run_in_progress_can_be_read_and_the_launcher_passes_a_signal_on(line):
    out = line[-1]
    argv = command(*line, *options(max_time=PATIENCE, checkpoint_interval=0.05), ranks=2)
    with started(argv) as process:
        wait_for(lambda: has_sweeps(out), process)
        assert pyctint.load(out).run["stopped_by"] == "running"
        process.send_signal(signal.SIGUSR1)
        stdout, stderr = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, stderr
    assert stdout.count("stopped by a signal") == 1
    assert "\r" not in stderr


@pytest.mark.slow
@needs_mpi
def test_a_signal_to_one_follower_stops_all(line):
    script = hooked_main("chain.stream == 1 and chain.sweeps and signal.raise_signal(15)")
    done = finish(command(*line, *options(max_time=PATIENCE), ranks=2, script=script))
    assert done.returncode == 0, done.stderr
    assert pyctint.load(line[-1]).run["stopped_by"] == "signal"
    assert chains(line[-1])[1].sweeps > 0


@pytest.mark.slow
@needs_mpi
@pytest.mark.parametrize("rank", [0, 1])
def test_a_failing_rank_ends_the_job_with_one_message(line, rank):
    script = hooked_main(f"chain.stream == {rank} and chain.sweeps and 1 / 0")
    done = finish(command(*line, *options(max_time=PATIENCE), ranks=2, script=script))
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1
    assert f"rank {rank} failed" in done.stderr
    assert [chain.stream for chain in chains(line[-1])] == [1 - rank]


@pytest.mark.slow
@needs_mpi
def test_a_stalled_rank_holds_up_neither_sampling_nor_checkpoints(line):
    out = line[-1]
    gate = out.with_name("gate")
    stall = f"while chain.stream == 1 and not os.path.exists({str(gate)!r}): time.sleep(0.02)"
    impatient = "from pyctint.runs import _leader\n_leader._PATIENCE_SECONDS = 0.2\n"
    rule = options(sweeps=500, checkpoint_interval=0.01)
    argv = command(*line, *rule, ranks=2, script=impatient + hooked_main(stall))
    with started(argv) as process:
        wait_for(lambda: out.exists() and pyctint.load(out).run["sweeps"] == 500, process)
        gate.touch()
        _, stderr = process.communicate(timeout=PATIENCE)
    assert "no answer" in stderr
    assert pyctint.load(out).run["sweeps"] == 1000


@pytest.mark.slow
@needs_mpi
def test_bad_input_on_two_ranks_is_one_message_and_status_2(line):
    done = finish(command(*line, "--set=model.bta=1", ranks=2))
    assert (done.returncode, done.stderr.count("model.bta")) == (2, 1)
    assert "Traceback" not in done.stderr


OWN_COMMUNICATORS = """
import sys
import pyctint
from mpi4py import MPI
world, source = MPI.COMM_WORLD, sys.argv[1]
comm = world.Split(world.rank // 2)
mine = comm.isend("mine", (comm.rank + 1) % comm.size, tag=1)
for rule in ({"run.sweeps": 200}, {"run.target_error.double_occupancy": 0.003}):
    result = pyctint.run(source if comm.rank == 0 else None, overrides=rule, comm=comm)
    assert result.run["ranks"] == comm.size and result.run["finished"]
    assert len(set(comm.allgather(result["double_occupancy"].mean))) == 1
    try:
        pyctint.run(source, comm=comm)
        raise SystemExit("no error")
    except pyctint.InputError:
        pass
assert comm.recv(tag=1) == "mine"
mine.wait()
print("done", end="")
"""


@pytest.mark.slow
@needs_mpi
def test_a_users_communicators_in_a_loop(line):
    done = finish(command(line[1], ranks=3, script=OWN_COMMUNICATORS))
    assert (done.returncode, done.stdout) == (0, "done" * 3), done.stderr


@pytest.mark.slow
@needs_mpi
def test_a_scan_on_two_ranks_stops_on_a_signal_and_goes_on(tmp_path):
    folder = tmp_path / "scan"
    line = ["run", write_input(tmp_path, "[scan]\nU = [0, 1, 2, 3]"), "-o", folder, "--json"]
    script = hooked_main("os.environ.get('PMI_RANK') != '0' and signal.raise_signal(15)")
    stopped = finish(command(*line, *options(sweeps=10**9, seed=1), ranks=2, script=script))
    assert stopped.returncode == 0, stopped.stderr
    reasons = [result["run"]["stopped_by"] for result in json.loads(stopped.stdout)["results"]]
    assert reasons == ["target_error", "signal", "signal", "signal"]

    for path in folder.iterdir():
        assert pyctint.load(path).run["ranks"] == 1
    done = finish(command(*line, "--set=run.target_error.double_occupancy=0.003", ranks=2))
    assert done.returncode == 0, done.stderr
    assert all(result["run"]["finished"] for result in json.loads(done.stdout)["results"])


def test_a_full_disk_leaves_the_last_good_file(line):
    _, source, _, out = line
    pyctint.run(source, out, overrides=settings(sweeps=100))
    good = out.read_bytes()

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(good) // 2, len(good) // 2))

    done = finish(command(*line, "--resume", *options(sweeps=200)), preexec_fn=fill_up)
    assert done.returncode == 1
    assert done.stderr.endswith("File too large; the last good file is kept\n")
    assert out.read_bytes() == good
    assert not list(out.parent.glob(".*"))


@needs_mpi
def test_a_launcher_that_does_not_match_is_explained(line):
    done = finish(
        command(*line, *options(sweeps=10)), env=os.environ | {"SLURM_STEP_NUM_TASKS": "4"}
    )
    assert done.returncode == 1
    assert "started 4 ranks (SLURM_STEP_NUM_TASKS)" in done.stderr
    assert "--mpi=pmi2" in done.stderr
    assert not line[-1].exists()


def test_without_an_mpi_library_serial_runs_work_and_ranks_say_what_is_missing(line):
    broken = os.environ | {"MPI4PY_LIBMPI": str(Path(line[1]).with_name("libmpi.so"))}
    script = MAIN.replace("sys.exit(main())", "assert main() == 0 and 'mpi4py' not in sys.modules")
    argv = command(*line, *options(sweeps=10), script=script)
    serial = finish(argv, env=broken | {"SLURM_NTASKS": "8"})
    assert serial.returncode == 0, serial.stderr
    ranks = finish(command(*line), env=broken | {"PMI_SIZE": "2"})
    assert ranks.returncode == 1
    assert "MPI cannot be loaded" in ranks.stderr


def test_help_loads_no_numerics_and_report_no_mpi(line):
    _, source, _, out = line
    pyctint.run(source, out, overrides=settings(sweeps=10))
    script = """
import contextlib, sys
from pyctint.cli import main
for command in ("", "run", "report", "merge", "exact", "spectrum", "collapse", "plot", "slurm"):
    with contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
assert not {"numpy", "mpi4py"} & set(sys.modules)
assert main(["report", sys.argv[1]]) == 0
assert not {"mpi4py", "matplotlib"} & set(sys.modules)
"""
    done = finish(command(out, script=script), env=os.environ | {"PMI_SIZE": "2"})
    assert done.returncode == 0, done.stderr


@needs_mpi
def test_a_rank_that_only_samples_loads_no_readers_and_no_plots(line):
    check = (
        "import os; assert main() == 0; "
        "unused = {'pydantic', 'h5py', 'matplotlib', 'scipy.fft', 'pyctint.analysis'}; "
        "assert os.environ.get('PMI_RANK') != '1' or not unused & set(sys.modules)"
    )
    script = MAIN.replace("sys.exit(main())", check)
    done = finish(command(*line, *options(sweeps=10), ranks=2, script=script))
    assert done.returncode == 0, done.stderr
