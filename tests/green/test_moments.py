"""Sigma's moments, the causal Sigma and the density matrix, as observables like any other."""

import numpy as np
import pytest
from support_sampler import DIMER, assert_exact, matrix_model, random_hopping

import pyctint

RNG = np.random.default_rng(5)
SHELL = matrix_model(random_hopping(RNG, 3), 0.0, 2.0, [2, 0], mu=0.2, field=0.1)
del SHELL["U"]
SHELL["kanamori"] = {"U": 2.0, "J": 0.3}
MIXED = matrix_model(random_hopping(RNG, 3), [2.0, 1.0], 2.0, [2, 0], convention="plain")
MIXED["hopping_flip"] = random_hopping(RNG, 3)
MEASURE = {"density_matrix": True, "frequencies": 300, "local": False}


@pytest.mark.parametrize(
    "model", [SHELL, MIXED, MIXED | {"U": 0.0}], ids=["shell", "mixed", "free"]
)
def test_the_exact_ones_agree_with_g_and_sigma(model):
    found = pyctint.run_exact({"model": model, "measure": MEASURE})
    static, second = found["sigma_moments"].mean
    sigma, n, rho = found["sigma_iw"], found["occupation_matrix"].mean, found["density_matrix"].mean
    tail = static + second / (1j * sigma.omega[-1])
    np.testing.assert_allclose(sigma.mean[1, -1], tail[1::2, 1::2], atol=2e-5)
    np.testing.assert_allclose(-found["g_tau"].mean[0, -1], n[::2, ::2], atol=1e-9)
    states = np.arange(16)
    assert rho.trace() == pytest.approx(1)
    doubles = np.mean([rho.diagonal()[states & mask == mask].sum() for mask in (3, 12)])
    assert doubles == pytest.approx(found["double_occupancy"].mean)
    # c+_2 c_0 takes bit 0 to bit 2, past bit 1.
    kets = states[states & 5 == 1]
    assert rho[kets, kets ^ 5] @ (1 - (kets & 2)) == pytest.approx(n[0, 2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sweeps"), [(SHELL, 120_000), (MIXED, 24_000)], ids=["shell", "mixed"]
)
def test_the_sampled_ones_are_right_and_reach_the_file(model, sweeps, tmp_path):
    source = {"model": model, "measure": MEASURE, "run": {"sweeps": sweeps, "seed": 1}}
    pyctint.run(source, tmp_path / "out.h5", overrides={"run.expansion": "interaction"})
    found, exact = pyctint.load(tmp_path / "out.h5"), pyctint.run_exact(source)
    bounds = {"occupation_matrix": 0.02, "density_matrix": 0.01, "sigma_moments": 0.06}
    for name, bound in (bounds | {"sigma_iw_causal": 0.08}).items():
        assert_exact(found, model, MEASURE, bound, [name])
    causal, sampled, right = (
        np.einsum("snii->sni", each.mean).imag[:, 100:]
        for each in (found["sigma_iw_causal"], found["sigma_iw"], exact["sigma_iw"])
    )
    assert abs(causal / right - 1).max() < min(0.05, abs(sampled / right - 1).max())


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (DIMER | {"phonons": [{"omega": 1.0, "coupling": [[0, 0.2]]}]}, "retarded"),
        (matrix_model(np.zeros((6, 6)), 1.0, 1.0), "five sites"),
    ],
)
def test_what_cannot_be_measured_is_refused(model, cause):
    for call in (pyctint.run, pyctint.run_exact):
        with pytest.raises(pyctint.InputError, match=cause):
            call({"model": model, "measure": MEASURE, "run": {"sweeps": 10}})
