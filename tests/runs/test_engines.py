"""The choice of the engine, as a user meets it."""

import numpy as np
import pytest
from support_runs import assert_same_bits, settings, write_input

import pyctint
from pyctint.runs import dry_run

ANDERSON = {"kind": "anderson", "gamma": 1.0, "U": 4.0}


def test_a_linear_run_is_reported_stored_and_resumed(tmp_path):
    source = write_input(tmp_path, 'engine = "linear"\nseed = 1\n')
    whole, halves = tmp_path / "whole.h5", tmp_path / "halves.h5"
    result = pyctint.run(source, whole, overrides=settings(sweeps=512))
    assert result.run["engine"] == "linear"
    assert 0 < result.run["compression_error"] < 1e-10
    pyctint.run(source, halves, overrides=settings(sweeps=256))
    pyctint.run(source, halves, overrides=settings(sweeps=512), resume=True)
    assert_same_bits(whole, halves)
    with pytest.raises(pyctint.InputError, match=r"run\.engine"):
        pyctint.run(source, halves, overrides=settings(sweeps=600, engine="dense"), resume=True)


def test_runs_of_both_engines_merge(tmp_path):
    paths = [tmp_path / f"{engine}.h5" for engine in ("dense", "linear")]
    source = write_input(tmp_path)
    runs = [
        pyctint.run(source, path, overrides=settings(sweeps=2048, seed=k, engine=path.stem))
        for k, path in enumerate(paths)
    ]
    assert runs[0].run["compression_error"] == 0
    merged = pyctint.merge(paths, tmp_path / "both.h5")
    assert merged.run["sweeps"] == 4096
    assert merged["chi_spin"].error < min(run["chi_spin"].error for run in runs)
