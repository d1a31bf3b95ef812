"""Beach's sampler: the kernel against NumPy, and the method on a known spectrum."""

import numpy as np
import pytest
from support_spectrum import binned, distance, kondo, noisy, two_peaks, weight

import pyctint
from pyctint.kernels._continuation import sample

MATRIX = np.array([[1.0, 0.0], [0.8, 0.5], [0.3, 0.9], [-0.4, 1.1], [1.5, 0.7]])
TARGET = np.array([2.0, 4.0])
PRIOR = np.array([0.1, 0.3, 0.2, 0.15, 0.25])
ALPHAS = np.array([2.0, 0.5, 0.1])


def start(count):
    return np.zeros((3, count), dtype=np.int64), np.ones((3, count))


@pytest.mark.parametrize("count", [3, 8])
def test_kernel_against_reweighted_draws_from_the_prior(count):
    rng = np.random.default_rng(3)
    state = (MATRIX, TARGET, PRIOR, ALPHAS, *start(count))
    sample(*state, 200, rng.bit_generator)
    sampled, drawn = [], []
    for _ in range(20):
        spectra, misfits, swaps = sample(*state, 2000, rng.bit_generator)
        assert np.all(swaps > 0.1)
        sampled.append(np.column_stack([spectra, misfits / ALPHAS]))

        places = rng.choice(5, (40_000, count), p=PRIOR)
        weights = rng.exponential(size=places.shape)
        spectra = np.column_stack([(weights * (places == k)).sum(axis=1) for k in range(5)])
        misfits = np.sum((spectra @ MATRIX - TARGET) ** 2, axis=1) / ALPHAS[:, None]
        shares = np.exp(-misfits / 2)
        shares /= shares.sum(axis=1, keepdims=True)
        drawn.append(np.column_stack([shares @ spectra, np.sum(shares * misfits, axis=1)]))
    difference = np.array(sampled) - np.array(drawn)
    bias, error = np.abs(difference.mean(axis=0)), difference.std(axis=0, ddof=1) / np.sqrt(20)
    assert np.all(bias < 4.5 * error) and np.all(bias < 0.06)


def test_kernel_draws_from_the_given_generator():
    def run(seed):
        return sample(MATRIX, TARGET, PRIOR, ALPHAS, *start(6), 20, np.random.PCG64(seed))[0]

    assert np.array_equal(run(1), run(1)) and not np.array_equal(run(1), run(2))


def test_kernel_refuses_arrays_that_do_not_fit():
    places, weights = start(4)
    with pytest.raises(ValueError, match="off the grid"):
        sample(MATRIX, TARGET, PRIOR, ALPHAS, places + 5, weights, 1, np.random.PCG64(0))
    with pytest.raises(ValueError, match="shapes"):
        sample(MATRIX, TARGET[:1], PRIOR, ALPHAS, places, weights, 1, np.random.PCG64(0))


@pytest.mark.parametrize("alpha", ["kink", 1.0])
def test_two_peaks(alpha):
    data = noisy(two_peaks, 10.0, 1e-4)
    found = pyctint.spectrum(data, method="stochastic", alpha=alpha, sweeps=100)
    assert distance(found, two_peaks) < 0.2
    assert weight(found, -99, 0.2) == pytest.approx(0.6, abs=0.01)
    assert abs(found.chi2 - 201) < 3 * np.sqrt(2 * 201)
    assert 0.2 < found.alpha < 5 and found.warnings == []
    assert 0 < np.max(found.upper - found.lower) < 0.3


def test_a_ladder_too_cold_to_reach_is_reported():
    data = noisy(two_peaks, 10.0, 1e-4)
    found = pyctint.spectrum(data, method="stochastic", alpha=1e-4, sweeps=10)
    assert any("not in equilibrium" in warning for warning in found.warnings)


def test_cooling_keeps_up_with_an_exact_sum_rule():
    result = binned(kondo, 100.0, 1e-3, 60, particle_hole=True)
    found = pyctint.spectrum(result, method="stochastic", sweeps=50)
    assert weight(found, -99, 99) == pytest.approx(1, abs=1e-5)
    assert weight(found, -0.1, 0.1) == pytest.approx(0.022, abs=0.002)
    assert found.warnings == []
