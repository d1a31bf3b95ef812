"""The exact solution at U = 0."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.special import exprel
from support_bath import (
    lattice_of,
    mixing_lattice,
    problem_of,
    random_hermitian,
    spin_orbital_matrix,
)

from pyctint import InputError
from pyctint.exact import solve_free
from pyctint.exact._diagonalise import diagonalise
from pyctint.input import Settings
from pyctint.models import FlatBand, Interaction, Region


def test_every_observable_matches_the_many_body_solution():
    rng = np.random.default_rng(5)
    up, down = random_hermitian(rng, 4), random_hermitian(rng, 4)
    lattice = lattice_of(up, [2, 0, 3], down, mu=0.2, field=-0.15)
    settings = Settings(correlations=True, frequencies=20)
    found = solve_free(problem_of(lattice, 6.0, np.zeros(3)), settings)
    exact = diagonalise(lattice, Interaction.of_hubbard(np.zeros(3)), 6.0, settings)
    assert found.keys() == exact.keys()
    for name, estimate in exact.items():
        assert np.shape(found[name].mean) == np.shape(found[name].error) == np.shape(estimate.mean)
        np.testing.assert_allclose(found[name].mean, estimate.mean, atol=1e-10, err_msg=name)
        np.testing.assert_array_equal(found[name].error, 0)
        np.testing.assert_array_equal(found[name].tau, estimate.tau)
        np.testing.assert_array_equal(found[name].omega, estimate.omega)


def test_only_observables_that_exist_and_are_asked_for_are_given():
    excess = {"delta_chi_spin", "delta_chi_charge"}
    no_sites = problem_of(lattice_of(np.ones((2, 2)), []), 2.0, [])
    assert solve_free(no_sites, Settings()).keys() == excess | {"chi_spin", "chi_charge", "energy"}
    level = problem_of(FlatBand(1.0, 5.0, (0.0, 0.0)), 2.0, [0.0])
    found = solve_free(level, Settings(green=False, local=False))
    assert found.keys() == excess | {"density", "double_occupancy"}


@pytest.mark.parametrize("mixing", [True, False])
def test_spin_flips_and_maps_match_operators_in_fock_space(mixing):
    rng, beta, sites = np.random.default_rng(9), 3.0, [2, 0]
    lattice = mixing_lattice(rng, 3, sites)
    lattice = lattice if mixing else replace(lattice, flip=None)
    potential, here = rng.normal(size=(2, 2)), [4, 5, 0, 1]
    problem = replace(
        problem_of(lattice, beta),
        interaction=Interaction(np.zeros(2), potential, 0.7),
        region=Region(np.arange(3)),
    )
    found = solve_free(problem, Settings(correlations=True, frequencies=4, two_particle=(2, 2)))

    free = spin_orbital_matrix(lattice)
    h = free.copy()
    h[here, here] += potential.T.ravel()
    factors = np.diag([1, -1]), np.eye(2, k=1), np.eye(2)
    c = np.array(
        [reduce(np.kron, [factors[np.sign(b - a) + 1] for b in range(6)]) for a in range(6)]
    )
    levels, states = np.linalg.eigh(np.einsum("ab,aji,bjk->ik", h, c, c, optimize=True))
    c = states.conj().T @ c @ states
    n, weights = c.conj().swapaxes(1, 2) @ c, np.exp(-beta * levels) / np.exp(-beta * levels).sum()
    gaps = levels - levels[:, None]

    def mean(a):
        return (a.diagonal() @ weights).real

    def connected(a, b, kernel):
        return (weights @ (kernel * a * (b - mean(b) * np.eye(64)).T)).sum().real

    spin, charge, kubo = n[::2] - n[1::2], n[::2] + n[1::2], beta * exprel(-beta * gaps)
    local, tau = spin[sites].sum(axis=0), found["spin_correlation"].tau[5]
    expected = {
        "energy": levels @ weights + 0.7,
        "double_occupancy": np.mean([mean(n[2 * i] @ n[2 * i + 1]) for i in sites]),
        "chi_spin": connected(spin.sum(axis=0), spin.sum(axis=0), kubo),
        "chi_charge": connected(charge.sum(axis=0), charge.sum(axis=0), kubo),
        "chi_spin_local": connected(local, local, kubo),
        "spin_map_static": [connected(local, s, kubo) for s in spin],
        "spin_map_equal_time": [connected(local, s, 1) for s in spin],
        "density_map": [mean(each) for each in charge],
        "map_sites": [0, 1, 2],
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name].mean, value, atol=1e-10, err_msg=name)
    for name, each in (("spin", spin[sites]), ("charge", charge[sites])):
        value = [[connected(a, b, np.exp(-tau * gaps)) for b in each] for a in each]
        np.testing.assert_allclose(found[f"{name}_correlation"].mean[5], value, atol=1e-10)

    def green(matrix, n):
        return np.linalg.inv(1j * (2 * n + 1) * np.pi / beta * np.eye(6) - matrix)[here][:, here]

    sigma = np.linalg.inv(green(free, 1)) - np.linalg.inv(green(h, 1))
    np.testing.assert_allclose(found["sigma_iw"].mean[1, 1], sigma[1::2, 1::2], atol=1e-10)
    np.testing.assert_allclose(found["g_iw"].mean[1, 1], green(h, 1)[1::2, 1::2], atol=1e-10)
    assert ("g_iw_full" in found) == ("sigma_iw_full" in found) == mixing
    if mixing:
        np.testing.assert_allclose(found["g_iw_full"].mean[1], green(h, 1), atol=1e-10)
        np.testing.assert_allclose(found["sigma_iw_full"].mean[1], sigma, atol=1e-10)
    g2 = found["g2_iw"].mean
    assert g2.shape == (2, 2, 2, 2, 4, 4)
    assert np.count_nonzero(g2) == mixing * 2 * 2 * 2 * 4
    exchange = -beta * green(h, -1)[3, 2] * green(h, 0)[2, 3]
    assert g2[1, 0, 1, 1, 1, 1] == pytest.approx(exchange, abs=1e-10)


def test_a_two_particle_function_past_the_memory_is_refused():
    level = problem_of(FlatBand(1.0, 5.0, (0.0, 0.0)), 2.0, [0.0])
    with pytest.raises(InputError, match=r"lower measure\.two_particle"):
        solve_free(level, Settings(two_particle=(1000, 1000)))
