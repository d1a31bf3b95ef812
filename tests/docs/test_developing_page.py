"""What docs/reference/developing.md adds works as the page says."""

import numpy as np
import pytest
from support_pages import code_blocks
from support_sampler import CT_INT, DIMER, assert_agrees, assert_exact, free_of, plan_of, sample

import pyctint
import pyctint.input
from pyctint.input import _lattices
from pyctint.input._kinds import KINDS
from pyctint.interaction import _sampler
from pyctint.interaction.estimators import _registry
from pyctint.models.lattices import _kinds


@pytest.fixture
def square(monkeypatch):
    names = example("class SquareModel", dict(vars(_lattices)))
    monkeypatch.setitem(KINDS, "square", names["SquareModel"])
    monkeypatch.setattr(pyctint.input, "SquareModel", names["SquareModel"], raising=False)
    example("def square", names)
    monkeypatch.setitem(_kinds.LATTICES, "square", names["square"])
    return {"kind": "square", "side": 2, "sites": [0, 3], "U": 2.0, "beta": 2.0, "mu": 0.3}


def test_the_smallest_square_is_a_ring(square):
    ring = {key: value for key, value in square.items() if key != "side"}
    ring |= {"kind": "matrix", "hopping": [[0, 1, -1], [1, 3, -1], [3, 2, -1], [2, 0, -1]]}
    energy = pyctint.run_exact({"model": ring})["energy"].mean
    assert pyctint.run_exact({"model": square})["energy"].mean == pytest.approx(energy, abs=1e-12)
    sampled = pyctint.run({"model": square, "run": {"sweeps": 4000, "seed": 1}})
    assert_exact(sampled, ring, within=0.05, names=["energy"])


def test_it_has_a_geometry_and_refuses_bad_keys(square):
    assert len(pyctint.geometry(square | {"side": 5}).bonds) == 40
    for bad, cause in (({"side": 1}, "model.side"), ({"sites": [4]}, "out of range")):
        with pytest.raises(pyctint.InputError, match=cause):
            pyctint.run_exact({"model": square | bad})


def example(start, names):
    exec(next(text for _, text in code_blocks("reference/developing.md") if start in text), names)
    return names


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0.0, 0.4], ids=["one block", "two blocks"])
def test_the_observable_is_one_file_and_one_line(monkeypatch, tmp_path, mu):
    model = DIMER | {"field": 0.3, "mu": mu}
    source = {"model": model, "run": CT_INT | {"sweeps": 8000, "seed": 1}}
    pyctint.run(source, tmp_path / "before.h5", overrides=["run.sweeps=500"])
    registry = [*_registry.OBSERVABLES, example("class Magnetisation", {})["Magnetisation"]()]
    monkeypatch.setattr(_registry, "OBSERVABLES", registry)
    monkeypatch.setattr(_sampler, "OBSERVABLES", registry)
    pyctint.run(source, tmp_path / "after.h5")
    exact, free = (
        np.einsum("sii->s", each["g_tau"].mean[:, -1]).real @ [-1, 1]
        for each in (pyctint.run_exact(source), free_of(model))
    )
    assert_agrees(pyctint.load(tmp_path / "after.h5")["magnetisation"], exact, 0.02, free=free)
    older = pyctint.run(source, tmp_path / "before.h5", resume=True)
    assert older.run["sweeps"] == 8000 and "magnetisation" not in older


def test_the_new_interaction_splits_singlet_from_triplet():
    """Two sites with no hopping: 12 states with a charge, a singlet and a triplet."""
    u, j, beta = 2.0, 0.8, 2.0
    model = DIMER | {
        "hopping": np.zeros((2, 2)),
        "terms": example("def exchange", {})["exchange"](0, 1, j),
    }
    levels = np.array([u / 2, 0, -u / 2 - 3 * j / 4, -u / 2 + j / 4])
    boltzmann = np.array([4, 8, 1, 3]) * np.exp(-beta * levels)
    result = sample(model, 10_000, {"green": False})
    assert_agrees(result["energy"], boltzmann @ levels / boltzmann.sum(), 0.05)
    assert_agrees(result["chi_spin"], beta * boltzmann @ [0, 1, 0, 8 / 3] / boltzmann.sum(), 0.15)


def test_a_column_name_that_is_taken_is_refused(monkeypatch):
    twin = example("class Magnetisation", {})["Magnetisation"]()
    twin.columns = ("slow_spin",)
    monkeypatch.setattr(_sampler, "OBSERVABLES", [*_registry.OBSERVABLES, twin])
    with pytest.raises(ValueError, match="column named 'slow_spin'"):
        plan_of(DIMER)
