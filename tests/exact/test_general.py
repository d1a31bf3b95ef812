"""Diagonalisation with spin flips, general terms and phonons."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from support_general import (
    FEATURES,
    expected_arrays,
    general_case,
    general_cases,
    measure_for,
    random_general_model,
    random_terms,
    with_both_spins,
)

from pyctint import InputError, geometry, run_exact
from pyctint.exact import _bosons

ATOM = {"kind": "matrix", "hopping": [[0, 0, 0.0]], "sites": [0]}
MODE = {"omega": 1.0, "coupling": [[0, 0.6]]}


def solve(model, **measure):
    result = run_exact({"model": model, "measure": {"frequencies": 4} | measure})
    return {name: estimate.mean for name, estimate in result.observables.items()}


def assert_same(one, other, names, atol=1e-10):
    for name in names:
        assert_allclose(one[name], other[name], rtol=0, atol=atol, err_msg=name)


def chain(size):
    hopping = [[i, i + 1, -1.0] for i in range(size - 1)]
    return {"kind": "matrix", "hopping": hopping, "sites": [0], "U": 1.0, "beta": 2.0}


def lattice_of(h):
    """The keys of a matrix between the spin-orbitals 2 site + spin."""
    parts = {"hopping": h[::2, ::2], "hopping_down": h[1::2, 1::2], "hopping_flip": h[::2, 1::2]}
    return {"kind": "matrix", **parts}


def random_host(rng, sites):
    h = rng.normal(size=(2 * sites, 2 * sites, 2)) @ [0.3, 0.3j]
    return h + h.conj().T


@pytest.mark.parametrize("entry", general_cases(), ids=lambda entry: entry["name"])
def test_reference_clusters(entry):
    found = solve(entry["model"], **measure_for(entry))
    assert (
        ("g_iw_full" in found) == ("sigma_iw_full" in found) == ("hopping_flip" in entry["model"])
    )
    found.setdefault("g_iw_full", with_both_spins(found["g_iw"]))
    assert_same(found, entry["expect"], entry["expect"], atol=1e-6)
    for name, (index, values) in expected_arrays(entry).items():
        assert_allclose(found[name][index], values, rtol=0, atol=1e-6, err_msg=name)


def test_the_kanamori_key_is_its_terms():
    entry = general_case("kanamori-soc")
    model = entry["model"] | {"terms": None, "kanamori": {"U": 1.5, "J": 0.25}}
    assert_same(solve(model), entry["expect"], entry["expect"], atol=1e-6)


def test_any_change_of_basis_leaves_the_physics():
    rng = np.random.default_rng(0)
    h, rows = random_host(rng, 3), random_terms(rng, [0, 1], 6, 1.0)
    turn = np.eye(6, dtype=complex)
    turn[:4, :4] = w = np.linalg.eigh(random_host(rng, 2)).eigenvectors
    tensor = np.zeros((4,) * 4, complex)
    for *term, re, im in rows:
        tensor[tuple(term)] += re + 1j * im
    tensor = np.einsum("abcd,ia,jb,kc,ld->ijkl", tensor, w, w, w.conj(), w.conj(), optimize=True)
    turned = [[a, b, c, d, v] for (a, b, c, d), v in np.ndenumerate(tensor) if a != b and c != d]
    common = {"sites": [0, 1], "beta": 3.0, "mu": 0.2}
    one = solve(lattice_of(h) | common | {"terms": rows})
    other = solve(lattice_of(turn @ h @ turn.conj().T) | common | {"terms": turned})
    assert_same(one, other, ["energy", "density", "chi_charge", "delta_chi_charge", "g_local"])
    for name in ("g_iw", "sigma_iw"):
        full = one[f"{name}_full"]
        assert_allclose(w @ full @ w.conj().T, other[f"{name}_full"], atol=1e-10)
        assert_allclose(one[name], [full[:, ::2, ::2], full[:, 1::2, 1::2]], atol=0)


def test_a_field_along_x_is_one_along_z():
    model = chain(2) | {"sites": [0, 1], "mu": 1.0, "V": [[0, 1, 0.3]], "beta": 4.0}
    model |= {"kanamori": {"U": 1.0, "J": 0.2}, "phonons": MODE}
    along_z = solve(model | {"field": 0.3})
    along_x = solve(model | {"hopping_flip": -0.3 * np.eye(2)}, maps=True)
    assert_same(
        along_z, along_x, ["energy", "density", "double_occupancy", "chi_charge", "g_local"]
    )
    up, down = along_z["g_iw"]
    assert_allclose(along_x["g_iw_full"][:, ::2, 1::2], (up - down) / 2, atol=1e-10)
    # Across a field, an isotropic system has the susceptibility M / field.
    moment = np.trace(along_z["g_tau"][1, -1] - along_z["g_tau"][0, -1]).real
    assert along_x["chi_spin"] == pytest.approx(moment / 0.3, abs=1e-10)
    assert along_x["spin_map_static"].sum() == pytest.approx(moment / 0.3, abs=1e-10)


def test_plain_is_the_shifted_model():
    u, v = np.array([2.0, 1.0]), 0.4
    model = chain(3) | {"sites": [2, 0], "U": u, "V": [[0, 2, v]], "mu": 0.7}
    levels = [[2, 2, u[0] / 2 + v], [0, 0, u[1] / 2 + v]]
    plain = solve(model | {"convention": "plain"})
    shifted = solve(model | {"hopping": model["hopping"] + levels})
    assert_same(plain, shifted, ["density", "double_occupancy", "chi_spin", "g_tau", "g_iw"])
    assert plain["energy"] == pytest.approx(shifted["energy"] - u.sum() / 4 - v, abs=1e-10)
    assert_allclose(plain["sigma_iw"], shifted["sigma_iw"] + np.diag(u / 2 + v), atol=1e-10)


@pytest.mark.parametrize(
    ("beta", "modes"),
    [(1.0, [(1.0, 0.6)]), (200.0, [(0.5, 1.5)]), (6.0, [(1.0, 0.5), (40.0, -2.0)])],
)
def test_the_holstein_atom(beta, modes):
    """The phonons lower U by 2 g^2 / omega, and dress G(tau) with a factor."""
    u, mu = 1.5, 0.1
    phonons = [{"omega": omega, "coupling": [[0, g]]} for omega, g in modes]
    result = run_exact({"model": ATOM | {"U": u, "mu": mu, "beta": beta, "phonons": phonons}})
    omega, g = np.transpose(modes)
    n = np.array([0, 1, 1, 2])
    levels = (u / 2 - np.sum(g**2 / omega)) * (n - 1) ** 2 - u / 4 - mu * n
    p, bose = softmax(-beta * levels), np.exp(-beta * omega) / -np.expm1(-beta * omega)
    assert result["energy"].mean == pytest.approx(p @ levels + omega @ bose, abs=1e-7)
    assert result["double_occupancy"].mean == pytest.approx(p[3], abs=1e-8)
    tau = result["g_local"].tau[:, None]
    bare = np.exp(-(beta - tau) * levels[[0, 2]] - tau * levels[[1, 3]] + beta * levels.min())
    cloud = np.expm1(-omega * tau) * np.expm1(-omega * (beta - tau)) * (1 + bose)
    expected = -p.max() * bare.sum(axis=1) * np.exp(-cloud @ (g / omega) ** 2)
    assert_allclose(result["g_local"].mean, expected, rtol=0, atol=1e-7)


def test_too_few_phonon_states_are_refined(monkeypatch):
    model = chain(2) | {"phonons": MODE}
    expected = solve(model)
    monkeypatch.setattr(_bosons, "_FIRST", 0.1)
    assert_same(solve(model), expected, expected, atol=1e-7)


def test_the_kanamori_atom():
    u, hund, mu, beta = 2.0, 0.3, 1.7, 3.0
    # N, the energy, and S_z of each state in a multiplet of two orbitals.
    multiplets = [
        (0, 0, [0]),
        (1, 0, [1, 1, -1, -1]),
        (2, u - 3 * hund, [2, 0, -2]),
        (2, u - hund, [0, 0]),
        (2, u + hund, [0]),
        (3, 3 * u - 5 * hund, [1, 1, -1, -1]),
        (4, 6 * u - 10 * hund, [0]),
    ]
    levels, spins = np.transpose([(e - mu * n, s) for n, e, each in multiplets for s in each])
    model = ATOM | {"hopping": np.zeros((2, 2)), "sites": [0, 1], "mu": mu, "beta": beta}
    found, p = solve(model | {"kanamori": {"U": u, "J": hund}}), softmax(-beta * levels)
    assert_same(
        found, {"energy": p @ levels, "chi_spin": beta * p @ spins**2}, ["energy", "chi_spin"]
    )


@pytest.mark.parametrize("beta", [2.0, 300.0])
def test_the_two_particle_function_of_the_symmetric_atom(beta):
    """Between equal spins, its vertex is nonzero only if omega = 0 or nu = nu'."""
    u = 3.0
    g2 = solve(ATOM | {"U": u, "beta": beta}, two_particle=[3, 2])["g2_iw"]
    odd = 2 * np.arange(-2, 2) + 1
    omega, nu, other = np.pi / beta * np.array(np.meshgrid([0, 2, 4], odd, odd, indexing="ij"))
    legs = np.array([nu, nu + omega, other + omega, other])
    inverses = 1j * legs + u**2 / 4 * 1j / legs
    factors = 1 + u**2 / (4 * legs**2)
    vertex = beta * u**2 / 4 * ((nu == other) * 1.0 - (omega == 0)) * factors[0] * factors[2]
    assert g2.shape == (1, 2, 2, 3, 4, 4)
    assert_allclose(g2[0, 0, 0], -vertex / inverses.prod(axis=0), atol=1e-12 * beta)


def test_wick_holds_as_the_interaction_vanishes():
    """Where the spins mix, the connected part keeps the exchange term of opposite spins."""
    beta, host = 3.0, lattice_of(random_host(np.random.default_rng(1), 2))
    found = solve(host | {"sites": [1], "U": 1e-13, "beta": beta}, two_particle=[2, 2])
    green = np.concatenate([found["g_iw_full"][1::-1].conj().swapaxes(1, 2), found["g_iw_full"]])
    expected = np.zeros((2, 2, 2, 4, 4), complex)
    for s, m, n in product(range(2), range(2), range(4)):
        expected[s, 1 - s, m, n, n] = -beta * green[n, 1 - s, s] * green[n + m, s, 1 - s]
    assert_allclose(found["g2_iw"][0], expected, atol=1e-10)
    assert_same(found, dict.fromkeys(found, 0), ["sigma_iw_full", "delta_chi_spin"])


def test_both_solvers_agree_where_the_interactions_cancel_to_a_level():
    model = lattice_of(random_host(np.random.default_rng(2), 3)) | {"sites": [2, 0], "beta": 3.0}
    model["terms"] = [[4, 5, 5, 4, 1.0]]
    measure = {"maps": True, "two_particle": [2, 1], "correlations": True}
    free, weak = (solve(model | {"U": [-1.0, u]}, **measure) for u in (0, 1e-12))
    assert free.keys() == weak.keys()
    assert_same(free, weak, free, atol=1e-7)


def test_a_small_rashba_ribbon_is_its_matrix():
    ribbon = {"kind": "ribbon", "width": 1, "length": 2, "spin_orbit": 0.2, "rashba": 0.3}
    common = {"sites": [2], "U": 2.0, "beta": 3.0, "mu": 0.2}
    lattice = geometry(ribbon)
    matrix = dict(zip(("hopping", "hopping_down"), lattice.hopping, strict=True))
    matrix |= {"kind": "matrix", "hopping_flip": lattice.hopping_flip}
    near, whole = solve(ribbon | common, maps=0.6), solve(matrix | common, maps=True)
    assert_same(near, whole, ["energy", "chi_spin", "g_iw_full"])
    assert near["map_sites"].tolist() == [1, 2, 3] and near["map_positions"].shape == (3, 2)
    assert "map_positions" not in whole
    for name in ("spin_map_equal_time", "spin_map_static", "density_map"):
        assert_allclose(near[name], whole[name][1:], atol=1e-10)


@pytest.mark.parametrize("feature", FEATURES)
def test_random_models_keep_the_sum_rules(feature):
    model = random_general_model(np.random.default_rng(11), [feature])
    found = solve(model, maps=True, correlations=True)
    sites = model["sites"]
    assert found["g_local"][0] + found["g_local"][-1] == pytest.approx(-1, abs=1e-10)
    assert found["density_map"][sites].mean() == pytest.approx(-2 * found["g_local"][-1])
    assert found["spin_map_static"][sites].sum() == pytest.approx(found["chi_spin_local"])
    equal_time = found["spin_correlation_equal_time"].sum(axis=0)
    assert_allclose(found["spin_map_equal_time"][sites], equal_time, atol=1e-10)


@pytest.mark.parametrize(
    ("model", "measure", "message"),
    [
        (chain(7) | {"hopping_flip": [[0, 0, 1]]}, {}, "at most 6 sites if the spins mix"),
        (chain(5) | {"phonons": MODE}, {}, "more than 12 states .* beside 5 sites"),
        (chain(2) | {"phonons": MODE | {"omega": 1e-3}}, {}, "model.phonons need more"),
        (chain(2) | {"phonons": [MODE] * 200}, {}, "model.phonons need more"),
        (chain(7), {"two_particle": [1, 1]}, r"two_particle = \[1, 1\] would take"),
        (chain(2), {"two_particle": [1000, 1000]}, "past the limit of 600 s and 2 GiB"),
    ],
)
def test_what_is_too_large_is_refused(model, measure, message):
    with pytest.raises(InputError, match=message):
        solve(model, **measure)
