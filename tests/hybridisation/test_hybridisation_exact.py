"""The hybridisation expansion against exact diagonalisation, CT-INT and NRG."""

import json
from pathlib import Path

import numpy as np
import pytest
from support_general import general_case, general_cases, measure_for, random_general_model
from support_sampler import assert_agrees, assert_exact, bath_of, free_of, sample, slow_except

import pyctint
from pyctint.input import Settings
from pyctint.montecarlo import choose_sampler

DATA = Path(__file__).parents[1] / "data"
# Near the atom, across gaps, and with sectors or patterns that are slow in CT-INT.
STRONG = {e["name"]: e for e in json.loads((DATA / "strong-coupling.json").read_text())}
ALL = {"correlations": True, "maps": True, "two_particle": [2, 2], "frequencies": 4}
ALL |= {"density_matrix": True}
SERVED = [e["name"] for e in general_cases() if "expect" in e and e["model"].get("sites")]
SERVED.remove("holstein-dimer")


def hybridised(model, sweeps, measure=None, **run):
    result = sample(model, sweeps, measure, expansion="hybridisation", **run)
    assert not result.warnings
    return result


def within(name, value):
    """Sigma and G2 are differences of larger numbers."""
    return (0.3 if name.startswith(("sigma", "g2")) else 0.1) * max(np.abs(value).max(), 1.0)


@pytest.mark.parametrize("name", slow_except(STRONG, "wide-gap", "excursions-across-a-gap"))
def test_strong_coupling(name):
    model, measure = STRONG[name]["model"], STRONG[name]["measure"]
    assert_exact(hybridised(model, 1024, measure), model, measure, within, noisy=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", SERVED)
def test_reference_cases(name):
    entry = general_case(name)
    model, measure = entry["model"], measure_for(entry) | {"frequencies": 2}
    assert_exact(hybridised(model, 1024, measure), model, measure, within, noisy=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "features", [[], ["V"], ["kanamori"], ["hopping_flip"], ["terms", "hopping_flip"]], ids=str
)
def test_every_observable_of_random_models(features):
    model = random_general_model(np.random.default_rng([7, len(str(features))]), features)
    # With no bath, only the worm measures G2.
    sweeps = 4096 if len(model["sites"]) > max(row[1] for row in model["hopping"]) else 1024
    assert_exact(hybridised(model, sweeps, ALL), model, ALL, within, noisy=True)


@pytest.mark.slow
def test_the_two_particle_function_on_any_four_spin_orbitals():
    model = random_general_model(np.random.default_rng(1), ["kanamori"])
    measure = {"two_particle": [2, 1], "two_particle_full": True, "green": False}
    assert_exact(hybridised(model, 2048, measure), model, measure, names=["g2_iw", "g2_iw_full"])


@pytest.mark.parametrize(
    "name", [name for name in STRONG if "frequencies" in STRONG[name]["measure"]]
)
def test_auto_takes_it_where_ct_int_misses_configurations(name):
    sampler = choose_sampler(*bath_of(STRONG[name]["model"]), Settings())
    assert sampler.forecast.expansion == "hybridisation"


def test_correlations_in_a_basis_in_which_the_sites_are_complex():
    """The bonding orbitals make the atom real, but not the density of one site."""
    model = {"kind": "matrix", "hopping": [[0, 1, -0.5, 0.5]], "sites": [0, 1], "beta": 30.0}
    model |= {"mu": 0.25, "kanamori": {"U": 1.7, "J": 0.3}}
    measure, names = {"correlations": True, "green": False}, ["spin_correlation_equal_time"]
    assert_exact(hybridised(model, 64, measure), model, measure, 0.01, names)


@pytest.mark.slow
def test_a_d_shell():
    entry = json.loads((DATA / "d-shell.json").read_text())
    result, free = hybridised(entry["model"], 1024, {"frequencies": 2}), free_of(entry["model"])
    for name, value in entry["expect"].items():
        assert_agrees(result[name], value, 0.05 * abs(value), name=name, free=free[name].mean)
    for n, a, b, re, im in entry["g_iw"]:
        assert_agrees(result["g_iw"][a % 2, n, a // 2, b // 2], re + 1j * im, 0.05, noisy=True)


@pytest.mark.slow
@pytest.mark.parametrize(("temperature", "nrg"), [(0.00199246, 0.643), (0.000498115, 0.483)])
def test_the_moment_turns_over_in_the_kondo_regime(temperature, nrg):
    """T chi is from the test output of NRG Ljubljana, and good to about 0.01.

    In a field that is too weak to matter, no symmetry helps a chain that keeps one direction.
    """
    model = {"kind": "anderson", "gamma": 0.1, "U": 3.0, "level": 1.0, "half_bandwidth": 1.0}
    result = hybridised(model | {"beta": 1 / temperature}, 2048, {"green": False})
    moment = result.derive(lambda mean: temperature * mean["delta_chi_spin"])
    assert_agrees(moment, nrg, 0.08, other_error=0.01)


CRYSTAL = Path(__file__).parents[2] / "examples" / "crystal"
CONTINUOUS = {
    "flat-band": {
        "kind": "anderson",
        "gamma": 0.4,
        "U": 2.0,
        "level": 0.3,
        "half_bandwidth": 2.0,
        "beta": 12.0,
    },
    "edge": {
        "kind": "ribbon",
        "width": 8,
        "length": "inf",
        "spin_orbit": 0.2,
        "rashba": 0.1,
        "sites": [0, 1],
        "U": 2.5,
        "beta": 5.0,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTINUOUS)
def test_both_expansions_agree_on_a_continuous_bath(name):
    model, measure = CONTINUOUS[name], {"frequencies": 4, "correlations": True}
    ours, other = hybridised(model, 2048, measure), sample(model, 20_000, measure)
    assert [*sorted(ours)] == [*sorted(other)]
    free = pyctint.run_exact({"model": model | {"U": 0.0}, "measure": measure})
    for each in ours.keys() - {"sign", "order"}:
        mean, error = other[each].mean, other[each].error
        assert_agrees(
            ours[each], mean, within(each, mean), error, name=each, free=free[each].mean, noisy=True
        )
    assert_agrees(
        ours["double_occupancy"],
        other["double_occupancy"].mean,
        0.003,
        other["double_occupancy"].error,
    )
