"""Exact diagonalisation against closed forms and against matrices on the whole Fock space."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.special import expit
from support_general import annihilators

from pyctint import InputError
from pyctint.exact._diagonalise import diagonalise
from pyctint.input import Settings
from pyctint.models import Interaction, Lattice

EVERYTHING = Settings(correlations=True, frequencies=40)


def solve(up, down, sites, interaction, beta, mu=0.0, field=0.0, wanted=EVERYTHING, **more):
    lattice = Lattice((csr_array(up), csr_array(down)), np.array(sites), mu, field, **more)
    return diagonalise(lattice, Interaction.of_hubbard(interaction), beta, wanted)


def hermitian(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (matrix + matrix.conj().T) / 2


@settings(max_examples=8, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), sites=st.sampled_from([[2, 0], [1], [0, 1, 2]]))
def test_every_observable_matches_matrix_exponentials(seed, sites):
    rng = np.random.default_rng(seed)
    h = [hermitian(rng, 3), hermitian(rng, 3)]
    interaction, (mu, field), beta = 3 * rng.normal(size=len(sites)), rng.normal(size=2) / 2, 1.7
    found = solve(*h, sites, interaction, beta, mu, field)

    c = annihilators(6).reshape(3, 2, 64, 64).swapaxes(0, 1)
    n, one = c.swapaxes(2, 3) @ c, np.eye(64)
    local = {"spin": (n[0] - n[1])[sites], "charge": (n[0] + n[1])[sites]}
    total = {"spin": (n[0] - n[1]).sum(axis=0), "charge": n.sum(axis=(0, 1))}
    hamiltonian = np.einsum("sij,siab,sjac->bc", h, c, c, optimize=True)
    hamiltonian -= mu * total["charge"] + field * total["spin"]
    for site, u in zip(sites, interaction, strict=True):
        hamiltonian += u * (n[0, site] - one / 2) @ (n[1, site] - one / 2)
    partition = np.trace(expm(-beta * hamiltonian)).real

    def mean(operator):
        return np.einsum("ab,...ba", expm(-beta * hamiltonian), operator).real / partition

    def correlator(first, second, tau):
        evolved = expm((tau - beta) * hamiltonian) @ first @ expm(-tau * hamiltonian)
        return np.einsum("...iab,...jab->...ij", evolved, second) / partition

    def check(name, expected, index=()):
        assert_allclose(np.asarray(found[name].mean)[index], expected, atol=1e-10, err_msg=name)

    check("energy", mean(hamiltonian))
    check("density", mean(local["charge"]).mean())
    check("double_occupancy", mean((n[0] @ n[1])[sites]).mean())
    for kind in ("spin", "charge"):
        check(f"chi_{kind}", beta * (mean(total[kind] @ total[kind]) - mean(total[kind]) ** 2))
        centred = local[kind] - mean(local[kind])[:, None, None] * one
        check(f"{kind}_correlation_equal_time", correlator(centred, centred, 0).real)
        tau = found[f"{kind}_correlation"].tau[7]
        check(f"{kind}_correlation", correlator(centred, centred, tau).real, 7)
    for k in (0, 37, 128):
        green = -correlator(c[:, sites], c[:, sites], found["g_tau"].tau[k])
        check("g_tau", green, np.s_[:, k])
        check("g_local", np.einsum("sii", green).mean().real / len(sites), k)

    nodes, weights = np.polynomial.legendre.leggauss(24)
    times, weights = beta * (nodes + 1) / 2, beta * weights / 2
    moment = local["spin"].sum(axis=0, keepdims=True)
    integral = weights @ [correlator(moment, moment, tau)[0, 0].real for tau in times]
    check("chi_spin_local", integral - beta * mean(moment[0]) ** 2)
    green = [-correlator(c[:, sites], c[:, sites], tau) for tau in times]
    phases = weights * np.exp(1j * found["g_iw"].omega[1] * times)
    check("g_iw", np.tensordot(phases, green, axes=1), np.s_[:, 1])


@pytest.mark.parametrize("beta", [0.01, 3.0, 10_000.0])
@pytest.mark.parametrize("u", [4.0, -4.0])
def test_the_symmetric_atom(u, beta):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        found = solve(np.zeros((1, 1)), np.zeros((1, 1)), [0], [u], beta)
    single = expit(beta * u / 2)
    assert found["chi_spin"].mean == pytest.approx(beta * single)
    assert found["chi_spin_local"].mean == pytest.approx(beta * single)
    assert found["delta_chi_charge"].mean == pytest.approx(beta * (0.5 - single))
    assert found["double_occupancy"].mean == pytest.approx((1 - single) / 2)
    # Sigma is a difference of two inverses, so its rounding error is relative to theirs.
    z = 1j * found["sigma_iw"].omega
    assert_allclose(z - found["sigma_iw"].mean[0, :, 0, 0], z - u**2 / (4 * z), rtol=1e-10)
    tau = found["g_local"].tau
    expected = -expit(2 * beta) * (np.exp(-2 * tau) + np.exp(-2 * (beta - tau))) / 2
    assert_allclose(found["g_local"].mean, expected, atol=1e-12)


def test_the_cold_dimer_is_in_its_singlet():
    h, u = np.array([[0, -1.0], [-1, 0]]), 3.0
    found = solve(h, h, [0, 1], [u, u], 10_000.0)
    root = np.hypot(u / 2, 2)
    assert found["energy"].mean == pytest.approx(-root)
    assert found["double_occupancy"].mean == pytest.approx(0.25 - u / (8 * root))
    assert found["chi_spin"].mean == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("beta", [2.0, 10_000.0])
def test_a_free_lattice_has_no_self_energy(beta):
    rng = np.random.default_rng(1)
    found = solve(hermitian(rng, 4), hermitian(rng, 4), [3, 1], [0, 0], beta, 0.3, -0.2)
    assert_allclose(found["sigma_iw"].mean, 0, atol=1e-9)
    assert found["delta_chi_spin"].mean == pytest.approx(0, abs=1e-10)


def test_the_delta_forms_subtract_the_lattice_without_flux():
    ring = -np.roll(np.eye(4), 1, axis=0)
    twisted = ring * [1, 1, 1, -1]
    ring, twisted, beta = csr_array(ring + ring.T), twisted + twisted.T, 3.0
    found = solve(twisted, twisted, [0], [0], beta, flux_free=(ring, ring))

    def free(levels):
        return beta / 2 * np.sum(np.cosh(beta * np.array(levels) / 2) ** -2.0)

    assert found["delta_chi_spin"].mean == pytest.approx(free([2**0.5] * 4) - free([-2, 0, 0, 2]))


@pytest.mark.slow
def test_seven_sites_split_into_their_parts():
    rng = np.random.default_rng(2)
    h = hermitian(rng, 7).real
    h[::2, 1::2] = h[1::2, ::2] = 0
    scalars = Settings(green=False, local=False)
    whole = solve(h, h, range(7), [2.0] * 7, 3.0, wanted=scalars)
    parts = [
        solve(part, part, range(len(part)), [2.0] * len(part), 3.0, wanted=scalars)
        for part in (h[::2, ::2], h[1::2, 1::2])
    ]
    assert "g_local" not in whole and "chi_spin_local" not in whole
    for name in ("energy", "chi_spin", "chi_charge"):
        assert whole[name].mean == pytest.approx(sum(part[name].mean for part in parts))


def test_eight_sites_are_refused():
    with pytest.raises(InputError, match="at most 7 sites and this lattice has 8"):
        solve(np.eye(8), np.eye(8), [0], [1.0], 1.0)
