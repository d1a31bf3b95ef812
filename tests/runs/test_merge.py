"""Joining independent runs."""

import shutil

import numpy as np
import pytest
from support_runs import assert_same_bits, chains, settings, write_input
from support_sampler import DIMER, assert_exact

import pyctint
from pyctint.cli import main


@pytest.fixture
def make(tmp_path):
    source = write_input(tmp_path)

    def run(name, *overrides, resume=False, **keys):
        path = tmp_path / f"{name}.h5"
        pyctint.run(source, path, overrides=[*settings(**keys), *overrides], resume=resume)
        return path

    return run


@pytest.mark.slow
def test_runs_of_different_length_and_delta_are_weighted_rightly(make, tmp_path):
    paths = [
        make("long", seed=1, sweeps=20000),
        make("short", seed=2, sweeps=3000),
        make("other", seed=3, sweeps=8000, delta=0.7),
    ]
    merged = pyctint.merge(paths, tmp_path / "all.h5")
    assert (merged.run["sweeps"], merged.run["seeds"]) == (31000, [1, 2, 3])
    assert_same_bits(merged, pyctint.load(tmp_path / "all.h5"))
    names = "double_occupancy", "chi_spin"
    assert_exact(merged, DIMER, within=lambda _, value: 0.05 * value, names=names)
    for name in names:
        best = sum(pyctint.load(path)[name].error ** -2 for path in paths) ** -0.5
        assert merged[name].error == pytest.approx(best, rel=0.3)

    pair = pyctint.merge(paths[:2], tmp_path / "pair.h5")
    means = [pyctint.load(path)["order"].mean for path in paths[:2]]
    assert pair["order"].mean == pytest.approx(np.average(means, weights=[20000, 3000]), rel=1e-3)
    assert_same_bits(merged, pyctint.merge([tmp_path / "pair.h5", paths[2]], tmp_path / "two.h5"))


@pytest.mark.slow
def test_a_short_run_with_a_lucky_error_does_not_outweigh_a_long_one(make, tmp_path):
    long = make("long", seed=1, sweeps=2000)
    alone = pyctint.load(long)
    for seed in range(2, 5):
        short = make(f"short{seed}", seed=seed, sweeps=16, delta=0.05, warmup=50)
        merged = pyctint.merge([long, short], tmp_path / "both.h5", force=True)
        for name in ("double_occupancy", "chi_spin", "g_local"):
            error = np.linalg.norm(alone[name].error)
            assert np.linalg.norm(merged[name].error) > 0.95 * error
            assert np.linalg.norm(merged[name].mean - alone[name].mean) < error


@pytest.mark.slow
def test_a_merged_file_is_extended_in_the_part_that_the_input_names(make, tmp_path):
    parts = [make("a", seed=1, sweeps=100), make("b", seed=2, sweeps=200, delta=0.7)]
    assert main(["merge", *map(str, parts), "-o", str(tmp_path / "both.h5")]) == 0
    both = make("both", resume=True, sweeps=300, delta=0.7)
    assert [(chain.seed, chain.sweeps) for chain in chains(both)] == [(1, 100), (2, 300)]
    make("both", resume=True, sweeps=300)
    assert pyctint.load(both).run["sweeps"] == 600


def test_an_observable_comes_from_the_runs_that_measured_it(make, tmp_path):
    full = make("full", seed=1, sweeps=200)
    bare = make("bare", "measure.local=false", "measure.green=false", seed=2, sweeps=400)
    merged = pyctint.merge([bare, full], tmp_path / "both.h5")
    for name in ("chi_spin_local", "g_local"):
        np.testing.assert_allclose(merged[name].mean, pyctint.load(full)[name].mean, rtol=1e-12)
    assert merged["chi_spin"].error < pyctint.load(full)["chi_spin"].error


def test_refusals(make, tmp_path):
    a, b = make("a", seed=1, sweeps=20), make("b", seed=2, sweeps=20)
    shutil.copy(a, tmp_path / "longer.h5")
    both, out = tmp_path / "both.h5", tmp_path / "out.h5"
    pyctint.merge([a, b], both)
    free = make("free", "model.U=0", sweeps=1)
    cases = [
        ("not independent", [a, a]),
        ("not independent", [a, make("longer", resume=True, sweeps=40)]),
        ("not independent", [both, b]),
        (r"model\.beta: 2 in .*a\.h5, 1 in", [a, make("warm", "model.beta=1", sweeps=20)]),
        ("nothing to merge", [free, free]),
        ("nothing to merge", []),
        ("list of result files", a),
    ]
    for message, paths in cases:
        with pytest.raises(pyctint.InputError, match=message):
            pyctint.merge(paths, out)
    assert not out.exists()
    with pytest.raises(pyctint.InputError, match="force=True"):
        pyctint.merge([a, b], both)
    assert pyctint.merge([a, b], both, force=True).run["sweeps"] == 40
