"""The runner and the file serve a sampler that they have never heard of."""

import os
from pathlib import Path

import pytest
from support_runs import assert_same_bits, command, finish, needs_mpi, options

import pyctint
from pyctint.montecarlo import SAMPLERS

PROGRAM = """
import sys
from pyctint.cli import main
from pyctint.montecarlo import SAMPLERS
SAMPLERS.clear()
SAMPLERS["toy"] = "support_toy"
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def launch(tmp_path, monkeypatch):
    monkeypatch.setitem(SAMPLERS, "toy", "support_toy")
    source = tmp_path / "input.toml"
    source.write_text('[model]\nkind = "anderson"\ngamma = 1.0\nU = 1.0\nbeta = 2.0\n')

    def launch(name, **run):
        line = command(
            "run",
            source,
            "-o",
            tmp_path / name,
            "--resume",
            *options(**run),
            ranks=2,
            script=PROGRAM,
        )
        done = finish(line, env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])})
        assert done.returncode == 0, done.stderr
        return pyctint.load(tmp_path / name)

    return launch


def assert_equipartition(result):
    assert abs(result["energy"].mean - 0.25) < min(4.5 * result["energy"].error, 0.02)


@needs_mpi
def test_it_stops_at_a_target_error(launch):
    result = launch("a.h5", seed=1, target_error="{energy = 0.003}")
    assert (result.run["stopped_by"], result.run["expansion"]) == ("target_error", "toy")
    assert result["energy"].error <= 0.003
    assert result.run["chains"] == 2 and not result.warnings
    assert_equipartition(result)


@pytest.mark.slow
@needs_mpi
def test_it_resumes_to_the_same_bits_and_merges(launch, tmp_path):
    whole = launch("whole.h5", seed=1, sweeps=8192)
    launch("halves.h5", seed=1, sweeps=4096)
    assert_same_bits(launch("halves.h5", seed=1, sweeps=8192), whole)
    launch("other.h5", seed=2, sweeps=8192)
    merged = pyctint.merge([tmp_path / "whole.h5", tmp_path / "other.h5"], tmp_path / "both.h5")
    assert merged.run["sweeps"] == 4 * 8192
    assert merged["energy"].error < 0.9 * whole["energy"].error
    assert_equipartition(merged)
    assert merged.derive(lambda r: 2 * r["energy"]).error == pytest.approx(
        2 * merged["energy"].error
    )
