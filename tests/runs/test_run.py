"""Serial runs through the Python API: stopping, resuming, and leaving the process as it was."""

import gc
import os
import signal
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support_runs import (
    after_each_stint,
    assert_same_bits,
    chains,
    settings,
    slow_clock,
)
from threadpoolctl import threadpool_info, threadpool_limits

import pyctint
from pyctint.cli import main
from pyctint.results import ResultWriter
from pyctint.runs import STOP_SIGNALS, _launch


def test_the_seed_fixes_the_bits_and_a_fresh_one_is_recorded(source):
    fresh = pyctint.run(source, overrides=settings(sweeps=300))
    again = pyctint.run(source, overrides=settings(sweeps=300, seed=fresh.run["seed"]))
    other = pyctint.run(source, overrides=settings(sweeps=300))
    assert_same_bits(fresh, again)
    assert other["double_occupancy"].mean != fresh["double_occupancy"].mean
    assert (fresh.run["sweeps"], fresh.run["stopped_by"]) == (300, "sweeps")
    assert sorted(path.name for path in source.parent.iterdir()) == ["input.toml"]


def test_extending_a_finished_run_gives_the_bits_of_one_long_run(source, out):
    seed = 2**128 - 5
    # The first launch ends where a block of sweeps would have ended anyway.
    pyctint.run(source, out, overrides=settings(sweeps=512, seed=seed), resume=True)
    extended = pyctint.run(source, out, overrides=settings(sweeps=1000), resume=True)
    assert_same_bits(extended, pyctint.run(source, overrides=settings(sweeps=1000, seed=seed)))
    assert_same_bits(extended, pyctint.load(out))
    assert (extended.run["seed"], extended.run["launches"]) == (seed, 2)
    written = out.read_bytes()
    pyctint.run(source, out, overrides=settings(sweeps=1000), resume=True)
    assert out.read_bytes() == written


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.beta=3", r"model\.beta: 2 in .*out\.h5, 3 in the input"),
        ("run.delta=0.3", r"run\.delta: 0\.4 in .*, 0\.3 in the input"),
        ("measure.green=false", r"measure\.green: true in .*, false in the input"),
        ("run.seed=2", "run.seed is 2, but .* seed 1"),
    ],
)
def test_resume_refuses_a_change_and_shows_it(source, out, change, message):
    pyctint.run(source, out, overrides=settings(sweeps=10, seed=1))
    written = out.read_bytes()
    with pytest.raises(pyctint.InputError, match=message):
        pyctint.run(source, out, overrides=[*settings(sweeps=20), change], resume=True)
    assert out.read_bytes() == written


def test_resume_notices_other_contents_of_a_hopping_array(out):
    def model(hop):
        hopping = np.array([[0.0, hop], [hop, 0.0]])
        table = {"kind": "matrix", "hopping": hopping, "sites": [0], "U": 1.0, "beta": 1.0}
        return {"model": table, "run": {"sweeps": 10, "warmup": 10, "delta": 0.4}}

    pyctint.run(model(1.0), out)
    with pytest.raises(pyctint.InputError, match="different models"):
        pyctint.run(model(1.5), out, resume=True)


def test_bad_requests_fail_before_sampling_and_spare_the_output(source, out, monkeypatch):
    pyctint.run(source, out, overrides=settings(sweeps=10))
    written = out.read_bytes()
    after_each_stint(monkeypatch, lambda chain: pytest.fail("sampled"))
    rule = settings(sweeps=10)
    absent = ["run.target_error.chi_spin_local=0.1", "measure.local=false"]
    cases = [
        ("resume=True .* force=True", out, {"overrides": rule}),
        ("stopping rule", out, {"force": True}),
        ("only one", out, {"overrides": rule, "force": True, "resume": True}),
        ("does not give 'chi_spin_local'", out, {"overrides": absent, "force": True}),
        ("nothing to resume", None, {"overrides": rule, "resume": True}),
        ("cannot write", out.parent / "missing" / "out.h5", {"overrides": rule}),
        ("not a regular file", out.parent, {"overrides": rule, "force": True}),
        ("is the input", source, {"overrides": rule, "resume": True}),
        ("pyctint.scan", None, {"overrides": [*rule, "scan.mu=[0, 1]"]}),
        ("intracommunicator", None, {"overrides": rule, "comm": 4}),
    ]
    for message, output, keywords in cases:
        with pytest.raises(pyctint.InputError, match=message):
            pyctint.run(source, output, **keywords)
    assert out.read_bytes() == written
    assert sorted(path.name for path in out.parent.iterdir()) == ["input.toml", "out.h5"]


def test_force_starts_again_and_writes_through_a_link(source, out):
    link = out.with_name("link.h5")
    link.symlink_to(out)
    pyctint.run(source, link, overrides=settings(sweeps=50, seed=1))
    pyctint.run(source, link, overrides=settings(sweeps=20, seed=2), force=True)
    assert link.is_symlink()
    assert [(chain.seed, chain.sweeps) for chain in chains(out)] == [(2, 20)]


def test_no_interaction_gives_the_exact_result_in_a_normal_file(source, out):
    pyctint.run(source, out, overrides=["model.U=0", "run.max_time=100"])
    result = pyctint.load(out)
    # Two spins in the levels +1 and -1: chi = 4 beta f (1 - f).
    assert result["chi_spin"].mean == pytest.approx(2.0 / np.cosh(1.0) ** 2, rel=1e-9)
    assert (result["chi_spin"].error, result["sign"].mean) == (0, 1)
    assert result.run["finished"]


def test_target_error_is_met_by_the_final_result(source, out):
    overrides = [*settings(seed=1, max_time=100), "run.target_error.double_occupancy=1e-3"]
    result = pyctint.run(source, out, overrides=overrides)
    assert (result.run["stopped_by"], result.run["finished"]) == ("target_error", True)
    assert result["double_occupancy"].error <= 1e-3
    assert pyctint.run(source, out, overrides=overrides, resume=True).run == result.run


@pytest.mark.parametrize("reason", ["max_time", "slurm_time"])
def test_time_limits_leave_room_for_a_slow_write(source, out, monkeypatch, reason):
    clock = slow_clock(monkeypatch, block=10, write=100)
    if reason == "slurm_time":
        monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 1000))
    limit = 1000 if reason == "max_time" else 5000
    result = pyctint.run(source, out, overrides=settings(max_time=limit, checkpoint_interval=10**4))
    assert (result.run["stopped_by"], result.run["finished"]) == (reason, False)
    assert 850 < clock() <= 1000


def test_a_dry_run_refuses_a_target_that_is_not_measured(source, capsys):
    command = ["run", str(source), "--dry-run", "--set", "run.target_error.chi_spin_local=0.1"]
    assert main(command) == 0
    assert main([*command, "--set", "measure.local=false"]) == 2
    assert "does not give 'chi_spin_local'" in capsys.readouterr().err


def test_max_time_leaves_room_for_a_slow_block(source, monkeypatch):
    clock = slow_clock(monkeypatch, block=70, write=0)
    assert pyctint.run(source, overrides=settings(max_time=1000)).run["stopped_by"] == "max_time"
    assert 800 < clock() <= 1000


@pytest.mark.parametrize("reason", ["max_time", "signal"])
def test_an_endless_set_up_is_cut_short_and_can_be_resumed(source, out, monkeypatch, reason):
    def endless(problem, scale):
        if reason == "signal":
            signal.raise_signal(signal.SIGUSR1)
        while True:
            time.sleep(0.01)

    with monkeypatch.context() as patch:
        patch.setattr(_launch, "bath_for", endless)
        limit = {"max_time": 0.2} if reason == "max_time" else {}
        stub = pyctint.run(source, out, overrides=settings(sweeps=50, **limit))
    assert stub.run["stopped_by"] == reason
    assert not pyctint.load(out).observables
    assert "resume" in str(stub)
    resumed = pyctint.run(source, out, overrides=settings(sweeps=50), resume=True)
    assert (resumed.run["sweeps"], resumed.run["seed"]) == (50, stub.run["seed"])


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGINT])
def test_a_signal_stops_the_run_with_a_valid_file(source, out, monkeypatch, number):
    after_each_stint(monkeypatch, lambda chain: chain.sweeps > 99 and signal.raise_signal(number))
    result = pyctint.run(source, out, overrides=settings(max_time=100))
    assert result.run["stopped_by"] == "signal"
    assert_same_bits(result, pyctint.load(out))


@pytest.mark.slow
def test_calls_in_a_loop_leave_the_process_as_it_was(source, out, monkeypatch):
    def state():
        return (
            [signal.getsignal(number) for number in STOP_SIGNALS],
            [pool["num_threads"] for pool in threadpool_info()],
            threading.active_count(),
            len(os.listdir("/dev/fd")),  # noqa: PTH208
        )

    threads, seen = set(), weakref.WeakSet()
    after_each_stint(monkeypatch, lambda chain: (threads.update(state()[1]), seen.add(chain)))
    rule = settings(sweeps=10, max_time=100)
    with threadpool_limits(2):
        pyctint.run(source, out, overrides=rule)
        before = state()
        for _ in range(3):
            pyctint.run(source, out, overrides=rule, force=True)
            with pytest.raises(pyctint.InputError):
                pyctint.run(source, out, overrides=rule)
        assert state() == before
    assert threads == {1}
    gc.collect()
    assert not seen


def test_runs_off_the_main_thread(source):
    rule = settings(sweeps=200, seed=3, max_time=100)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: pyctint.run(source, overrides=rule), range(2)))
    assert_same_bits(*results)


def test_a_second_job_on_the_output_is_caught_and_nothing_is_lost(source, out, monkeypatch):
    def intrude(chain):
        if chain.seed == 1 and chain.sweeps == 100:
            pyctint.run(source, out, overrides=settings(sweeps=10, seed=2), force=True)

    after_each_stint(monkeypatch, intrude)
    with pytest.raises(OSError, match=r"another job is writing .* samples are in"):
        pyctint.run(source, out, overrides=settings(sweeps=100, seed=1))
    (rescued,) = out.parent.glob("out.h5.rescued-*")
    assert pyctint.merge([out, rescued], out.with_name("both.h5")).run["sweeps"] == 110


def test_a_failed_checkpoint_does_not_end_the_run(source, out, monkeypatch, capsys):
    write, calls = ResultWriter.write, []

    def flaky(writer, archive):
        calls.append(archive)
        if len(calls) == 2:
            raise OSError("No space left on device")
        write(writer, archive)

    monkeypatch.setattr(ResultWriter, "write", flaky)
    pyctint.run(source, out, overrides=settings(sweeps=100, checkpoint_interval=1e-6))
    assert pyctint.load(out).run["stopped_by"] == "sweeps"
    assert "no checkpoint, sampling on: No space" in capsys.readouterr().err
