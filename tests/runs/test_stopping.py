"""The target-error rule, SLURM's end time, and the sharing of scans among ranks."""

import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyctint import Estimate, Result
from pyctint.runs._schedule import schedule
from pyctint.runs.job._stopping import Rules, add_check, slurm_seconds_left

RULES = Rules(None, None, {"x": 0.01}, 60.0)


def stopping_point(errors, reliable=lambda sweeps: True):
    """The sweeps at which a run stops whose error estimate is ``errors(sweeps)``."""
    checks = []
    for sweeps in (int(100 * 1.03**k) for k in range(400)):
        run = {"sweeps": sweeps, "errors_reliable": reliable(sweeps)}
        checks = add_check(checks, Result({}, run, {"x": Estimate(0.0, errors(sweeps))}, []))
        assert len(checks) < 20
        if RULES.target_met(checks):
            return sweeps
    return None


def test_an_honest_error_stops_as_soon_as_it_is_small_enough():
    assert 10_000 <= stopping_point(lambda n: n**-0.5) <= 10_400


def test_an_early_lucky_estimate_does_not_stop_the_run():
    assert stopping_point(lambda n: 0.001 if n < 190 or 4000 < n < 7000 else n**-0.5) >= 10_000


def test_unreliable_or_unknown_errors_never_meet_a_target():
    assert stopping_point(lambda n: 1e-9, reliable=lambda n: False) is None
    assert stopping_point(lambda n: math.nan) is None


def test_a_warning_holds_up_only_the_targets_that_it_names():
    run = {"sweeps": 100, "errors_reliable": False, "in_doubt": ["y"]}
    result = Result({}, run, {"x": Estimate(0.0, 0.1), "y": Estimate(0.0, 0.1)}, [])
    assert add_check([], result, ["x"])[-1].reliable
    assert not add_check([], result, ["x", "y"])[-1].reliable


def test_noisy_estimates_stop_later_than_at_their_first_dip():
    rng = np.random.default_rng(1)
    stops = [stopping_point(lambda n: n**-0.5 * rng.normal(1, 0.1)) for _ in range(40)]
    assert 0.85 < np.mean(stops) / 10_000 < 1.25


def test_slurm_end_time_comes_from_the_environment_or_from_squeue(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1000.0)
    for name in ("SLURM_JOB_END_TIME", "SLURM_JOB_ID"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert slurm_seconds_left() == math.inf
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert slurm_seconds_left() == math.inf

    squeue = tmp_path / "squeue"
    for end, left in (("4600", 3570), ("NONE", math.inf)):
        squeue.write_text(f"#!/bin/sh\necho 8 1200\necho 7 {end}\n")
        squeue.chmod(0o755)
        assert slurm_seconds_left() == left
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1100")
    assert slurm_seconds_left() == pytest.approx(90)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.floats(0, 1e3), min_size=1, max_size=30), st.integers(1, 200), st.booleans())
def test_every_point_and_every_rank_has_one_place(costs, ranks, divisible):
    lanes = schedule(costs, costs, ranks, divisible=divisible)
    assert sorted(point for lane in lanes for point in lane.points) == list(range(len(costs)))
    assert sum(lane.ranks for lane in lanes) == ranks
    assert all(lane.ranks and lane.points for lane in lanes)


def test_ranks_follow_the_cost():
    lanes = schedule([1, 3, 6], [1, 1, 1], 20, divisible=False)
    assert {lane.points[0]: lane.ranks for lane in lanes} == {0: 2, 1: 6, 2: 12}
    costs = [5, 4, 3, 2, 1, 1]
    lanes = schedule(costs, costs, 2, divisible=False)
    assert [sum(costs[point] for point in lane.points) for lane in lanes] == [8, 8]
    assert schedule([100, 1], [100, 1], 2, divisible=True) == [(2, [0, 1])]
