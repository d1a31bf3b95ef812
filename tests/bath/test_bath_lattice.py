"""The pole basis, the algebra on a bath, and the three routes through a user's matrix."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array, diags_array, eye_array, kron
from scipy.special import expit
from support_bath import (
    assert_matches_dense,
    hamiltonians,
    in_time,
    lattice_of,
    level_functions,
    problem_of,
    random_hermitian,
    susceptibility,
    times,
)

from pyctint import InputError
from pyctint.bath import Bath, build_bath
from pyctint.bath._resolvent import HostSpecies
from pyctint.bath.hosts._chebyshev import Chebyshev, spectral_bounds
from pyctint.bath.hosts._factorised import Factorised
from pyctint.green._basis import PoleBasis


def chain(size, hop=-1.0):
    return csr_array(diags_array([hop, np.conj(hop)], offsets=[1, -1], shape=(size, size)))


def square(side, hop=-1.0):
    return csr_array(kron(chain(side, hop), eye_array(side)) + kron(eye_array(side), chain(side)))


@pytest.mark.parametrize("beta", [0.01, 0.3, 7, 100, 1e4])
def test_basis_holds_every_level_and_its_derivatives(beta):
    basis = PoleBasis(beta, 20.0)
    np.testing.assert_array_equal(basis.nodes[::-1], -basis.nodes)
    index = (basis.nodes.imag * beta / np.pi - 1) / 2
    np.testing.assert_allclose(index, np.round(index), atol=1e-8)
    energies = np.geomspace(1e-3 / beta, 10, 200)
    energies = np.concatenate([-energies, [0], energies])
    pole, tau = 1 / (basis.nodes[:, None] - energies), times(beta)
    exact = level_functions(beta, tau, energies)
    for values, expected in zip([pole, -(pole**2), 2 * pole**3], exact, strict=True):
        error = np.abs(basis.in_time(basis.fit(values), tau) - expected).max(axis=0)
        assert np.all(error < 2e-10 * np.abs(expected).max(axis=0))
    z = 1j * np.pi / beta * (2 * np.arange(-300, 3000, 7) + 1)
    between = basis.in_frequency(basis.fit(pole), z)
    np.testing.assert_allclose(between, 1 / (z[:, None] - energies), rtol=1e-8)
    np.testing.assert_allclose(basis.matsubara_sum(pole), expit(-beta * energies), atol=1e-13)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 9), st.floats(-2, 4), st.booleans())
def test_small_lattices_match_their_eigenvectors(seed, size, log_beta, shifted):
    rng = np.random.default_rng(seed)
    sites = rng.permutation(size)[: rng.integers(1, size + 1)]
    up, down = random_hermitian(rng, size), random_hermitian(rng, size)
    lattice = lattice_of(up, sites, down, *rng.normal(size=2) / 2)
    bath = build_bath(problem_of(lattice, 10**log_beta))
    assert_matches_dense(bath, lattice, rng.uniform(-1, 1, (2, len(sites))) if shifted else None)


@pytest.mark.parametrize("beta", [0.01, 10, 1000])
def test_shifting_zero_modes_away(beta):
    ring = chain(4).toarray() - np.eye(4, k=3) - np.eye(4, k=-3)
    lattice = lattice_of(ring, [0, 1, 2])
    bath = pickle.loads(pickle.dumps(build_bath(problem_of(lattice, beta))))
    assert_matches_dense(bath, lattice)
    assert_matches_dense(bath, lattice, np.array([[0.3, 0.2, -0.1], [0.5, -0.5, 0.4]]))


def test_local_response_is_the_derivative_of_a_shift():
    rng = np.random.default_rng(3)
    lattice = lattice_of(random_hermitian(rng, 7), [4, 1, 2], mu=0.2, field=0.1)
    bath, step = build_bath(problem_of(lattice, 5.0)), 1e-4
    below, above = (bath.shifted(np.full((2, 3), value)) for value in (step, -step))
    local = bath.local_response()
    np.testing.assert_allclose(local.first, (above.green - below.green) / (2 * step), atol=1e-6)
    curvature = (above.green - 2 * bath.green + below.green) / step**2
    np.testing.assert_allclose(local.second, curvature, atol=1e-5)
    slope = (above.density() - below.density()).sum() / (2 * step)
    assert local.susceptibility == pytest.approx(slope, abs=1e-6)
    np.testing.assert_allclose(local.number, bath.density().sum(axis=1))


def test_a_lattice_with_no_hopping_is_a_free_moment():
    bath = build_bath(problem_of(lattice_of(np.zeros((1, 1)), [0]), 8.0, [0.0]))
    np.testing.assert_allclose(in_time(bath, bath.green, times(8.0)), -0.5, atol=1e-13)
    assert bath.lattice_response().susceptibility == pytest.approx(4.0)


@pytest.mark.parametrize("hop", [-1.0, -0.8 + 0.5j])
@pytest.mark.parametrize(
    ("route", "beta"),
    [(Chebyshev, 0.01), (Chebyshev, 1.0), (Chebyshev, 40), (Factorised, 0.01), (Factorised, 1e3)],
)
def test_sparse_routes_match_eigenvectors(route, beta, hop):
    h = csr_array(square(13, hop) + diags_array(np.linspace(-0.3, 0.5, 169)))
    lattice, basis = lattice_of(h, [90, 3, 17]), PoleBasis(beta, 30.0)
    if route is Chebyshev:
        jet, totals = Chebyshev(h, lattice.sites, basis, spectral_bounds(h)).solve(), None
    else:
        jet, totals = Factorised(h, lattice.sites, basis).solve()
    up = HostSpecies(jet, 0.0, totals)
    bath = Bath.from_species(basis, 5.0, up, up.time_reversed())
    assert_matches_dense(bath, lattice, np.array([[0.3, 0.2, -0.1], [0.5, -0.5, 0.4]]))


def test_spectral_bounds_are_safe_and_tight_for_a_star():
    size = 400
    star = np.diag(np.linspace(-1, 1, size))
    star[0, 1:] = star[1:, 0] = 1 / np.sqrt(size)
    low, high = spectral_bounds(csr_array(star))
    levels = np.linalg.eigvalsh(star)
    assert 1.3 * levels[0] < low <= levels[0]
    assert levels[-1] <= high < 1.3 * levels[-1]


def test_a_large_lattice_gives_its_excess_without_its_totals():
    # At beta = 0.5 the centre of a 400 x 400 lattice cannot be told from that of a 21 x 21 one.
    large, small = (lattice_of(square(n), [n * (n // 2) + n // 2], mu=0.3) for n in (400, 21))
    shift = np.array([[0.7], [-0.2]])
    bath = build_bath(problem_of(large, 0.5)).shifted(shift)
    response = bath.lattice_response()
    assert response.susceptibility is None
    assert bath.energy() is None
    after, before = (
        sum(susceptibility(0.5, np.linalg.eigvalsh(h.real)) for h in hamiltonians(small, value))
        for value in (shift, None)
    )
    assert response.excess == pytest.approx(after - before, abs=1e-10)


def test_a_long_chain_gets_its_totals():
    size, beta = 8000, 50.0
    bath = build_bath(problem_of(lattice_of(chain(size), [5], mu=0.3), beta))
    levels = -2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1)) - 0.3
    chi = bath.lattice_response().susceptibility
    assert chi == pytest.approx(2 * susceptibility(beta, levels), rel=1e-9)
    assert bath.energy()[0] == pytest.approx(2 * levels @ expit(-beta * levels), rel=1e-10)


def test_impossible_costs_are_refused():
    size = 60_000
    partners = np.random.default_rng(0).permutation(size)
    links = csr_array((np.ones(size), (np.arange(size), partners)))
    tangle = lattice_of(chain(size) + links + links.T, [0, 1])
    with pytest.raises(InputError, match="60,000 sites at beta = 1e.07.*limits"):
        build_bath(problem_of(tangle, 1e7))
    with pytest.raises(InputError, match="double precision"):
        build_bath(problem_of(lattice_of(chain(3), [0]), 1e12))
    with pytest.raises(InputError, match="3,000 interacting sites"):
        build_bath(problem_of(lattice_of(chain(3000), range(3000)), 10.0))
