"""Baths that mix the spins, and their surroundings, against the inverse of a dense matrix."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array
from scipy.special import expit
from support_bath import mixing_lattice, problem_of, random_hermitian, spin_orbital_matrix

import pyctint
from pyctint import InputError
from pyctint.bath import build_bath
from pyctint.bath.hosts._chebyshev import Chebyshev, ChebyshevPatches, spectral_bounds
from pyctint.bath.hosts._dense import Diagonalised
from pyctint.bath.hosts._factorised import Factorised
from pyctint.bath.hosts._layers import Layers
from pyctint.exact import solve_free
from pyctint.green._basis import PoleBasis
from pyctint.green._spins import join_spins
from pyctint.input import Settings, load_model
from pyctint.models import FlatBand, Region, WeissField, build_problem, find_region
from pyctint.models.lattices import as_lattice

RIBBON = {"kind": "ribbon", "width": 3, "length": 7, "spin_orbit": 0.25, "flux_distance": 2}
TORUS = {"kind": "torus", "size": [5, 4], "spin_orbit": 0.2, "fluxes": [[0, 0], [2, 1]]}


def assert_close(found, exact, tolerance=1e-10):
    assert np.abs(found - exact).max() <= tolerance * np.abs(exact).max()


def orbitals(sites):
    return (2 * np.array(sites)[:, None] + [0, 1]).ravel()


def kubo(h, operator, beta):
    """d<A>/dlam for h - lam A, by the integral over tau of the bubble."""
    levels, states = np.linalg.eigh(h)
    x, weights = np.polynomial.legendre.leggauss(80)
    tau = beta * (x[:, None] + 1) / 2
    g = np.exp(-tau * levels - np.logaddexp(0, -beta * levels))
    elements = np.abs((states.conj().T * operator) @ states) ** 2
    return beta / 2 * np.einsum("t,tm,tm->", weights, g @ elements, g[::-1])


def assert_matches_inverse(bath, lattice, potential=0.0):
    h, here = spin_orbital_matrix(lattice), orbitals(lattice.sites)
    clean = h.copy()
    if lattice.flux_free:
        clean = spin_orbital_matrix(
            replace(lattice, hopping=lattice.flux_free, flip=lattice.flux_free_flip)
        )
    h[np.ix_(here, here)] += potential
    beta, (levels, states) = bath.beta, np.linalg.eigh(h)
    some = slice(None, None, 9)
    green = np.linalg.inv(bath.basis.nodes[some, None, None] * np.eye(len(h)) - h)
    rho = (states * expit(-beta * levels)) @ states.conj().T
    assert_close(join_spins(bath.green)[some], green[:, here][..., here])
    assert_close(bath.density_matrix(), rho[here][:, here])
    assert_close(bath.density().T.ravel(), rho.diagonal()[here].real)
    assert bath.energy()[0] == pytest.approx(np.trace(rho @ h).real, abs=1e-9)
    if bath.surroundings:
        there = orbitals(bath.surroundings.region.sites)
        assert_close(join_spins(bath.surroundings.green)[some], green[:, there][..., here])
        assert_close(bath.surroundings.density.T.ravel(), rho.diagonal()[there].real)
    bath, local = bath.joined(), np.isin(np.arange(len(h)), here)
    for spin in (False, True):
        signs = np.tile([1, -1 if spin else 1], len(h) // 2)
        response, chi = bath.lattice_response(spin), kubo(h, signs, beta)
        assert response.susceptibility == pytest.approx(chi, abs=1e-9)
        assert response.excess == pytest.approx(chi - kubo(clean, signs, beta), abs=1e-9)
        found = bath.local_response(spin).susceptibility
        assert found == pytest.approx(kubo(h, signs * local, beta), abs=1e-9)
        on_sites = np.linspace(0.2, 1, bath.sites)
        field = np.full(len(h), 0.7)
        field[here] += np.repeat(on_sites, 2)
        scattered = green * (field * signs)
        first = -scattered @ green[..., here]
        found = bath.derivatives(0.7, on_sites, spin)
        assert_close(found[0][0, some], first[:, here])
        assert_close(found[1][0, some], -2 * scattered[:, here] @ first)


@pytest.mark.parametrize("mixing", [True, False])
def test_a_random_lattice_with_a_random_potential(mixing):
    rng = np.random.default_rng(2)
    lattice, potential = mixing_lattice(rng, 7, [4, 1, 2]), random_hermitian(rng, 6)
    if not mixing:
        lattice = replace(lattice, flip=None)
        with pytest.raises(ValueError, match="needs a mixed bath"):
            build_bath(problem_of(lattice, 1.0)).shifted(potential)
        potential[::2, 1::2] = potential[1::2, ::2] = 0
    bath = build_bath(replace(problem_of(lattice, 8.0), region=Region(np.array([0, 1, 2, 4, 6]))))
    assert (bath.mixed, bath.sites) == (mixing, 3)
    assert_matches_inverse(bath, lattice)
    assert_matches_inverse(bath.shifted(potential), lattice, potential)
    diagonal = rng.normal(size=(2, 3))
    assert_matches_inverse(bath.shifted(diagonal), lattice, np.diag(diagonal.T.ravel()))
    potential = random_hermitian(rng, 6)
    assert_matches_inverse(bath.joined().shifted(potential), lattice, potential)
    assert bath.with_slopes().surroundings is bath.warmed(4.0).surroundings is None


def with_maps(table, maps, **changes):
    model = load_model({"U": 2.0, "beta": 6.0} | table | changes)
    problem = build_problem(model)
    return model, replace(problem, region=find_region(model, problem.host, maps))


@pytest.mark.parametrize("rashba", [0.0, 0.3])
@pytest.mark.parametrize(("table", "maps"), [(RIBBON, True), (TORUS, 1.2)], ids=["ribbon", "torus"])
def test_a_crystal_and_its_lattice(table, maps, rashba, monkeypatch):
    monkeypatch.setattr("pyctint.bath.hosts._crystal._REGION_TABLE", 20_000)
    model, problem = with_maps(table, maps, rashba=rashba, mu=0.2, field=0.1)
    lattice = as_lattice(model)
    for host in (problem.host, lattice):
        bath = build_bath(replace(problem, host=host))
        assert bath.mixed == bool(rashba)
        assert_matches_inverse(bath, lattice)


@pytest.mark.parametrize("rashba", [0.0, 0.3])
def test_a_lattice_with_no_interacting_sites_has_a_density_map(rashba):
    model, problem = with_maps(RIBBON, True, rashba=rashba, mu=0.3, flux_distance=None, U=0.0)
    levels, states = np.linalg.eigh(spin_orbital_matrix(as_lattice(model)))
    density = (abs(states) ** 2 @ expit(-6.0 * levels)).reshape(-1, 2).sum(axis=1)
    for host in (problem.host, as_lattice(model)):
        assert_close(
            solve_free(replace(problem, host=host), Settings())["density_map"].mean, density
        )


def test_the_infinite_ribbon_is_a_long_one():
    endless, ring = (
        build_bath(with_maps(RIBBON, 30.0, rashba=0.2, width=2, flux_distance=1, length=n)[1])
        for n in ("inf", 200)
    )
    for ours, theirs in zip(endless.jet, ring.jet, strict=True):
        assert_close(ours, theirs)
    assert endless.spin_excess == pytest.approx(ring.spin_excess, abs=1e-10)
    order = np.argsort(endless.surroundings.region.sites % 800)
    assert_close(endless.surroundings.green[:, :, orbitals(order)], ring.surroundings.green)
    assert_close(endless.surroundings.density[:, order], ring.surroundings.density)


def test_rashba_hops_follow_their_definition():
    lattice = pyctint.geometry(RIBBON | {"rashba": 0.3})
    for i, j in [*lattice.bonds, *lattice.bonds[:, ::-1]]:
        x, y = np.sqrt(3) * (lattice.positions[i] - lattice.positions[j])
        cross = np.array([[0, 1], [1, 0]]) * y - np.array([[0, -1j], [1j, 0]]) * x
        sign = -lattice.hopping[0][i, j]
        assert lattice.hopping_flip[i, j] == pytest.approx(0.3j * cross[0, 1] * sign)
    clean = load_model(RIBBON | {"rashba": 0.3, "flux_distance": None}, U=0.0, beta=1.0)
    bands = np.linalg.eigvalsh(lattice.bloch(2 * np.pi * np.arange(7) / 7, spinful=True))
    assert_close(np.sort(bands.ravel()), np.linalg.eigvalsh(spin_orbital_matrix(as_lattice(clean))))
    with pytest.raises(InputError, match="spinful=True"):
        lattice.bloch(0.0)


@pytest.mark.parametrize("beta", [0.1, 10.0, 1000.0])
def test_sparse_routes_match_the_dense_one(beta):
    rng, size = np.random.default_rng(4), 90
    offsets = [0, 1, 2, 5]
    bands = [[1, 1j] @ rng.normal(size=(2, size - k)) / 4 for k in offsets]
    h = diags_array(bands, offsets=offsets)
    h, sites, rows = csr_array(h + h.conj().T), np.array([40, 41, 6, 7]), np.arange(2, 60)
    basis, spin = PoleBasis(beta, 16.0), np.tile([1.0, -1.0], size // 2)
    dense = Diagonalised(h, sites, basis, spin)
    (jet, totals), patch = dense.solve(), dense.patch(rows)
    found, found_totals = Factorised(h, sites, basis, spin).solve()
    np.testing.assert_allclose(found_totals, totals, atol=1e-8 * max(beta, 1), rtol=0)
    jets, patches = [found], [Layers(h, sites, basis).patch(rows)]
    if beta < 100:
        jets.append(Chebyshev(h, sites, basis, spectral_bounds(h), spin).solve())
        patches.append(ChebyshevPatches(h, sites, basis, rows).patch(rows))
    for found in [*jets, *patches]:
        for ours, theirs in zip(found, jet if len(found) == 5 else patch, strict=True):
            assert_close(ours, theirs, 1e-9)


def test_turning_the_spin_axis():
    rng = np.random.default_rng(6)
    plain = replace(mixing_lattice(rng, 5, [3, 0]), flip=None, field=0.0)
    turn = np.linalg.eigh(random_hermitian(rng, 2))[1]
    h = np.kron(np.eye(5), turn) @ spin_orbital_matrix(plain) @ np.kron(np.eye(5), turn.conj().T)
    hopping = csr_array(h[::2, ::2]), csr_array(h[1::2, 1::2])
    turned = replace(plain, hopping=hopping, flip=csr_array(h[::2, 1::2]), mu=0.0)
    before, after = (build_bath(problem_of(host, 9.0), reach=3.0) for host in (plain, turned))
    on_sites = np.kron(np.eye(2), turn)
    assert_close(after.density_matrix(), on_sites @ before.density_matrix() @ on_sites.conj().T)
    assert_close(after.totals[:2], before.totals)


def test_an_interaction_that_flips_spins_joins_any_host():
    omega = (2 * np.arange(200) + 1) * np.pi / 10
    g0 = np.array([1 / (1j * omega - e - 0.3 / (1j * omega - 0.5)) for e in (0.2, -0.1)])
    for host in (FlatBand(0.5, 4.0, (0.2, -0.1)), WeissField(omega, g0[..., None, None], True)):
        problem = problem_of(host, 10.0)
        flipping = replace(problem.interaction, terms={(0, 1, 3, 1): 0.0})
        plain = build_bath(problem)
        bath = build_bath(replace(problem, interaction=flipping), reach=2.0)
        np.testing.assert_array_equal(bath.green[0], join_spins(plain.green))
        assert (bath.spin_slopes is None) == isinstance(host, WeissField)
        assert bath.with_slopes().spin_slopes.shape == (2, *bath.green.shape)


def test_a_warmed_bath_has_the_spin_slopes_of_a_warm_one():
    lattice = mixing_lattice(np.random.default_rng(7), 9, [0, 5])
    warmed = build_bath(problem_of(lattice, 40.0)).warmed(10.0)
    assert_close(warmed.spin_slopes, build_bath(problem_of(lattice, 10.0)).spin_slopes, 1e-3)


def test_phases_are_kept_while_they_make_the_bath_real():
    bath = build_bath(problem_of(mixing_lattice(np.random.default_rng(8), 2, [0]), 2.0))
    bath = replace(bath, phases=np.array([[1, 1j]]))
    assert bath.shifted(np.array([[0.1], [0.3]])).phases is bath.phases
    assert bath.shifted(np.array([[0, -0.1j], [0.1j, 0]])).phases is bath.phases
    assert bath.shifted(np.array([[0, 0.1], [0.1, 0]])).phases is None


def test_a_region_that_is_too_large_is_refused():
    with pytest.raises(InputError, match=r"maps of 600,000 sites.*to a distance"):
        build_bath(with_maps(RIBBON, True, length=100_000)[1])
