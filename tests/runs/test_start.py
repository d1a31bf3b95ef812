"""A run that starts from the one before."""

import numpy as np
import pytest
from support_sampler import CT_INT, assert_exact

import pyctint


def tables(level, seed=0, **model):
    hopping = [[level, 0.3, 0.6], [0.3, -0.2, 0.4], [0.6, 0.4, 0.1]]
    model = {"kind": "matrix", "hopping": np.array(hopping), "sites": [0, 1], "U": 2.0} | model
    return {"model": {"beta": 6.0} | model, "run": CT_INT | {"sweeps": 4000, "seed": seed}}


@pytest.fixture(scope="module")
def before():
    return pyctint.run(tables(0.3))


def test_it_skips_the_tuning_and_most_of_the_warm_up_and_stays_right(before, monkeypatch):
    monkeypatch.setattr("pyctint.interaction._sampler.tune", None)
    result = pyctint.run(tables(0.6, 1), start=before, overrides={"run.sweeps": 16_000})
    assert result.run["warm_start"] and "warm_start" not in before.run
    assert result.run["warmup_sweeps"] < before.run["warmup_sweeps"] / 4
    assert_exact(result, tables(0.6)["model"], within=0.01, names=["density", "double_occupancy"])


@pytest.mark.parametrize("change", [{"beta": 4.0}, {"U": 1.0}, {"sites": [0]}])
def test_another_interaction_or_beta_starts_afresh(before, change):
    result = pyctint.run(tables(0.3, **change), start=before, overrides={"run.sweeps": 50})
    assert result.run["warm_start"] is False


def test_a_start_must_be_a_result():
    with pytest.raises(pyctint.InputError, match="start must be a Result"):
        pyctint.run(tables(0.3), start="before.h5")


def test_the_search_is_repeated_only_once_a_level_has_moved_by_the_temperature(before, monkeypatch):
    """Each step is smaller than T = 1/6, and the second has gone further than that in all."""
    monkeypatch.setattr("pyctint.interaction._sampler.choose_route", None)
    near = pyctint.run(tables(0.4, 1), start=before, overrides={"run.sweeps": 50})
    assert near.run["warm_start"] and near.run["delta"] == before.run["delta"]
    with pytest.raises(TypeError, match="NoneType"):
        pyctint.run(tables(0.5, 2), start=near)
