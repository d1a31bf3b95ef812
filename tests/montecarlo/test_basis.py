"""The basis that is sampled, and the results in the one that is given."""

import numpy as np
import pytest
from scipy.stats import ortho_group, unitary_group
from support_bases import hubbard_rows, momenta, ring, written_in
from support_sampler import assert_agrees, bath_of, matrix_model, random_hopping

import pyctint
from pyctint.input import Settings
from pyctint.models._terms import density_density, kanamori
from pyctint.montecarlo import Basis, choose_rotation

RNG = np.random.default_rng(4)
BONDS = [[*term, value] for term, value in density_density(0, 1, 0.5)]
SHELLS = [[*term, value] for pair in ([0, 1], [2, 3]) for term, value in kanamori(pair, 2.0, 0.3)]
PLAIN = {"beta": 2.0, "mu": 0.5}


def turn(size):
    return unitary_group.rvs(size, random_state=size)


def sampled(model, **settings):
    bath, interaction = bath_of(model)
    return Basis.of(bath, interaction, choose_rotation(bath, interaction, Settings(**settings)))


@pytest.mark.parametrize(
    ("rows", "sites", "hubbard", "others"),
    [
        (hubbard_rows(6, 3.0), 6, [3.0] * 6, 0),
        (hubbard_rows(3, -2.0), 3, [-2.0] * 3, 0),
        (hubbard_rows(3, 2.0) + BONDS, 3, [2.0] * 3, 4),
        (hubbard_rows(2, 2.0), 3, [0.0, 2.0, 2.0], 0),
        (SHELLS, 4, [2.0] * 4, 16),
    ],
)
def test_the_local_orbitals_are_found_again(rows, sites, hubbard, others):
    found = sampled(written_in(turn(sites), ring(sites), rows, **PLAIN)).interaction
    np.testing.assert_allclose(sorted(found.hubbard), hubbard, atol=1e-8)
    assert len(found.terms) == others


def test_a_shell_is_turned_to_its_crystal_field():
    axes = ortho_group.rvs(3, random_state=1)
    model = matrix_model(axes @ np.diag([-1.0, -0.5, 0.2]) @ axes.T, 0.0, 2.0)
    basis = sampled(model | {"kanamori": {"U": 1.0, "J": 0.2}})
    assert np.abs(basis.bath.green * (1 - np.eye(3))).max() < 1e-9
    assert len(basis.interaction.terms) == 24


def test_the_given_basis_stays_where_it_is_asked_for_or_needed_or_best():
    model = written_in(momenta(3), ring(3), hubbard_rows(3, 2.0), **PLAIN)
    assert sampled(model).rotation is not None
    for keys in ({"basis": "given"}, {"correlations": True}, {"two_particle": (1, 1)}):
        assert sampled(model, **keys).rotation is None
    local = written_in(np.eye(4), ring(4), SHELLS, **PLAIN)
    assert sampled(local).rotation is None


MODELS = {
    "momenta": written_in(momenta(3), ring(3), hubbard_rows(3, 2.0), **PLAIN),
    "one determinant": written_in(turn(2), ring(2) / 2 - np.eye(2), hubbard_rows(2, 2.0), beta=2.0),
    "with a U of its own": written_in(
        turn(2), random_hopping(RNG, 3), hubbard_rows(2, 2.0), U=[0.3, 0.0], field=0.1, **PLAIN
    ),
    "spins that mix": written_in(
        turn(2), random_hopping(RNG, 3), hubbard_rows(2, 2.0), hopping_flip=[[0, 2, 0.4]], **PLAIN
    ),
}


@pytest.mark.parametrize(
    "name", ["momenta", *(pytest.param(name, marks=pytest.mark.slow) for name in list(MODELS)[1:])]
)
def test_results_are_in_the_given_basis(name):
    measure = {"frequencies": 4, "density_matrix": True, "maps": name != "momenta" or None}
    given = {"model": MODELS[name], "measure": measure}
    assert sampled(MODELS[name]).rotation is not None
    run = {"seed": 1, "sweeps": 3000, "expansion": "interaction"}
    result, exact = pyctint.run(given | {"run": run}), pyctint.run_exact(given)
    for key in exact.keys() - {"sign", "order"}:
        if "causal" not in key:
            scale = max(np.abs(exact[key.removeprefix("delta_")].mean).max(), 0.2)
            assert_agrees(result[key], exact[key].mean, 0.1 * scale, name=key)


def test_a_run_resumes_in_its_own_basis(tmp_path, monkeypatch):
    given = {"model": MODELS["momenta"], "run": {"seed": 1, "expansion": "interaction"}}
    whole = pyctint.run(given, overrides={"run.sweeps": 256})
    pyctint.run(given, tmp_path / "a.h5", overrides={"run.sweeps": 128})
    monkeypatch.setattr("pyctint.interaction._sampler.choose_rotation", lambda *_: None)
    resumed = pyctint.run(given, tmp_path / "a.h5", overrides={"run.sweeps": 256}, resume=True)
    np.testing.assert_allclose(resumed["sigma_iw"].mean, whole["sigma_iw"].mean, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("expansion", ["auto", "interaction"])
def test_a_cluster_in_momenta_has_a_good_sign_and_equal_self_energies(expansion):
    z = 1j * np.pi / 5 * (2 * np.arange(200) + 1)[:, None]
    level = np.array([-2.5, 0.0, 0.0, 2.5]) - 1.5
    g0 = 1 / (z - level - 1 / (z - level / 2 + 1) / 2 - 1 / (z - level / 2 - 1) / 2)
    model = written_in(np.kron(momenta(2), momenta(2)).real, np.eye(4), hubbard_rows(4, 4.0))
    model = {"kind": "weiss", "beta": 5.0, "terms": model["terms"]}
    model["g0"] = {"omega": z[:, 0].imag, "g0": g0[:, :, None] * np.eye(4)}
    result = pyctint.run(
        {"model": model, "run": {"seed": 1, "sweeps": 512, "expansion": expansion}}
    )
    sigma = result["sigma_iw"].mean[0, 0]
    assert result["sign"].mean > 0.8
    assert sigma[1, 1] == pytest.approx(sigma[2, 2], abs=1e-10)
    assert abs(sigma[1, 1] - sigma[0, 0]) > 0.05
    assert not (sigma * (1 - np.eye(4))).any()
