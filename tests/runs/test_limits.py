"""A run keeps within its time, its memory and its disk, and spares its inputs."""

import gzip
import json
import pickle
import resource
import signal
import time
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support_runs import (
    after_each_stint,
    assert_same_bits,
    chains,
    command,
    finish,
    options,
    settings,
    slow_clock,
)

import pyctint
from pyctint.bath.hosts import _dense, _lattice
from pyctint.cli import main
from pyctint.input import load_input
from pyctint.interaction import Sampler
from pyctint.montecarlo import _analysis, _tally
from pyctint.results import MatrixCost, ResultWriter, _matrices
from pyctint.runs import _dryrun, _grid, _point, _request
from pyctint.runs.job import _memory

MATRICES = {"g_tau", "g_iw", "sigma_iw"}
RULE = settings(sweeps=300, seed=1)


def stored_names(path):
    with h5py.File(path) as file:
        return set(file["results"])


def forecast_as(monkeypatch, **figures):
    real = Sampler.forecast.func
    monkeypatch.setattr(Sampler, "forecast", property(lambda own: replace(real(own), **figures)))


def test_no_output_replaces_an_input_under_any_name(source, out, monkeypatch, capsys):
    monkeypatch.chdir(source.parent)
    pyctint.run(source, out, overrides=settings(sweeps=10))
    (source.parent / "scan").mkdir()
    for name in ("h.dat", "scan/U=1.h5"):
        (source.parent / name).write_text("0 1 -1.0\n")
    (source.parent / "soft").symlink_to(source)
    (source.parent / "hard").hardlink_to(source)
    run = ["run", "input.toml", "--force", *options(sweeps=10)]
    cases = [[*run, "-o", name] for name in ("scan/../input.toml", "soft", "hard")]
    cases += [
        [*run, "-o", "input.toml", "--dry-run"],
        [*run, "-o", "h.dat", "--set=model.hopping_down=h.dat"],
        [*run, "-o", "scan", "--set=scan.U=[2, 1]", "--set=model.hopping=scan/U=1.h5"],
        ["merge", "out.h5", "-o", "./out.h5", "--force"],
    ]
    before = {path: path.read_bytes() for path in source.parent.rglob("*") if path.is_file()}
    for case in cases:
        assert main(case) == 2, case
        assert "is the input" in capsys.readouterr().err
    assert before == {p: p.read_bytes() for p in source.parent.rglob("*") if p.is_file()}


def test_large_matrices_stay_out_of_the_file_unless_asked_for(source, out, monkeypatch):
    whole = pyctint.run(source, overrides=RULE)
    monkeypatch.setattr(_matrices, "_LARGE_BYTES", 1000)
    returned = pyctint.run(source, out, overrides=RULE)
    merged = out.with_name("merged.h5")
    pyctint.merge([out], merged)
    assert not MATRICES & (stored_names(out) | stored_names(merged))
    with monkeypatch.context() as patch:
        patch.setattr(_analysis, "analyse_arrays", lambda *args: pytest.fail("computed"))
        loaded = pyctint.load(out)
        assert str(whole).partition("arrays:")[2].partition("warning:")[0] in str(loaded)
        assert main(["report", str(out), "--json"]) == main(["report", str(out), "--csv"]) == 0
    out.unlink()
    for result in (pickle.loads(pickle.dumps(returned)), loaded, pyctint.load(merged)):
        assert_same_bits(result, whole)
        np.testing.assert_array_equal(result["g_iw"].omega, whole["g_iw"].omega)
    asked = pyctint.run(source, out, overrides=[*RULE, "measure.frequencies=64"])
    assert stored_names(out) >= MATRICES
    assert_same_bits(asked, whole)


def test_large_bins_of_functions_are_fewer_and_the_numbers_the_same(source, out, monkeypatch):
    monkeypatch.setattr(_tally, "_FUNCTION_BYTES", 1000)
    counts, means = [], []
    for extra in ([], ["measure.frequencies=64"]):
        means.append(pyctint.run(source, out, overrides=RULE + extra, force=True)["chi_spin"].mean)
        counts.append(len(chains(out)[0].arrays["function_bins"]))
    assert counts == [10, 38]
    assert means[0] == means[1]


def test_the_size_of_the_matrices_is_known_beforehand(source):
    point = _point.make_point(load_input(source), None)
    result = pyctint.run(source, overrides=RULE)
    assert point.matrices.size == sum(2 * result[name].mean.nbytes for name in MATRICES)
    assert not MatrixCost.of(64, 2.0, point.settings).stored


@pytest.mark.parametrize(("frequencies", "stored"), [(64, True), (100_000, False)])
def test_matrices_that_would_overrun_max_time_are_left_to_the_reader(
    source, out, monkeypatch, capsys, frequencies, stored
):
    slow_clock(monkeypatch, block=0.1, write=0)
    pyctint.run(
        source, out, overrides=[*settings(max_time=4), f"measure.frequencies={frequencies}"]
    )
    assert (stored_names(out) >= MATRICES) == stored
    assert ("computes them from the bins" in capsys.readouterr().err) != stored
    assert "sigma_iw" in pyctint.load(out)


def test_after_a_signal_the_samples_are_saved_before_the_matrices(source, out, monkeypatch):
    write, written = ResultWriter.write, []

    def watched(writer, archive):
        write(writer, archive)
        written.append((archive.result.run["stopped_by"], stored_names(out) >= MATRICES))

    def signal_twice(chain):
        if chain.sweeps > 99:
            signal.raise_signal(signal.SIGCONT if len(written) == 1 else signal.SIGUSR1)

    monkeypatch.setattr(ResultWriter, "write", watched)
    after_each_stint(monkeypatch, signal_twice)
    pyctint.run(source, out, overrides=settings(sweeps=10**9))
    assert written[1:] == [("running", False), ("signal", False), ("signal", True)]


@pytest.mark.parametrize("step", ["sweep", "bath", "free bath", "bath of a scan"])
def test_a_step_that_cannot_end_in_time_is_not_begun(source, out, monkeypatch, capsys, step):
    extra = {"free bath": ["scan.U=[0]"], "bath of a scan": ["scan.U=[1]"]}.get(step, [])
    launch = pyctint.scan if extra else lambda *args, **keys: [pyctint.run(*args, **keys)]
    with monkeypatch.context() as patch:
        if step == "sweep":
            forecast_as(patch, sweep_seconds=500.0)
        else:
            patch.setattr(_dense, "FLOPS", 1e-2)
            patch.setattr(_lattice, "_QUICK_SECONDS", np.inf)
        (stub,) = launch(source, out, overrides=[*settings(max_time=1000, sweeps=20), *extra])
    assert (stub.run["stopped_by"], stub.observables) == ("max_time", {})
    assert "the time limit is too short: one s" in capsys.readouterr().err
    if extra:
        assert launch(source, out, overrides=RULE + extra)[0].run["finished"]


@pytest.mark.parametrize("scan", [[], ["--set=scan.U=[1, 2]"]])
def test_a_run_past_the_memory_is_refused_and_a_dry_run_warns(
    source, out, monkeypatch, capsys, scan
):
    forecast_as(monkeypatch, memory_bytes=10**16)
    line = ["run", str(source), "-o", str(out), *options(sweeps=10), *scan]
    assert main([*line, "--dry-run"]) == 0
    assert capsys.readouterr().err.count("warning: on this machine the run needs") == 1
    assert main(line) == 2
    assert "needs about 10,000,000,0" in capsys.readouterr().err
    assert not [path for path in out.parent.rglob("*.h5") if path.is_file()]


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_ranks_of_a_node_share_its_limits(tmp_path, monkeypatch, line, folder, limit, used):
    files = {"self/cgroup": line, "meminfo": "MemAvailable:  9000000 kB"}
    files |= {f"{folder}/{limit}": "3000000000", f"{folder}/step/{limit}": "max"}
    files[f"{folder}/memory.stat"] = f"file 700000000\n{used} 1000000000"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_memory, "_PROC", tmp_path)
    monkeypatch.setattr(_memory, "_CGROUP", tmp_path)
    _memory.require_memory(_memory.own_limits(4), 5 * 10**8, 0)
    with pytest.raises(pyctint.InputError, match="2,500 MB .* 5 ranks .* group leaves 2,000 MB"):
        _memory.require_memory(_memory.own_limits(5), 5 * 10**8, 0)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    with pytest.raises(pyctint.InputError, match="--mem leaves 419 MB"):
        _memory.require_memory(_memory.own_limits(4), 2 * 10**8, 0)


def test_under_a_cap_too_many_frequencies_are_refused_by_name(source, out):
    ring = [[k, (k + 1) % 8, -1.0] for k in range(8)]
    changes = [f"model.hopping={ring}", f"model.sites={[*range(8)]}", "measure.frequencies=100000"]
    source.write_bytes(gzip.compress(source.read_bytes()))  # which must not take the cap's worth
    done = finish(
        command("run", source, "-o", out, *options(sweeps=10), *(f"--set={c}" for c in changes)),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2),
    )
    assert done.returncode == 2
    assert "ulimit -v leaves" in done.stderr
    assert "measure.frequencies" in done.stderr


@pytest.mark.parametrize(("error", "cause"), [(MemoryError, "memory"), (RecursionError, "nested")])
def test_what_no_forecast_saw_is_still_a_message(source, out, monkeypatch, capsys, error, cause):
    def fail(*args, **keywords):
        raise error

    monkeypatch.setattr(_dense, "eigh", fail)
    monkeypatch.setattr(pyctint.results, "show_result", fail, raising=False)
    for call in (pyctint.run, pyctint.run_exact):
        with pytest.raises(pyctint.InputError, match=cause):
            call(source, overrides=[*RULE, "model.U=0"])
    assert main(["exact", str(source)]) == 2
    assert cause in capsys.readouterr().err


def test_matrices_that_outgrow_the_memory_cost_no_samples(source, out, monkeypatch):
    def fail(*args):
        raise MemoryError

    whole = pyctint.run(source, overrides=RULE)
    with monkeypatch.context() as patch:
        patch.setattr(pyctint.Result, "_complete", fail)
        pyctint.run(source, out, overrides=RULE)
    assert not MATRICES & stored_names(out)
    assert_same_bits(pyctint.load(out), whole)


@pytest.mark.slow
def test_a_large_dry_run_builds_few_points_and_marks_the_others(source, monkeypatch, capsys):
    built, make = [], _grid.make_point
    monkeypatch.setattr(_grid, "make_point", lambda *args: built.append(0) or make(*args))
    monkeypatch.setattr(_dryrun, "_SECONDS", -1.0)
    grid = [f"--set=scan.beta={[*range(100, 0, -1)]}", f"--set=scan.U={[*range(100)]}"]
    line = ["run", str(source), "--dry-run", "--json", *grid, "--set=run.delta=0.1"]
    assert main(line) == 0
    rows = json.loads(capsys.readouterr().out)["points"]
    assert len(rows) == 10_000
    assert len(built) < 120  # The 100 points without interaction are few enough for all.
    assert all((row["order"] == 0) == (row["point"] % 100 == 0) for row in rows)
    assert rows[98]["forecast_at"] == rows[99]["forecast_at"] == 99
    assert main([*line, "--point=99"]) == 0
    assert json.loads(capsys.readouterr().out)["points"] == [rows[99]]


def test_max_time_ends_an_endless_reading_of_the_model(source, out, monkeypatch):
    def endless(*args):
        signal.raise_signal(signal.SIGUSR1)
        while True:
            time.sleep(0.01)

    monkeypatch.setattr(_request, "make_point", endless)
    monkeypatch.setattr(_request, "_LEAST_READING_SECONDS", 0.2)
    with pytest.raises(pyctint.InputError, match="max_time = 0.1 s is over before the model"):
        pyctint.run(source, out, overrides=settings(max_time=0.1))
    assert not out.exists()
