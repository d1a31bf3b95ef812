"""The compressed bath against the host that it stands for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from support_bath import lattice_of, mixing_lattice, problem_of
from support_sampler import bath_of, matrix_model, random_hopping

from pyctint.bath import build_bath, compress, fewest_levels
from pyctint.interaction.weight import Terms, with_real_gauge

BOUND = 1e-4


def chain(size, flux=0.0):
    """A doped ring with disorder, which has many more levels than its two first sites can tell."""
    h = np.diag(np.random.default_rng(size).uniform(-0.3, 0.5, size)).astype(complex)
    hop = np.roll(np.eye(size), 1, 0)
    h += -np.exp(1j * flux) * hop + 0.2j * flux * hop @ hop
    return (h + h.conj().T) / 2


@pytest.mark.parametrize("beta", [3.0, 100.0, 10_000.0])
@pytest.mark.parametrize("flux", [0.0, 0.4])
def test_a_few_levels_give_the_green_function_of_many(beta, flux):
    h = chain(300, flux)
    bath, interaction = bath_of(matrix_model(h, 1.0, beta, [0, 1]))
    bath = with_real_gauge(bath, Terms(interaction))
    found = compress(bath, 0, BOUND, real=not flux)
    assert found.error <= BOUND
    assert len(found.energy) < 10 * np.log(10 * beta)
    assert len(found.energy) / 4 <= fewest_levels(bath, 0, BOUND, (0, 1)) <= len(found.energy)
    assert np.iscomplexobj(found.coupling) == bool(flux)
    np.testing.assert_allclose(found.coupling @ found.coupling.conj().T, np.eye(2), atol=1e-13)
    # At frequencies that are no nodes, too.
    levels, states = np.linalg.eigh(h)
    for z in 1j * np.pi / beta * (2 * np.unique(np.geomspace(1, 30 * beta, 90).astype(int)) - 1):
        exact = (states[:2] / (z - levels)) @ states[:2].conj().T * bath.gauge[0]
        ours = (found.coupling / (z - found.energy)) @ found.coupling.conj().T
        assert np.linalg.norm(ours - exact, 2) < 1.5 * BOUND * np.linalg.norm(exact, 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_host_keeps_its_own_levels(seed):
    h = random_hopping(np.random.default_rng(seed), 4)
    found = compress(bath_of(matrix_model(h, 1.0, 20.0, [0, 2]))[0], 0, 1e-9, real=False)
    np.testing.assert_allclose(np.sort(found.energy), np.linalg.eigvalsh(h), atol=1e-7)


@pytest.mark.parametrize("level", [0.0, 0.8])
def test_values_at_the_matsubara_frequencies_are_enough(level):
    omega = (2 * np.arange(2000) + 1) * np.pi / 200
    g0 = 1 / (1j * omega - level - 0.5j * (omega - np.hypot(omega, 1)))
    model = {"kind": "weiss", "g0": {"omega": omega, "g0": g0}, "U": 3.0, "beta": 200.0}
    found = compress(bath_of(model)[0], 0, BOUND, real=True)
    ours = 1 / (1j * omega[:, None] - found.energy) @ found.coupling[0] ** 2
    assert np.abs(ours / g0 - 1).max() < 1.5 * BOUND
    assert len(found.energy) < 20


@pytest.mark.parametrize("flux", [0.0, 0.4])
def test_a_matrix_among_the_levels_stands_in_for_the_spin(flux):
    flip = csr_array(0.15 * (np.eye(120, k=1) - np.exp(1j * flux) * np.eye(120, k=-1)))
    lattice = replace(lattice_of(chain(120, flux), [0, 1], field=0.1), flip=flip)
    bath = build_bath(problem_of(lattice, 50.0))
    found, z = compress(bath, 0, BOUND, real=not flux), bath.basis.nodes
    assert found.error <= BOUND
    assert np.iscomplexobj(found.spin) == bool(flux)
    np.testing.assert_allclose(found.spin, found.spin.conj().T, atol=1e-12)
    assert np.linalg.norm(found.spin, 2) < 2
    u, step = found.coupling, 1e-5
    h = z[:, None, None] * np.eye(len(found.energy)) - np.diag(found.energy)
    below, here, above = (
        u @ np.linalg.inv(h + x * found.spin) @ u.conj().T for x in (-step, 0, step)
    )
    jet = found.spin_jet(z)
    np.testing.assert_allclose(jet[1], (above - below) / (2 * step), atol=1e-5)
    np.testing.assert_allclose(jet[2], (above - 2 * here + below) / step**2, atol=1e-2)
    size = np.linalg.norm(bath.green[0], 2, axis=(1, 2))
    first, second = np.linalg.norm(jet[1:] - bath.spin_slopes[:, 0], 2, axis=(2, 3)) / size
    assert (first * abs(z)).max() < 10 * BOUND
    # The second derivative is not fitted, and only has to take the bulk off what is measured apart.
    whole = np.linalg.norm(bath.spin_slopes[1, 0], 2, axis=(1, 2)) / size
    assert (second * abs(z) ** 2).max() < 0.2 * (whole * abs(z) ** 2).max()


def test_a_block_is_compressed_alone():
    lattice = replace(mixing_lattice(np.random.default_rng(0), 30, [0, 1]), flip=None)
    plain = build_bath(problem_of(lattice, 20.0))
    alone, block = (
        compress(plain, 1, BOUND, False),
        compress(plain.joined(), 0, BOUND, False, (1, 3)),
    )
    assert alone.spin is None
    np.testing.assert_allclose(block.energy, alone.energy, atol=1e-9)
    np.testing.assert_allclose(block.spin, -np.eye(len(block.energy)), atol=1e-6)


def test_shifted_levels_are_those_of_the_shifted_bath():
    bath, _ = bath_of(matrix_model(chain(60, 0.4), 2.0, 50.0, [0, 1]))
    potential = np.array([1.5, -0.7])
    found = compress(bath, 0, BOUND, real=False).shifted(potential)
    expected = bath.shifted(np.array([potential] * 2)).green[0]
    np.testing.assert_allclose(found.jet(bath.basis.nodes)[0], expected, atol=10 * BOUND)
