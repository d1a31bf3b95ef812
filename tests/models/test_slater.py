"""The Coulomb interaction of a d shell, against the free ion's multiplets and its definition."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss, legval
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support_general import expected_arrays, with_both_spins

from pyctint import run_exact
from pyctint.input import load_input
from pyctint.models import build_problem

U, J = 4.0, 0.8
F2, F4 = 112 / 13 * J, 70 / 13 * J
SHELL = {"U": U, "J": J}
ION = {"kind": "matrix", "hopping": [[0, 4, 0.0]], "sites": [0, 1, 2, 3, 4], "beta": 2.0}


def build(**keys):
    return build_problem(load_input({"model": ION | keys}).model)


def two_body(**keys):
    """The antisymmetric V of H = 1/4 sum V_abcd c+_a c+_b c_d c_c."""
    interaction = build(**keys).interaction
    assert_allclose(interaction.potential, [interaction.hubbard / 2] * 2)  # No shift is left.
    assert interaction.constant == pytest.approx(-interaction.hubbard.sum() / 4)
    v = np.zeros((2 * len(interaction.hubbard),) * 4)
    for i, u in enumerate(interaction.hubbard):
        v[2 * i, 2 * i + 1, 2 * i, 2 * i + 1] = u
    for (a, b, c, d), value in interaction.terms.items():
        assert not value.imag and interaction.terms[d, c, b, a] == value
        v[a, b, d, c] = value.real
    v = v - v.transpose(1, 0, 2, 3)
    return v - v.transpose(0, 1, 3, 2)


def sphere():
    """Points and weights that integrate polynomials up to the degree 9."""
    heights, weights = leggauss(5)
    z, phi = (each.ravel() for each in np.meshgrid(heights, np.arange(10) * np.pi / 5))
    rho = np.sqrt(1 - z**2)
    return np.array([rho * np.cos(phi), rho * np.sin(phi), z]), np.tile(weights, 10) * np.pi / 5


def orbitals(x, y, z):
    """Those of l = 2 and m_r = 1 to 5 in Wannier90's user guide, table 3.1."""
    shapes = [(3 * z**2 - 1) / np.sqrt(12), x * z, y * z, (x**2 - y**2) / 2, x * y]
    return np.sqrt(15 / (4 * np.pi)) * np.array(shapes)


def test_two_electrons_have_racahs_multiplets():
    a, b, c = U - 49 * F4 / 441, F2 / 49 - 5 * F4 / 441, 35 * F4 / 441
    # 3F, 1D, 3P, 1G and 1S: Racah, Phys. Rev. 62, 438 (1942).
    levels = [a - 8 * b, a - 3 * b + 2 * c, a + 7 * b, a + 4 * b + 2 * c, a + 14 * b + 7 * c]
    first, second = np.array(list(combinations(range(10), 2))).T
    found = np.linalg.eigvalsh(two_body(slater=SHELL)[first, second][:, first, second])
    assert_allclose(found, np.repeat(levels, [21, 5, 9, 9, 1]), rtol=0, atol=1e-12)


def test_it_is_the_coulomb_integral_of_wannier90s_orbitals():
    points, weights = sphere()
    d = orbitals(*points)
    coulomb = legval(points.T @ points, [U, 0, F2, 0, F4]) * np.outer(weights, weights)
    expected = np.einsum("ip,kp,pq,jq,lq->ijkl", d, d, coulomb, d, d, optimize=True)
    assert_allclose(two_body(slater=SHELL)[::2, 1::2, ::2, 1::2], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_rotations_of_space_and_of_the_spin_leave_it_alone(seed):
    rng = np.random.default_rng(seed)
    points, weights = sphere()
    turned = Rotation.from_rotvec(rng.normal(size=3)).as_matrix() @ points
    spin = np.linalg.qr(rng.normal(size=(2, 2, 2)) @ [1, 1j])[0]
    r = np.kron(orbitals(*turned) * weights @ orbitals(*points).T, spin)
    v = two_body(slater={"U": rng.uniform(1, 6), "J": rng.uniform(0.3, 1)})
    found = np.einsum("ai,bj,ijkl,ck,dl->abcd", r, r, v, r.conj(), r.conj(), optimize=True)
    assert_allclose(found, v, rtol=0, atol=1e-12)


def test_the_t2g_orbitals_have_kanamoris_interaction():
    hund = 3 * F2 / 49 + 20 * F4 / 441
    t2g = np.ix_(*[[2, 3, 4, 5, 8, 9]] * 4)
    expected = two_body(kanamori={"U": U + 8 * J / 7, "J": hund, "sites": [1, 2, 4]})
    assert_allclose(two_body(slater=SHELL)[t2g], expected[t2g], rtol=0, atol=1e-12)
    assert hund / J == pytest.approx(0.77, abs=0.005)


def test_each_table_orders_its_own_sites():
    lists, other = ([7, 2, 9, 0, 4], [1, 3, 5, 6, 8]), {"U": 3.0, "J": 0.5}
    tables = [SHELL | {"sites": lists[0]}, other | {"sites": lists[1]}]
    found = two_body(hopping=[[0, 9, 0.0]], sites=range(10), slater=tables)
    for sites, table in zip(lists, (SHELL, other), strict=True):
        own = np.ix_(*[[2 * site + spin for site in sites for spin in (0, 1)]] * 4)
        assert_allclose(found[own], two_body(slater=table), rtol=0, atol=1e-12)
        found[own] = 0
    assert not found.any()


def test_it_takes_overrides_and_scans_and_enters_the_fingerprint():
    given = load_input({"model": ION | {"slater": SHELL}}, ["model.slater.J=0.5"])
    assert (given.model.slater, given.model.U) == ({"U": U, "J": 0.5}, 0) and not given.model.only_u
    scan = load_input({"model": ION, "scan": {"slater": [SHELL, given.model.slater]}})
    prints = [build_problem(point.model).fingerprint for _, point in scan.points()]
    assert prints[0] != prints[1] == build_problem(given.model).fingerprint


def test_the_level_of_half_filling():
    hopping = [[i, i, -4.5 * U + 2 * J] for i in range(5)]
    model = ION | {"hopping": hopping, "slater": SHELL, "beta": 0.3}
    found = run_exact({"model": model, "measure": {"green": False}})
    assert found["density"].mean == pytest.approx(1, abs=1e-10)


def test_a_shell_with_a_bath_level_agrees_with_another_code():
    entry = json.loads((Path(__file__).parents[1] / "data" / "d-shell.json").read_text())
    found = run_exact({"model": entry["model"], "measure": {"frequencies": 2}})
    for name, value in entry["expect"].items():
        assert found[name].mean == pytest.approx(value, abs=1e-6), name
    index, green = expected_arrays(entry)["g_iw_full"]
    assert_allclose(with_both_spins(found["g_iw"].mean)[index], green, rtol=0, atol=1e-6)
