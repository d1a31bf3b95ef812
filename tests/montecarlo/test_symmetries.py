"""The symmetries that are found, the averages over them, and the test that comes first."""

from dataclasses import replace

import numpy as np
import pytest
from support_bases import hubbard_rows, momenta, ring, written_in
from support_general import random_general_model
from support_sampler import assert_agrees, bath_of, ensemble_of, matrix_model, plan_of

import pyctint
from pyctint.montecarlo import Ensemble, find_symmetries, summarise
from pyctint.montecarlo._averages import Averages

STAR = np.block([[np.zeros((2, 2)), 0.6 * np.eye(2)], [0.6 * np.eye(2), np.zeros((2, 2))]])
SHELL = matrix_model(STAR, 0.0, 2.0, [0, 1], kanamori={"U": 1.0, "J": 0.2})
PHONON = {"omega": 8.0, "coupling": [[0, 0.2]]}
# Each with the number of complex elements of Sigma(i omega) that stay free, counted by hand. One
# that is imaginary or real, up to a fixed phase and a constant, counts as a half.
MODELS = {
    "doped ring": (matrix_model(ring(4), 2.0, 2.0, mu=0.3), 3),
    "half-filled ring": (matrix_model(ring(4), 2.0, 2.0), 1.5),
    "ring in a field": (matrix_model(ring(3), 2.0, 2.0, mu=0.3, field=0.2), 4),
    "ring around a flux": (matrix_model(ring(3, 0.7), 2.0, 2.0, mu=0.3), 3),
    "one site with another U": (matrix_model(ring(3), [2.0, 1.0, 2.0], 2.0, mu=0.3), 4),
    "one bond with V": (matrix_model(ring(3), 1.0, 2.0, mu=0.3, V=[[0, 1, 0.4]]), 4),
    "one site with a phonon": (matrix_model(ring(2), 1.0, 2.0, mu=0.3, phonons=PHONON), 3),
    "momenta": (written_in(momenta(4), ring(4), hubbard_rows(4, 2.0), beta=2.0, mu=0.4), 3),
    "half-filled momenta": (
        written_in(momenta(4), ring(4), hubbard_rows(4, 2.0), beta=2.0, mu=0.0)
        | {"hopping": -np.diag([3.0, 1, -1, 1]) + 0j},
        1.5,
    ),
    "doped shell": (SHELL, 1),
    "half-filled shell": (SHELL | {"hopping": STAR - np.diag([1.0, 1.0, 0, 0])}, 0.5),
    "a transverse field": (
        matrix_model(ring(2), 1.0, 2.0, mu=0.3, hopping_flip=[[0, 0, 0.2], [1, 1, 0.2]]),
        4,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_exact_arrays_stay_as_they_are_and_no_more_of_sigma_is_left(name):
    model, free = MODELS[name]
    averages = Averages(find_symmetries(*bath_of(model)))
    measure = {"frequencies": 3, "correlations": True}
    measure |= {} if "phonons" in model else {"density_matrix": True}
    measure |= (
        {"two_particle": [1, 1]} if len(model["hopping"]) < 4 and "phonons" not in model else {}
    )
    exact = pyctint.run_exact({"model": model, "measure": measure})
    arrays = {key: each.mean for key, each in exact.items() if each.dims}
    for key, averaged in averages._averaged(arrays).items():
        np.testing.assert_allclose(averaged, arrays[key], atol=1e-7, err_msg=key)
    key = "sigma_iw_full" if "sigma_iw_full" in exact else "sigma_iw"
    noise = np.random.default_rng(1).normal(size=(40, *arrays[key].shape, 2)) @ [1, 1j]
    left = np.array([np.take(averages._by_name[key](each), 0, -3).ravel() for each in noise])
    assert np.linalg.matrix_rank((left[1:] - left[0]).view(float), 1e-6) == 2 * free


@pytest.mark.parametrize("seed", range(3))
def test_a_random_model_has_none(seed):
    model = random_general_model(np.random.default_rng(seed), ["terms", "hopping_flip"])
    assert find_symmetries(*bath_of(model)) is None


def test_a_weak_seed_breaks_a_symmetry():
    seeded = matrix_model(ring(4) + 1e-6 * np.diag([1, -1, 1, -1]), 2.0, 2.0, mu=0.3)
    assert not (find_symmetries(*bath_of(seeded)).images[:, 0] // 2 % 2).any()


def test_a_run_is_averaged_unless_it_says_no_and_a_file_keeps_that(tmp_path):
    given = {"model": MODELS["doped ring"][0], "measure": {"frequencies": 4, "correlations": True}}
    exact, run = pyctint.run_exact(given), {"seed": 1, "sweeps": 1500, "expansion": "interaction"}
    averaged = pyctint.run(given | {"run": run}, tmp_path / "a.h5")
    plain = pyctint.run(given | {"run": run | {"symmetrise": False}})
    assert not averaged.warnings
    for key in ("sigma_iw", "g_tau", "spin_correlation"):
        assert_agrees(averaged[key], exact[key].mean, 0.05 * np.abs(exact[key].mean).max())
        assert np.abs(averaged[key].error).mean() < 0.8 * np.abs(plain[key].error).mean()
    merged = pyctint.merge([tmp_path / "a.h5"], tmp_path / "b.h5")
    for result, equal in ((averaged, True), (merged, True), (plain, False)):
        sigma = result["sigma_iw"].mean
        assert np.allclose(sigma[0, :, 0, 1], sigma[1, :, 3, 2], rtol=1e-12, atol=0) == equal


def test_a_chain_that_breaks_a_symmetry_earns_a_warning_that_names_the_arrays():
    """The chain of a dimer with a bias stands for one that is stuck."""
    model, measure = matrix_model(ring(2) / 4, 1.0, 3.0, mu=0.2), {"moments": True}
    biased = model | {"hopping": model["hopping"] + np.diag([0.2, -0.2])}
    stuck = ensemble_of(plan_of(biased, measure), 1024)
    context = replace(stuck.context, symmetries=find_symmetries(*bath_of(model)))
    result = summarise([Ensemble(context, stuck.chains)], {})
    (warning,) = [each for each in result.warnings if "symmetry" in each]
    assert {"g_tau", "sigma_iw", "occupation_matrix"} <= {*result.run["in_doubt"]}
    assert "sigma_iw" in warning
    assert not result.run["errors_reliable"]
