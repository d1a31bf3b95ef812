"""The compressed bath against the host that it stands for."""

import numpy as np
import pytest
from support_sampler import bath_of, matrix_model, random_hopping

from pyctint.bath import compress
from pyctint.expansion import with_real_gauge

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
    bath = with_real_gauge(bath_of(matrix_model(h, 1.0, beta, [0, 1]))[0])
    found = compress(bath, 0, BOUND, real=not flux)
    assert found.error <= BOUND
    assert len(found.energy) < 10 * np.log(10 * beta)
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
