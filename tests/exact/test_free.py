"""The exact solution at U = 0."""

import numpy as np
from support_bath import lattice_of, problem_of, random_hermitian

from pyctint.exact import solve_free
from pyctint.exact._diagonalise import diagonalise
from pyctint.input import Settings
from pyctint.models import FlatBand


def test_every_observable_matches_the_many_body_solution():
    rng = np.random.default_rng(5)
    up, down = random_hermitian(rng, 4), random_hermitian(rng, 4)
    lattice = lattice_of(up, [2, 0, 3], down, mu=0.2, field=-0.15)
    settings = Settings(correlations=True, frequencies=20)
    found = solve_free(problem_of(lattice, 6.0, np.zeros(3)), settings)
    exact = diagonalise(lattice, np.zeros(3), 6.0, settings)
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
