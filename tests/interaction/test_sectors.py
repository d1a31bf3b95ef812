"""Hidden sectors: the search finds them, the walk weighs them rightly, and the guard speaks up."""

import math

import numpy as np
import pytest
from support_sampler import (
    CT_INT,
    DIMER,
    assert_agrees,
    assert_exact,
    bath_of,
    free_of,
    matrix_model,
    plan_of,
    sample,
)

import pyctint
from pyctint.interaction import Sampler

SCALARS = {"green": False}
NAMES = ("density", "double_occupancy", "chi_spin", "chi_charge", "chi_spin_local", "energy")


def chain(*hops):
    return -np.diag(hops, 1) - np.diag(hops, -1)


# The ground state has two particles, and a chain that starts empty falls in with three or four.
COLD_DIMER = matrix_model(chain(0.19), 2.0, 20.0, mu=0.72)
# A moment in a field, whose other direction has 1% of the weight and most of chi_spin.
POLARISED = matrix_model(chain(0.15), 3.0, 16.0, [0], mu=-0.4, field=0.14)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "within"), [(COLD_DIMER, 0.1), (POLARISED, 0.03)])
def test_defaults_find_the_sectors(model, within):
    result = sample(model, 10_000, SCALARS)
    assert result.run["rungs"] > 0
    bounds = {name: within * (model["beta"] if "chi" in name else 1.0) for name in NAMES}
    # POLARISED has hardly any pairs, and about the same local chi at U = 0.
    noisy = model is POLARISED
    assert_exact(result, model, SCALARS, lambda name, _: bounds[name], NAMES, noisy=noisy)
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("model", [COLD_DIMER, POLARISED])
def test_without_tempering_the_guard_names_what_is_in_doubt(model):
    result = sample(model, 1000, SCALARS, tempering="off")
    (warning,) = (text for text in result.warnings if text.startswith("Hidden sectors"))
    assert 'run.tempering = "auto"' in warning
    assert all(name in warning and name in result.run["in_doubt"] for name in NAMES)


@pytest.mark.slow
def test_a_number_in_doubt_does_not_reach_its_target():
    run = {"seed": 1, "tempering": "off", "sweeps": 3000, "target_error": {"density": 0.5}}
    result = pyctint.run({"model": COLD_DIMER, "run": CT_INT | run}, progress=False)
    assert result["density"].error < 0.05
    assert result.run["stopped_by"] == "sweeps"


@pytest.mark.slow
def test_too_few_trips_are_warned_of():
    result = sample(COLD_DIMER, 40, SCALARS, tempering="on", warmup=4)
    assert result.run["trips"] < 10
    assert any("that trip" in text and "resume=True" in text for text in result.warnings)
    assert set(NAMES) <= set(result.run["in_doubt"])


def test_a_search_that_was_cut_short_is_warned_of_and_made_on_resuming():
    settings = plan_of(DIMER).settings
    hurried = Sampler(*bath_of(POLARISED), settings).plan(spent=lambda: 1.0)
    assert math.isnan(hurried.context.escape_sweeps)
    assert (
        Sampler(*bath_of(POLARISED), settings).plan(hurried.context).context.escape_sweeps
        == math.inf
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        DIMER | {"mu": 0.2, "field": 0.5, "beta": 4.0},
        DIMER | {"U": -3.0, "mu": 0.2, "beta": 2.5},
        matrix_model(
            [[0, -0.6j, 0.3], [0.6j, 0.2, -0.5], [0.3, -0.5, 0]], [3.0, -1.0], 4.0, [0, 1]
        ),
    ],
    ids=["real", "one determinant", "complex"],
)
def test_the_walk_changes_no_observable(model):
    measure = {"correlations": True, "frequencies": 3}
    result = sample(model, 20_000, measure, tempering="on")
    assert result.run["rungs"] > 1
    assert 0.5 < result["sign"].mean <= 1
    assert_exact(
        result, model, measure, lambda _, value: min(0.3, 0.3 * np.abs(value).max() + 2e-5)
    )


@pytest.mark.slow
def test_a_weiss_field_that_is_secretly_a_dimer():
    z = 1j * np.pi * (2 * np.arange(2000) + 1) / POLARISED["beta"]
    levels = POLARISED["mu"] + np.array([[1], [-1]]) * POLARISED["field"]
    g0 = 1 / (z + levels - 0.15**2 / (z + levels))
    model = {"kind": "weiss", "g0": g0, "g0_axis": "matsubara", "U": 3.0, "beta": 16.0}
    result = sample(model, 10_000, SCALARS)
    assert result.run["rungs"] > 0
    assert_exact(result, POLARISED, SCALARS, 0.01, ["density"])
    chi = pyctint.run_exact({"model": POLARISED})["chi_spin_local"].mean
    assert_agrees(result["chi_spin_local"], chi, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("level", [(0.04, 0.04), (0.5, -0.2)])
def test_an_attractive_level_is_sampled_as_its_mirror_image(level):
    host = {"kind": "anderson", "gamma": 0.1, "beta": 20.0}
    models = (
        host | {"U": -3.0, "level": [*level]},
        host | {"U": 3.0, "level": [level[0], -level[1]]},
    )
    attractive, repulsive = (
        sample(model, 6000, SCALARS, seed) for seed, model in enumerate(models)
    )
    assert attractive.run["delta"] == pytest.approx(repulsive.run["delta"])
    assert attractive["order"].mean == pytest.approx(repulsive["order"].mean, rel=0.05)
    image = repulsive["delta_chi_spin"]
    free = free_of(models[1], SCALARS)["delta_chi_spin"].mean
    assert_agrees(attractive["delta_chi_charge"], image.mean, 1.0, image.error, free=free)


def test_the_fluxon_keeps_its_plain_chains():
    fluxon = {"kind": "ribbon", "width": 15, "length": "inf", "spin_orbit": 0.25}
    plan = plan_of(fluxon | {"flux_distance": 2, "U": 2.0, "beta": 100.0})
    assert not plan.rungs
    assert plan.context.escape_sweeps <= 4


def test_a_warmed_bath_is_the_bath_at_that_beta():
    bath, warm = bath_of(POLARISED)[0], bath_of(POLARISED | {"beta": 5.0})[0]
    warmed = bath.warmed(5.0)
    np.testing.assert_allclose(warmed.green, warm.green, atol=1e-4)
    np.testing.assert_allclose(warmed.slopes[0], warm.slopes[0], atol=1e-3)


@pytest.mark.parametrize("beta", [0.5, 1.0, 2.0, 5.0])
@pytest.mark.parametrize("u", [0.1, 0.5, -0.5])
def test_a_few_vertices_at_weak_coupling_are_no_sector(u, beta):
    ring = np.roll(np.eye(6), 1, axis=0)
    plan = plan_of(matrix_model(-ring - ring.T, u, beta), SCALARS)
    assert not plan.rungs
    assert plan.context.escape_sweeps <= 4


@pytest.mark.slow
def test_a_cold_metal_has_no_sector_that_would_widen_its_errors():
    model = {"kind": "anderson", "gamma": 1.0, "U": 4.0, "beta": 3000.0}
    assert plan_of(model, {"green": False}).context.escape_sweeps == 0
