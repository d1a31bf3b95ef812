"""Every job script on a real SLURM, which these tests start. They run only when asked to.

PYCTINT_LIVE_SLURM lists the Pythons to try, separated by colons, each with pyctint and an MPI
library. docs/guide/cluster.md gives the commands.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from support_slurm import AWKWARD, DIMER, loopback_slurm, wait_until

import pyctint

PYTHONS = [name for name in os.environ.get("PYCTINT_LIVE_SLURM", "").split(":") if name]
ENDLESS = DIMER + "sweeps = 1_000_000_000_000\ncheckpoint_interval = 1\n"

pytestmark = pytest.mark.skipif(not PYTHONS, reason="PYCTINT_LIVE_SLURM is not set")


@pytest.fixture(scope="module")
def cluster():
    with loopback_slurm() as slurm:
        yield slurm


@pytest.fixture(params=PYTHONS)
def submit(request, cluster, tmp_path):
    """Queues what `pyctint slurm` prints for an input, with one rank on each of two nodes."""
    command = [Path(request.param).absolute(), "-P", "-m", "pyctint", "slurm"]

    def call(text, *options, name="dimer.toml", arguments=(), edits=()):
        if text is not None:
            (tmp_path / name).write_text(text)
        shape = ["--nodes=2", "--ntasks-per-node=1", "--time=10"]
        script = cluster.call(*command, *shape, *options, "--", name, cwd=tmp_path)
        for old, new in edits:
            script = script.replace(old, new)
        return cluster.submit(script, tmp_path, *arguments)

    yield call
    cluster.cancel_all()
    for log in sorted(tmp_path.glob("*.log")):
        print(log.read_text(errors="replace"))


def sweeps_in(path):
    return pyctint.load(path).run["sweeps"] if path.exists() else 0


def wait_for_sampling(path, beyond=0):
    wait_until(lambda: sweeps_in(path) > beyond, "a checkpoint with new sweeps")


def test_two_nodes_give_the_exact_result_under_any_name(cluster, submit, tmp_path):
    job = submit(DIMER + "sweeps = 20000\n", name=f"{AWKWARD}.toml")
    assert cluster.finish(job) == ["COMPLETED"]
    assert cluster.field(job, "Name") == [AWKWARD.replace("\r", r"\r").replace("\n", r"\n")]
    made = {f"{AWKWARD}.toml", f"{AWKWARD}.h5", f"pyctint-{job}.log"}
    assert {path.name for path in tmp_path.iterdir()} == made
    result = pyctint.load(tmp_path / f"{AWKWARD}.h5")
    assert (result.run["ranks"], result.run["sweeps"]) == (2, 40000)
    found = result["double_occupancy"]
    exact = pyctint.run_exact(tmp_path / f"{AWKWARD}.toml")["double_occupancy"].mean
    assert abs(found.mean - exact) < min(4 * found.error, 0.005)


@pytest.mark.parametrize(
    ("template", "options", "state"),
    [("run", ["--signal=USR1"], "COMPLETED"), ("requeue", [], "CANCELLED")],
)
def test_scancel_leaves_a_result(cluster, submit, tmp_path, template, options, state):
    job = submit(ENDLESS, f"--template={template}")
    wait_for_sampling(tmp_path / "dimer.h5")
    cluster.call("scancel", *options, job)
    assert cluster.finish(job) == [state]
    assert pyctint.load(tmp_path / "dimer.h5").run["stopped_by"] == "signal"
    assert cluster.field(job, "RestartCnt") == ["0"]


def test_the_signal_also_passes_through_mpiexec(cluster, submit, tmp_path):
    # The two nodes are one machine, so mpiexec starts both ranks itself.
    launcher = 'unset "${!SLURM_@}"; exec "${python%/*}/mpiexec" -n 2'
    root = "export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1; "
    job = submit(ENDLESS, edits=[('srun --mpi="$mpi" --kill-on-bad-exit=1', root + launcher)])
    wait_for_sampling(tmp_path / "dimer.h5")
    cluster.call("scancel", "--batch", "--signal=USR1", job)
    assert cluster.finish(job) == ["COMPLETED"]
    run = pyctint.load(tmp_path / "dimer.h5").run
    assert (run["stopped_by"], run["ranks"]) == ("signal", 2)


def test_the_job_ends_itself_before_its_time_limit(cluster, submit, tmp_path):
    assert cluster.finish(submit(ENDLESS, "--time=1")) == ["COMPLETED"]
    run = pyctint.load(tmp_path / "dimer.h5").run
    assert run["stopped_by"] in ("signal", "slurm_time")
    assert run["sweeps"] > 0


def test_an_array_runs_each_point_once(cluster, submit, tmp_path):
    text = DIMER + "sweeps = 1000\n[scan]\nbeta = [1, 2]\n"
    assert cluster.finish(submit(text)) == ["COMPLETED"] * 2
    files = {path: path.read_bytes() for path in sorted((tmp_path / "dimer").iterdir())}
    assert [pyctint.load(path).model["beta"] for path in files] == [1, 2]
    assert [sweeps_in(path) for path in files] == [2000, 2000]
    assert cluster.finish(submit(text)) == ["COMPLETED"] * 2
    assert all(path.read_bytes() == before for path, before in files.items())


def test_requeues_end_on_the_bits_of_a_run_left_alone(cluster, submit, tmp_path):
    """The job is stopped by a signal, then pre-empted, and is then given a goal within reach."""
    path = tmp_path / "dimer.h5"
    job = submit(ENDLESS, "--template=requeue")
    saved = 0
    for restarts, stop in enumerate([["scancel", "--signal=USR1"], ["scontrol", "requeue"]], 1):
        wait_for_sampling(path, saved)
        cluster.call(*stop, job)
        wait_until(lambda: cluster.field(job, "State") == ["PENDING"], "the requeue")
        assert cluster.field(job, "RestartCnt") == [str(restarts)]
        assert sweeps_in(path) > saved
        saved = sweeps_in(path)
    # Sweeps are summed over the ranks, so neither of them has this many yet.
    goal = DIMER + f"sweeps = {saved + 1}\n"
    (tmp_path / "dimer.toml").write_text(goal)
    assert cluster.finish(job) == ["COMPLETED"]
    assert cluster.field(job, "RestartCnt") == ["2"]
    assert cluster.finish(submit(goal, name="alone.toml")) == ["COMPLETED"]
    requeued, alone = pyctint.load(path), pyctint.load(tmp_path / "alone.h5")
    assert requeued.run["stopped_by"] == "sweeps"
    for name, estimate in alone.observables.items():
        np.testing.assert_array_equal(requeued[name].mean, estimate.mean)


def test_the_wrong_plugin_is_explained(cluster, submit, tmp_path):
    job = submit(ENDLESS, "--mpi=none")
    assert cluster.finish(job) == ["FAILED"]
    assert "does not match the MPI library" in (tmp_path / f"pyctint-{job}.log").read_text()
    assert not (tmp_path / "dimer.h5").exists()


def test_the_benchmark_suite_launches_its_ranks_with_srun(cluster, submit, tmp_path):
    clone = Path(__file__).parents[2]
    arguments = ["--quick", "--only=ring", f"--output={tmp_path}"]
    job = submit(None, "--template=bench", name=clone, arguments=arguments)
    assert cluster.finish(job) == ["COMPLETED"]
    (run,) = json.loads((tmp_path / "ring.json").read_text())["tables"]["run"]
    assert run["sweeps"] > 0
