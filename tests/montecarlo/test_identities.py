"""A run tests itself against exact relations, and names the arrays that fail."""

from dataclasses import replace

import numpy as np
import pytest
from support_sampler import DIMER, assert_exact, ensemble_of, plan_of, sample

from pyctint.montecarlo import summarise

CHAIN = {"kind": "matrix", "hopping": [[0, 1, -1.0], [1, 2, -0.8], [2, 3, -1.0]], "sites": [1]}
CHAIN |= {"U": 1.0, "beta": 2000.0}
MEASURE = {"maps": True, "correlations": True, "green": False}
CLOUD = ["spin_map_equal_time", "spin_map_static", "spin_correlation_equal_time"]


@pytest.mark.slow
def test_a_cloud_that_has_met_no_vertex_is_named_and_the_advice_cures_it():
    result = sample(CHAIN, 1000, MEASURE)
    assert {*CLOUD} <= {*result.run["in_doubt"]} and "map_sites" not in result.run["in_doubt"]
    assert any("run.delta = 0.5" in each for each in result.warnings)
    assert "spin_map_equal_time" in sample(CHAIN, 1000, {"maps": True}).run["in_doubt"]
    assert any("Hardly a probe" in each for each in result.warnings)
    assert any("exact relation" in each for each in result.warnings)
    cured = sample(CHAIN, 1000, MEASURE, delta=0.5)
    assert not any("exact relation" in each or "probe" in each for each in cured.warnings)
    assert_exact(cured, CHAIN, MEASURE, 0.025, CLOUD[::2])


@pytest.mark.parametrize("expansion", ["interaction", "hybridisation"])
def test_a_wrong_map_is_named_and_nothing_else(expansion):
    plan = plan_of(DIMER | {"sites": [1], "mu": 0.5}, {"maps": True}, expansion=expansion)
    ensemble = ensemble_of(plan, 4096 if expansion == "interaction" else 256)
    assert not summarise([ensemble], {}).warnings
    np.testing.assert_array_equal(plan.context.mapped_sites, [1])
    elsewhere = plan.context.constants | {"mapped_sites": np.array([0])}
    ensemble.context = replace(plan.context, constants=elsewhere)
    named = summarise([ensemble], {}).run["in_doubt"]
    assert named == ["spin_map_equal_time", "spin_map_static", "density_map"]


def test_arrays_share_a_doubt_of_the_density():
    result = sample(DIMER | {"mu": 0.5}, 24)
    assert {"density", "g_local", "sigma_iw"} <= {*result.run["in_doubt"]}
