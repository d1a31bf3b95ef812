"""The choice of the engine, as a user meets it."""

import json

import numpy as np
import pytest
from support_runs import assert_same_bits, settings, write_input
from support_sampler import bath_of

import pyctint
from pyctint.cli import main

ANDERSON = '[model]\nkind = "anderson"\ngamma = 1.0\nU = 4.0\n'


def test_a_linear_run_is_reported_stored_and_resumed(tmp_path):
    source = write_input(tmp_path, 'engine = "linear"\nseed = 1\n')
    whole, halves = tmp_path / "whole.h5", tmp_path / "halves.h5"
    result = pyctint.run(source, whole, overrides=settings(sweeps=512))
    assert result.run["engine"] == "linear"
    assert 0 < result.run["compression_error"] < 1e-10
    pyctint.run(source, halves, overrides=settings(sweeps=256))
    pyctint.run(source, halves, overrides=settings(sweeps=512), resume=True)
    assert_same_bits(result, pyctint.load(halves))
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


@pytest.mark.parametrize(
    ("beta", "run", "engine"),
    [
        (50, "", "dense"),
        (3000, "", "linear"),
        (3000, 'updates = "single"', "dense"),
        (1e5, "", "linear"),
    ],
)
def test_the_cheaper_engine_is_taken(tmp_path, capsys, beta, run, engine):
    source = tmp_path / "input.toml"
    source.write_text(f"{ANDERSON}beta = {beta}\n[run]\nexpansion = 'interaction'\n{run}")
    assert main(["run", str(source), "--dry-run", "--json"]) == 0
    forecast = json.loads(capsys.readouterr().out)
    assert forecast["engine"] == engine
    assert forecast["memory_bytes"] < 4e8


def test_what_an_engine_cannot_serve_is_bad_input():
    cold = {"kind": "anderson", "gamma": 1.0, "U": 4.0, "beta": 1e5}
    with pytest.raises(pyctint.InputError, match="dense engine's limit is 20,000: leave run"):
        pyctint.run({"model": cold, "run": {"engine": "dense", "sweeps": 1}})
    with pytest.raises(pyctint.InputError, match=r"needs run\.updates"):
        pyctint.run({"model": cold, "run": {"engine": "linear", "updates": "single"}})
    # A peak of negative weight, as noise can leave one.
    z = 1j * (2 * np.arange(400) + 1) * np.pi / 20
    g0 = 0.51 / (z - 0.3) + 0.51 / (z + 0.3) - 0.02 / (z - 1.5)
    acausal = {"kind": "weiss", "g0": {"omega": z.imag, "g0": g0}, "U": 1.0, "beta": 20.0}
    with pytest.raises(pyctint.InputError, match="needs a few levels"):
        pyctint.run({"model": acausal, "run": {"engine": "linear", "sweeps": 1}})


def test_a_noisy_g0_is_compressed_as_far_as_it_is_known():
    omega = (2 * np.arange(1000) + 1) * np.pi / 400
    noise = 1e-3 * np.random.default_rng(1).normal(size=1000) / (1 + omega) ** 2
    g0 = 1 / (1j * omega - 0.5j * (omega - np.hypot(omega, 1)) + 1j * noise)
    model = {"kind": "weiss", "g0": {"omega": omega, "g0": g0}, "U": 3.0, "beta": 400.0}
    bath = bath_of(model)[0]
    assert 1e-4 < bath.uncertainty < 3e-3
    result = pyctint.run({"model": model, "run": {"sweeps": 64, "warmup": 8, "tempering": "off"}})
    assert result.run["engine"] == "linear"
    assert result.run["compression_error"] < 5 * bath.uncertainty
