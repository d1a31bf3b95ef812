"""The job scripts, run by bash with stand-ins for SLURM. test_slurm_live.py uses the real one."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support_slurm import AWKWARD, DIMER

from pyctint.cli import main
from pyctint.cli._jobscript import fill

SWEEPS = DIMER + "sweeps = 100\n"
SCAN = SWEEPS + "[scan]\nbeta = [1, 2, 3]\nU = [1, 2]\n"
# Each prints its name and its arguments, every word ended by a zero byte.
STAND_INS = "".join(
    f"{name}() {{ printf '%s\\0' {name} \"$@\"; }}\n" for name in ("srun", "module", "scontrol")
)

# Any bytes that a file name or an argument can hold, or a string of the troublesome ones.
names = st.one_of(
    st.binary(min_size=1).filter(lambda name: b"\0" not in name).map(os.fsdecode),
    st.text("'\"$%`\\\n\r\t -#(){}!*;=é\u2028x", min_size=1),
)


def run_script(script, folder, **variables):
    done = subprocess.run(
        ["bash"],
        input=os.fsencode(STAND_INS + script),
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
    )
    return done.returncode, os.fsdecode(done.stdout).split("\0")[:-1]


def directives(script):
    """The options as sbatch reads them, which for double quotes is as shlex does."""
    lines = script.split("\n")
    header = lines[: next(k for k, line in enumerate(lines) if not line.startswith("#"))]
    words = [shlex.split(line, comments=False)[1:] for line in header if line.startswith("#SBATCH")]
    assert all(len(line) == 1 for line in words)
    return dict(word.removeprefix("--").partition("=")[::2] for (word,) in words)


@pytest.fixture
def slurm(tmp_path, monkeypatch, capsysbinary):
    """Runs `pyctint slurm` on the text of an input, and gives its status, script and message."""
    monkeypatch.chdir(tmp_path)

    def call(text, *options, name="dimer.toml"):
        Path(name).write_text(text)
        try:
            status = main(["slurm", *options, "--", name])
        except SystemExit as stop:
            status = stop.code
        return status, *map(os.fsdecode, capsysbinary.readouterr())

    return call


@settings(derandomize=True, deadline=None, max_examples=150)
@given(names, st.lists(names, max_size=2))
@example(AWKWARD, [AWKWARD])
def test_any_value_reaches_srun_unchanged(tmp_path_factory, name, words):
    folder = tmp_path_factory.mktemp("job")
    values = {"python": name, "input": name, "output": name, "options": words, "modules": words}
    script = fill("run", {"job-name": name}, values)
    loads = [part for word in words for part in ("module", "load", word)]
    launch = [
        "srun",
        "--mpi=pmi2",
        "--kill-on-bad-exit=1",
        name,
        "-P",
        "-m",
        "pyctint",
        "run",
        name,
        "-o",
        name,
    ]
    assert run_script(script, folder) == (0, [*loads, *launch, "--resume", *words])
    assert len(script.splitlines()) == len(fill("run", {}, {}).splitlines())
    assert not any(folder.iterdir())


@settings(derandomize=True, deadline=None)
@given(names, st.sampled_from(["run", "array", "requeue", "bench"]))
@example(AWKWARD, "run")
def test_any_name_is_one_directive(name, template):
    found = directives(fill(template, {"job-name": name, "account": name}, {}))
    shown = found["job-name"]
    assert found == directives(fill(template, {}, {})) | {"job-name": shown, "account": shown}
    assert shown.isprintable()
    assert shown == name or not name.isprintable()


def test_the_command_fills_in_paths_and_options(slurm, tmp_path):
    status, script, _ = slurm(
        SWEEPS,
        *("-N", "3", "--ntasks-per-node", "8", "-t", "1-12", "-p", "long", "-A", "my group"),
        *(f"--output={AWKWARD}.h5", "--set", "model.beta = 2", "--module", "mpi/4", "--mpi=pmix"),
        name=f"{AWKWARD}.toml",
    )
    assert status == 0
    expected = {"nodes": "3", "ntasks-per-node": "8", "time": "36:00:00", "signal": "USR1@120"}
    expected |= {"partition": "long", "account": "my group"}
    assert expected.items() <= directives(script).items()
    assert run_script(script, tmp_path)[1] == [
        *("module", "load", "mpi/4", "srun", "--mpi=pmix", "--kill-on-bad-exit=1"),
        *(sys.executable, "-P", "-m", "pyctint"),
        *("run", f"{tmp_path}/{AWKWARD}.toml", "-o", f"{tmp_path}/{AWKWARD}.h5", "--resume"),
        "--set=model.beta = 2",
    ]


def test_a_scan_becomes_an_array_of_its_points(slurm, tmp_path):
    _, script, _ = slurm(SCAN, "--time", "2")
    expected = {"array": "0-5", "job-name": "dimer", "time": "00:02:00", "signal": "USR1@30"}
    assert expected.items() <= directives(script).items()
    _, words = run_script(script, tmp_path, SLURM_ARRAY_TASK_ID="4")
    assert words[-4:] == ["-o", f"{tmp_path}/dimer", "--resume", "--point=4"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sweeps", "restarts", "status", "requeued"),
    [(100, 0, 0, False), (10**12, 0, 0, True), (10**12, 50, 1, False)],
)
def test_only_an_unfinished_run_requeues(slurm, tmp_path, sweeps, restarts, status, requeued):
    text = DIMER + f"sweeps = {sweeps}\nmax_time = {0.5 if sweeps > 100 else 600}\n"
    _, script, _ = slurm(text, "--template=requeue", "--mpi=pmi2")
    serially = 'srun() { shift 2; "$@" > /dev/null; }\n'
    job = {"SLURM_JOB_ID": "job", "SLURM_RESTART_COUNT": str(restarts)}
    calls = ["scontrol", "requeue", "job"] if requeued else []
    assert run_script(serially + script, tmp_path, **job) == (status, calls)


def test_a_failed_run_does_not_requeue(slurm, tmp_path):
    _, script, _ = slurm(SWEEPS, "--template=requeue", "--mpi=pmi2")
    assert run_script("srun() { return 7; }\n" + script, tmp_path) == (7, [])


@pytest.mark.parametrize(
    ("text", "option", "cause"),
    [
        (DIMER, "--template=run", "stopping rule"),
        (SWEEPS, "--set=model.bta=1", "model.bta"),
        (SWEEPS, "--set=model.sites=[0,9]", "sites"),
        (SWEEPS, "--template=array", "[scan]"),
        (SCAN, "--template=requeue", "--template array"),
        (DIMER + "max_time = 5\n", "--template=requeue", "run.sweeps"),
        (SWEEPS, "--template=bench", "clone"),
        (SWEEPS, "--time=soon", "--time"),
        (SWEEPS, "--time=0", "--time"),
        (SWEEPS, "--nodes=0", "--nodes"),
        (SWEEPS, "--mpi=pmi2 -n9", "--mpi"),
        (SWEEPS, "--output=", "--output"),
        (SWEEPS, "--output=dimer.toml", "is the input"),
        (SWEEPS, "--output=missing/out.h5", "cannot write"),
        (SWEEPS, "--output=..", "not a regular file"),
        (SCAN, "--output=dimer.toml/scan", "cannot write"),
        (SCAN + "sites = [[0], [5]]\n", "--template=array", "sites"),
        (SWEEPS, "--ntasks-per=4", "--ntasks-per=4"),
        (SWEEPS, "--max-array-size=4", "only to --template array"),
    ],
)
def test_what_would_fail_in_the_queue_is_refused_at_once(slurm, text, option, cause):
    status, script, message = slurm(text, option)
    assert (status, script) == (2, "")
    assert cause in message.splitlines()[-1]


def test_an_output_that_the_job_could_not_resume_is_refused(slurm):
    assert slurm(SWEEPS, "--mpi=pmi2")[0] == 0
    assert main(["run", "dimer.toml", "-o", "dimer.h5"]) == 0
    assert slurm(SWEEPS, "--mpi=pmi2")[0] == 0
    status, _, message = slurm(SWEEPS, "--set=model.beta=3")
    assert (status, "different models" in message) == (2, True)


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ("--nodes 2 --ntasks 64", {"nodes": "2", "ntasks": "64"}),
        ("-n 64", {"ntasks": "64"}),
        ("-n 64 --ntasks-per-node 8", {"ntasks": "64", "ntasks-per-node": "8"}),
        ("-N 2 -n 64 --ntasks-per-node 8", None),
        ("-N 4 -n 2", None),
    ],
)
def test_ntasks_counts_all_tasks(slurm, options, size):
    status, script, message = slurm(SWEEPS, "--mpi=pmi2", *options.split())
    if size is None:
        assert (status, "--ntasks" in message) == (2, True)
    else:
        found = directives(script)
        assert {key: value for key, value in found.items() if key.startswith("n")} == size


@pytest.mark.parametrize("template", ["run", "array", "requeue", "bench"])
def test_each_rank_gets_a_core_and_a_dead_one_ends_the_job(template):
    script = fill(template, {}, {})
    assert directives(script)["hint"] == "nomultithread"
    (launch,) = (line for line in script.splitlines() if "srun --mpi" in line)
    assert "--kill-on-bad-exit=1" in launch


def test_a_scan_larger_than_an_array_is_shared_among_its_tasks(slurm, tmp_path):
    _, script, _ = slurm(SWEEPS + f"[scan]\nbeta = {[*range(1, 1003)]}", "--mpi=pmi2")
    assert directives(script)["array"] == "0-500"
    _, script, message = slurm(SCAN, "--mpi=pmi2", "--max-array-size=4", "--set=model.U=0")
    assert (directives(script)["array"], message) == ("0-2", "")
    _, script, message = slurm(SCAN, "--mpi=pmi2", "--max-array-size=2", "--set=model.U=0")
    assert (directives(script)["array"], "up to 2" in message) == ("0-1", True)
    for task, names in enumerate([{"beta=1.h5", "beta=3.h5"}, {"beta=2.h5"}]):
        before = set(tmp_path.glob("dimer/*"))
        _, words = run_script(script, tmp_path, SLURM_ARRAY_TASK_ID=str(task))
        assert main(words[words.index("run") :]) == 0
        assert {path.name for path in set(tmp_path.glob("dimer/*")) - before} == names
