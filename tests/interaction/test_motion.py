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
    """The same bins, without the part and the columns that control them."""
    context = ensemble.context
    parts = {name.replace("insertion", "unused"): n for name, n in context.parts.items()}
    columns = tuple(name.replace("motion", "unused") for name in context.columns)
    return Ensemble(replace(context, parts=parts, columns=columns), ensemble.chains)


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
    for key in ("density", "double_occupancy", "energy"):
        assert_agrees(quiet[key], exact[key].mean, 0.04, name=key)
        assert quiet[key].mean == noisy[key].mean, "a control would hide rare events in a number"


@pytest.mark.parametrize("name", ["one determinant", "no symmetry", "spins that mix"])
def test_traces_of_the_scattering_matrix_are_the_density_and_the_energy(name):
    plan = plan_of(MODELS[name], MEASURE, warmup=20, delta=0.6)
    plan.context.constants["green_cadence"] = plan.context.cadence
    bins = ensemble_of(plan, 64).chains[0].arrays["bins"]
    columns = dict(zip(plan.context.columns, bins.T, strict=True))
    assert np.abs(columns["slow_energy"]).max() > 0.5
    for key in ("density", "energy", "weight"):
        np.testing.assert_allclose(columns[f"slow_green_{key}"], columns[f"slow_{key}"], atol=1e-3)


@pytest.mark.slow
def test_errors_are_the_scatter_over_seeds():
    plan = plan_of(LEVEL, MEASURE, warmup=50)
    exact = run_exact({"model": LEVEL, "measure": MEASURE})
    with threadpool_limits(1):
        found = [summarise([ensemble_of(plan, 1024, seed)], {}) for seed in range(40)]
        for keys, largest in ((["sigma_iw"], 0.01), (["density", "energy"], 0.03)):
            misses, errors = (
                np.array(
                    [np.ravel([part(each, key) for key in keys]).view(float) for each in found]
                )
                for part in (lambda r, k: r[k].mean - exact[k].mean, lambda r, k: r[k].error)
            )
            errors = np.sqrt(np.mean(errors**2, axis=0))
            assert 0.75 < np.sqrt(np.mean((misses / errors) ** 2)) < 1.25
            assert np.abs(misses.mean(axis=0) / errors).max() < 4 / np.sqrt(len(found))
            assert errors.max() < largest


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["dense", "linear"])
def test_a_fit_that_is_perfect_at_low_order_does_not_hide_what_is_rare(engine):
    hot = matrix_model([[0.0, -1.0], [-1.0, 0.0]], 2.0, 1.0, [0], mu=0.3)
    plan, exact = plan_of(hot, MEASURE, engine=engine, warmup=100), run_exact({"model": hot})
    for seed in range(12):
        result = summarise([ensemble_of(plan, 1000, seed)], {})
        for key, within in (("density", 0.03), ("double_occupancy", 0.03), ("g_local", 0.005)):
            assert_agrees(result[key], exact[key].mean, within, floor=1e-6, name=key)
