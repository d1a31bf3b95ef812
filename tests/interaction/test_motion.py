"""The equation of motion as a control variate for G and Sigma, against diagonalisation."""

from dataclasses import replace

import numpy as np
import pytest
from support_general import random_general_model
from support_sampler import (
    assert_agrees,
    ensemble_of,
    matrix_model,
    plan_of,
    random_hopping,
    symmetric_hopping,
)
from threadpoolctl import threadpool_limits

from pyctint import run_exact
from pyctint.montecarlo import Ensemble, summarise

MEASURE = {"frequencies": 8, "local": False}
LEVEL = matrix_model([[0.3, 0.5, 0.4], [0.5, -0.6, 0.0], [0.4, 0.0, 0.5]], 2.0, 10.0, [0])
MODELS = {
    "a doped level": LEVEL,
    "one determinant": matrix_model(
        symmetric_hopping(np.random.default_rng(1), 4), 2.0, 4.0, [0, 1]
    ),
    "no symmetry": matrix_model(random_hopping(np.random.default_rng(2), 3), 1.5, 3.0, [0, 2]),
    "kanamori": random_general_model(np.random.default_rng(5), ["kanamori"]),
    "spins that mix": random_general_model(np.random.default_rng(2), ["terms", "hopping_flip"]),
}


def plain(ensemble):
    """The same bins, without the part that controls them."""
    parts = {name.replace("insertion", "unused"): n for name, n in ensemble.context.parts.items()}
    return Ensemble(replace(ensemble.context, parts=parts), ensemble.chains)


@pytest.mark.parametrize(
    ("name", "engine", "gain"),
    [
        ("a doped level", "dense", 20),
        *(
            pytest.param(name, engine, 3, marks=pytest.mark.slow)
            for name in MODELS
            for engine in ("dense", "linear")
            if (name, engine) != ("a doped level", "dense")
        ),
    ],
)
def test_sigma_is_right_and_quieter(name, engine, gain):
    ensemble = ensemble_of(plan_of(MODELS[name], MEASURE, engine=engine), 2048, ranks=2)
    exact = run_exact({"model": MODELS[name], "measure": MEASURE})
    with threadpool_limits(1):
        quiet, noisy = (summarise([each], {})._complete() for each in (ensemble, plain(ensemble)))
    for key in ("sigma_iw", "g_iw", "g_local"):
        assert_agrees(quiet[key], exact[key].mean, 0.12 * np.abs(exact[key].mean).max(), name=key)
    variances = [np.sum(np.abs(each["sigma_iw"].error) ** 2) for each in (quiet, noisy)]
    assert gain * variances[0] < variances[1]


@pytest.mark.slow
def test_errors_are_the_scatter_over_seeds():
    plan = plan_of(LEVEL, MEASURE, warmup=50)
    exact = run_exact({"model": LEVEL, "measure": MEASURE})["sigma_iw"].mean[0]
    with threadpool_limits(1):
        found = [summarise([ensemble_of(plan, 1024, seed)], {})["sigma_iw"] for seed in range(40)]
        misses = np.array([(each.mean[0] - exact).view(float) for each in found])
    errors = np.sqrt(np.mean([each.error[0].view(float) ** 2 for each in found], axis=0))
    assert 0.75 < np.sqrt(np.mean((misses / errors) ** 2)) < 1.25
    assert np.abs(misses.mean(axis=0) / errors).max() < 4 / np.sqrt(len(found))
    assert errors.max() < 0.01
