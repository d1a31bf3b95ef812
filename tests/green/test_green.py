"""Density matrices from minors, and the causal self-energy."""

from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import expm

from pyctint import Estimate
from pyctint.green._causal import with_tail
from pyctint.green._fock import free_density_matrix, minors, reduced


def annihilators(count):
    states = np.arange(2**count)
    found = np.zeros((count, len(states), len(states)))
    for k in range(count):
        for state in states[states >> k & 1 == 1]:
            found[k, state ^ 1 << k, state] = (-1) ** bin(state % (1 << k)).count("1")
    return found


def test_minors_are_determinants():
    n = np.random.default_rng(0).normal(size=(3, 4, 4, 2)) @ [1, 1j]
    subsets = [list(combinations(range(4), k)) for k in range(1, 5)]
    expected = [np.linalg.det(n[:, r][:, :, c]) for each in subsets for r in each for c in each]
    np.testing.assert_allclose(minors(n)[:, 1:], np.transpose(expected), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_density_matrix_of_free_fermions_in_any_order_and_without_one_mode(seed):
    rng = np.random.default_rng(seed)
    h = rng.normal(size=(4, 4, 2)) @ [1, 1j]
    n = np.linalg.inv(np.eye(4) + expm(h + h.conj().T))
    modes, c = rng.permutation(4)[:3], annihilators(3)
    values, vectors = np.linalg.eigh(n[np.ix_(modes, modes)])
    exponent = (vectors * np.log(values / (1 - values))) @ vectors.conj().T
    rho = expm(np.einsum("ab,aji,bjk->ik", exponent, c, c))
    found = reduced(free_density_matrix(n), modes)
    np.testing.assert_allclose(found, rho / rho.trace(), atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_removes_noise_and_leaves_good_data_alone(seed):
    rng = np.random.default_rng(seed)
    omega, poles = (2 * np.arange(500) + 1) * np.pi / 20, rng.uniform(-3, 3, 5)
    vectors = rng.normal(size=(5, 2, 2)) @ [1, 1j] / 3
    weights = np.einsum("ka,kb->kab", vectors, vectors.conj())
    moments = np.array([[[0.5, 0.1j], [-0.1j, 0.2]], weights.sum(axis=0)])
    exact = moments[0] + np.tensordot(1 / (1j * omega[:, None] - poles), weights, 1)
    size = np.broadcast_to((1e-4 + 1e-2 * omega / (10 + omega))[:, None, None], exact.shape)
    noisy = exact + size * (rng.normal(size=(2, 2, 2)) @ [1, 1j])
    sampled = Estimate(noisy, size * (1 + 1j), omega=omega)
    sigma, own = with_tail(sampled, Estimate(moments, np.full((2, 2, 2), 1e-4 + 0j)), 3.0)
    far = 1j * omega[-1] * (sigma - exact)[-1]
    assert abs(own - moments).max() < 1e-3
    assert abs(sigma[-1] + sigma[-1].conj().T - exact[-1] - exact[-1].conj().T).max() < 6e-4
    assert abs(far + far.conj().T).max() < 2e-3
    assert (abs(sigma - exact) < 4 * size).all()
    assert abs(sigma - exact)[-1].max() < 5e-4 < abs(noisy - exact)[-1].max() / 5
