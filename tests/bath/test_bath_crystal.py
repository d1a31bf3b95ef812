"""Ribbons and tori, against dense diagonalisation and an independent program."""

import numpy as np
import pytest
from support_bath import (
    assert_matches_dense,
    assert_same_functions,
    lattice_of,
    problem_of,
    random_hermitian,
    times,
)
from support_references import cases

from pyctint import InputError
from pyctint.bath import build_bath
from pyctint.exact import solve_free
from pyctint.input import Settings, load_input
from pyctint.models import Crystal, build_problem
from pyctint.models.lattices import as_lattice


def test_a_crystal_with_no_symmetry_matches_its_explicit_matrix():
    rng = np.random.default_rng(1)
    cells, bands = (5, 4), 3
    hops = {(0, 0): random_hermitian(rng, bands)}
    for x, y in [(1, 0), (0, 1), (1, -1)]:
        hops[x, y] = (random_hermitian(rng, bands) + 1j * random_hermitian(rng, bands)) / 2
        hops[-x, -y] = hops[x, y].conj().T
    move = [[np.roll(np.eye(n), step, axis=0) for step in (0, 1, -1)] for n in cells]
    clean = sum(np.kron(np.kron(move[0][x], move[1][y]), hop) for (x, y), hop in hops.items())
    support = np.array([[0, 0, 2], [4, 1, 0], [1, 3, 2], [2, 2, 0]])
    index = np.ravel_multi_index(support.T, (*cells, bands))
    string, sites = random_hermitian(rng, 4), np.array([3, 0])
    h = clean.copy()
    h[index[:, None], index] += string
    crystal = Crystal(cells, hops, support, string, sites, 0.3, -0.2)
    lattice = lattice_of(h, index[sites], mu=0.3, field=-0.2, flux_free=clean)
    for host in (crystal, lattice):
        bath = build_bath(problem_of(host, 30.0))
        assert_matches_dense(bath, lattice, np.array([[0.4, 0.1], [-0.3, 0.2]]))


CLEAN = {"kind": "ribbon", "width": 5, "length": 12, "spin_orbit": 0.25}
RIBBON = {**CLEAN, "flux_distance": 2}
TORUS = {"kind": "torus", "size": [6, 6], "spin_orbit": 0.2, "fluxes": [[0, 0], [3, 2]]}


def model_of(table, **changes):
    return load_input({"model": {"U": 2.0, **table, **changes}}).model


@pytest.mark.parametrize("case", cases("free-"), ids=lambda case: case["name"])
def test_free_susceptibilities_match_an_independent_program(case):
    found = solve_free(build_problem(model_of(case["model"])), Settings(green=False))
    assert ("chi_spin" in found) == ("energy" in found) == (case["model"]["length"] != "inf")
    for name, value in case["expect"].items():
        assert found[name].mean == pytest.approx(value, abs=2e-8)  # They have eight decimals.


@pytest.mark.parametrize("table", [RIBBON, TORUS], ids=["ribbon", "torus"])
@pytest.mark.parametrize("beta", [0.01, 3.0, 200.0, 1e4])
@pytest.mark.parametrize("doping", [{}, {"mu": 0.35, "field": 0.1}], ids=["symmetric", "doped"])
def test_strings_match_dense_diagonalisation(table, beta, doping):
    model = model_of(table, beta=beta, **doping)
    assert_matches_dense(build_bath(build_problem(model)), as_lattice(model))


@pytest.mark.parametrize(
    "changes",
    [
        {"spin_orbit": 0.0},
        {"flux_distance": 1},
        {"width": 7, "flux_distance": 3, "sites": [0, 77, 160]},
        {"length": 4},
    ],
    ids=["flat-band", "odd-distance", "far-sites", "short"],
)
def test_zero_modes_at_low_temperature(changes):
    model = model_of(RIBBON, beta=1000.0, **changes)
    assert_matches_dense(build_bath(build_problem(model)), as_lattice(model))


@pytest.mark.parametrize(
    "changes", [{}, {"mu": 0.9, "field": 0.2}, {"spin_orbit": 0.0}, {"width": 4, "mu": 0.05}]
)
def test_the_infinite_ribbon_is_the_limit_of_long_rings(changes):
    ring, endless = (
        build_bath(build_problem(model_of(RIBBON, beta=60.0, length=length, **changes)))
        for length in (1600, "inf")
    )
    assert_same_functions(endless, ring, times(60.0), 1e-10)
    assert endless.excess == pytest.approx(ring.excess, abs=1e-9)
    assert endless.lattice_response().susceptibility is None
    assert endless.energy() is None


def test_the_infinite_ribbon_is_converged_at_the_lowest_temperature(monkeypatch):
    problem = build_problem(model_of(RIBBON, beta=1e4, length="inf", mu=0.9))
    bath, tau = build_bath(problem), times(1e4)
    abscissae, weights = np.polynomial.legendre.leggauss(40)
    monkeypatch.setattr("pyctint.bath.hosts._momenta._ABSCISSAE", abscissae)
    monkeypatch.setattr("pyctint.bath.hosts._momenta._WEIGHTS", weights)
    assert_same_functions(bath, build_bath(problem), tau, 1e-9)


def test_a_very_long_ribbon_is_extensive():
    short, long = (
        build_bath(build_problem(model_of(CLEAN, beta=20.0, length=length, U=0)))
        for length in (600, 600_000)
    )
    np.testing.assert_allclose(long.totals, 1000 * short.totals, rtol=1e-11)
    assert long.excess == 0


def test_an_impossible_ribbon_is_refused():
    model = model_of(RIBBON, beta=1e5, width=500, length=10_000, flux_distance=100)
    with pytest.raises(InputError, match="1,000 sites a cell"):
        build_bath(build_problem(model))
