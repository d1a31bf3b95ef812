"""A bath's contents straight from eigenvectors, with no pole basis, Dyson or Lloyd."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import expit

from pyctint.models import Interaction, Lattice, Problem


def problem_of(host, beta, interaction=(2.0,)):
    return Problem(host, beta, Interaction.of_hubbard(interaction), {}, "")


def lattice_of(up, sites, down=None, mu=0.0, field=0.0, flux_free=None):
    up = csr_array(up, dtype=complex)
    down = up.conj() if down is None else csr_array(down, dtype=complex)
    if flux_free is not None:
        flux_free = (csr_array(flux_free), csr_array(flux_free.conj()))
    return Lattice((up, down), np.array(sites, dtype=np.int64), mu, field, flux_free)


def random_hermitian(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (matrix + matrix.conj().T) / np.sqrt(4 * size)


def mixing_lattice(rng, size, sites):
    """With complex hops of every kind, and no symmetry."""
    h = csr_array(random_hermitian(rng, 2 * size))
    hopping = h[::2, ::2], h[1::2, 1::2]
    return Lattice(hopping, np.array(sites, dtype=np.int64), 0.2, -0.15, flip=h[::2, 1::2])


def spin_orbital_matrix(lattice):
    """The dense h on the orbitals 2 site + spin, with mu and the field."""
    up, down = hamiltonians(lattice)
    h = np.kron(up, np.diag([1, 0])) + np.kron(down, np.diag([0, 1]))
    flip = 0 * h if lattice.flip is None else np.kron(lattice.flip.toarray(), [[0, 1], [0, 0]])
    return h + flip + flip.conj().T


def times(beta):
    near = np.geomspace(1e-4 * min(beta, 1), beta / 2, 40)
    return np.concatenate([[0], near, beta - near, [beta]])


def level_functions(beta, tau, energies):
    """G(tau) of single levels, and its first two derivatives with respect to mu."""
    filled, empty = expit(-beta * energies), expit(beta * energies)
    tau = tau[:, None]
    green = -np.exp(-tau * energies - np.logaddexp(0, -beta * energies))
    rate = np.where(energies > 0, tau - beta * filled, beta * empty - (beta - tau))
    return green, green * rate, green * (rate**2 - beta**2 * filled * empty)


def hamiltonians(lattice, shift=None):
    for spin, sign in enumerate((1, -1)):
        h = lattice.hopping[spin].toarray().astype(complex)
        h -= (lattice.mu + sign * lattice.field) * np.eye(len(h))
        if shift is not None:
            h[lattice.sites, lattice.sites] += shift[spin]
        yield h


def susceptibility(beta, energies):
    return beta * np.sum(expit(beta * energies) * expit(-beta * energies))


def in_time(bath, values, tau):
    """values[spin, node, i, j] as [spin, tau, i, j]."""
    return bath.basis.in_time(bath.basis.fit(values.swapaxes(0, 1)), tau).swapaxes(0, 1)


def assert_matches_dense(bath, lattice, shift=None, tolerance=1e-9):
    """G, both slopes, the energy vertex and the thermodynamics of a bath against eigenvectors."""
    beta, tau = bath.beta, times(bath.beta)
    if shift is not None:
        bath = bath.shifted(shift)
    expected, levels = [], []
    for h in hamiltonians(lattice, shift):
        energies, states = np.linalg.eigh(h)
        amplitude = states[lattice.sites]
        functions = level_functions(beta, tau, energies)
        functions = np.array([*functions, energies * functions[1]])
        expected.append((amplitude * functions[:, :, None]) @ amplitude.conj().T)
        levels.append(energies)
    expected, levels = np.swapaxes(expected, 0, 1), np.concatenate(levels)

    response = bath.lattice_response()
    found = [bath.green, response.first, response.second]
    reference = lattice.flux_free or lattice.hopping
    clean = Lattice(reference, lattice.sites, lattice.mu, lattice.field)
    chi = susceptibility(beta, levels)
    excess = chi - sum(susceptibility(beta, np.linalg.eigvalsh(h)) for h in hamiltonians(clean))
    assert response.excess == pytest.approx(excess, abs=tolerance * max(1, beta))
    if response.susceptibility is not None:
        assert response.susceptibility == pytest.approx(chi, abs=tolerance * max(chi, beta))
        energy, vertex = bath.energy()
        assert energy == pytest.approx(levels @ expit(-beta * levels), rel=tolerance, abs=tolerance)
        found.append(vertex)
    for values, exact in zip(found, expected, strict=False):
        assert np.abs(in_time(bath, values, tau) - exact).max() < tolerance * np.abs(exact).max()
    occupations = -np.einsum("sii->si", expected[0][:, -1]).real
    np.testing.assert_allclose(bath.density(), occupations, atol=tolerance, rtol=0)


def assert_same_functions(bath, other, tau, tolerance):
    """G and both slopes of two baths, relative to their largest values."""
    for ours, theirs in zip([bath.green, *bath.slopes], [other.green, *other.slopes], strict=True):
        found, exact = in_time(bath, ours, tau), in_time(other, theirs, tau)
        assert np.abs(found - exact).max() < tolerance * np.abs(exact).max()
