"""Flat bands and Weiss fields."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import digamma, polygamma
from support_bath import (
    assert_same_functions,
    in_time,
    lattice_of,
    level_functions,
    problem_of,
    random_hermitian,
    susceptibility,
    times,
)

from pyctint import InputError
from pyctint.bath import build_bath
from pyctint.models import FlatBand, WeissField


def test_a_finite_band_matches_a_finely_discretised_one():
    gamma, edge, levels, beta = 0.7, 3.0, (0.3, -0.5), 12.0
    x, weights = np.polynomial.legendre.leggauss(200)
    stars = [np.diag([level, *edge * x]) for level in levels]
    for star in stars:
        star[0, 1:] = star[1:, 0] = np.sqrt(gamma / np.pi * edge * weights)
    discrete = build_bath(problem_of(lattice_of(stars[0], [0], stars[1]), beta))
    bath, tau = build_bath(problem_of(FlatBand(gamma, edge, levels), beta)), times(beta)
    assert_same_functions(bath, discrete, tau, 1e-10)
    impurity = discrete.lattice_response().susceptibility - 2 * susceptibility(beta, edge * x)
    assert bath.lattice_response().excess == pytest.approx(impurity, abs=1e-10)
    assert bath.lattice_response().susceptibility is None
    assert bath.energy() is None


@pytest.mark.parametrize("beta", [0.01, 5.0, 1e4])
def test_the_infinite_band_matches_the_digamma_function(beta):
    gamma, level, scale = 0.8, 0.3, beta / (2 * np.pi)
    bath = build_bath(problem_of(FlatBand(gamma, np.inf, (0.0, 0.0)), beta))
    bath = bath.shifted(np.array([[level], [-level]]))

    def occupation(energy):
        return 0.5 - digamma(0.5 + scale * (gamma + 1j * energy)).imag / np.pi

    np.testing.assert_allclose(bath.density()[:, 0], occupation(np.array([level, -level])), 0, 1e-9)
    slope = (occupation(level - 1e-5) - occupation(level + 1e-5)) / 2e-5
    assert bath.lattice_response().excess == pytest.approx(2 * slope, abs=1e-8)
    symmetric = build_bath(problem_of(FlatBand(gamma, np.inf, (0.0, 0.0)), beta))
    exact = 2 * scale / np.pi * polygamma(1, 0.5 + scale * gamma)
    assert symmetric.lattice_response().excess == pytest.approx(exact, abs=2e-9)


def semicircle():
    angles = np.pi * np.arange(1, 1001) / 1001
    return 2 * np.cos(angles) + 0.3, (2 / 1001 * np.sin(angles) ** 2)[:, None, None]


def cluster():
    energies, states = np.linalg.eigh(2 * random_hermitian(np.random.default_rng(0), 8))
    return energies, np.einsum("im,jm->mij", states[:3], states[:3].conj())


def frequencies(beta, count):
    return (2 * np.arange(count) + 1) * np.pi / beta


def sampled(spectrum, beta, points, matsubara):
    energies, weights = spectrum
    if matsubara:
        return np.tensordot(1 / (1j * points[:, None] - energies), weights, 1)
    return np.tensordot(level_functions(beta, points, energies)[0], weights, 1)


def weiss(beta, points, values, matsubara):
    spins = np.array([values, values.swapaxes(1, 2)], dtype=complex)
    return build_bath(problem_of(WeissField(points, spins, matsubara), beta))


@pytest.mark.parametrize("spectrum", [semicircle(), cluster()], ids=["semicircle", "cluster"])
@pytest.mark.parametrize(
    ("matsubara", "points", "noise", "tolerance"),
    [
        (True, frequencies(20, 300), 0, 1e-10),
        (True, frequencies(20, 32), 0, 1e-7),
        (True, frequencies(20, 300), 1e-4, 5e-4),
        (False, np.linspace(0, 20, 401), 0, 1e-10),
        (False, np.linspace(0, 20, 41), 0, 1e-4),
        (False, np.linspace(0.025, 19.975, 400), 0, 1e-9),
        (False, np.linspace(0, 20, 1001), 3e-3, 3e-3),
    ],
    ids=["iw", "few-iw", "noisy-iw", "tau", "coarse-tau", "bin-centres", "noisy-tau"],
)
def test_weiss_fields_are_recovered_with_an_exact_tail(
    spectrum, matsubara, points, noise, tolerance
):
    values = sampled(spectrum, 20, points, matsubara)
    kicks = noise * np.random.default_rng(1).normal(size=(2, *values.shape))
    bath = weiss(20, points, values + kicks[0] + 1j * matsubara * kicks[1], matsubara)
    exact, found = sampled(spectrum, 20, times(20), False), in_time(bath, bath.green, times(20))
    resolution = np.pi / points[-1] if matsubara else points[points > 0][0]
    assert np.abs(found - [exact, exact.swapaxes(1, 2)]).max() < tolerance
    assert np.abs(found[:, 0] + found[:, -1] + np.eye(values.shape[1])).max() < 1e-11
    assert np.abs(spectrum[0]).max() < bath.bandwidth <= 16.01 * np.pi / resolution
    assert bath.lattice_response() is None
    assert bath.energy() is None


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-10), (1e-5, 5e-5)])
@pytest.mark.parametrize("matsubara", [False, True], ids=["tau", "iw"])
def test_a_long_weiss_field_is_fitted_in_little_memory(matsubara, noise, tolerance):
    points = frequencies(20, 50_000) if matsubara else np.linspace(0, 20, 50_001)
    levels = np.array([-1.0, 0.2, 1.5]), np.array([0.3, 0.3, 0.4])[:, None, None]
    values = sampled(levels, 20, points, matsubara)
    kicks = noise * np.random.default_rng(1).normal(size=(2, *values.shape))
    tracemalloc.start()
    try:
        bath = weiss(20, points, values + kicks[0] + 1j * matsubara * kicks[1], matsubara)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # A real matrix with a row for every sample and a column for each of 200 poles has 80 MB.
    assert peak < 80e6
    exact = sampled(levels, 20, times(20), False)
    assert np.abs(in_time(bath, bath.green, times(20)) - exact).max() < tolerance


def test_a_weiss_field_shifts_like_its_lattice():
    h = 2 * random_hermitian(np.random.default_rng(0), 8)
    omega, shift = frequencies(20, 200), np.array([[0.3, -0.2, 0.1], [0.0, 0.5, 0.4]])
    found = weiss(20, omega, sampled(cluster(), 20, omega, True), True).shifted(shift)
    exact = build_bath(problem_of(lattice_of(h, [0, 1, 2]), 20)).shifted(shift)
    np.testing.assert_allclose(found.density(), exact.density(), atol=1e-9)
    local = exact.local_response().susceptibility
    assert found.local_response().susceptibility == pytest.approx(local, abs=1e-8)


def test_an_infinite_band_as_a_weiss_field():
    omega = frequencies(5, 500)
    bath = weiss(5, omega, (1 / (1j * omega - 0.3 + 1j))[:, None, None], True)
    tau = np.array([0.02, 0.3, 2.5, 4.9])

    def integrand(energy, time):
        level = level_functions(5, np.array([time]), np.array([energy]))[0].item()
        return level / np.pi / ((energy - 0.3) ** 2 + 1)

    exact = [quad(integrand, -np.inf, np.inf, args=(time,), epsabs=1e-11)[0] for time in tau]
    np.testing.assert_allclose(in_time(bath, bath.green, tau)[0, :, 0, 0], exact, atol=1e-7)
    occupation = 0.5 - digamma(0.5 + 2.5 / np.pi * (1 + 0.3j)).imag / np.pi
    np.testing.assert_allclose(bath.density(), occupation, atol=1e-5)


def test_the_smooth_errors_of_a_dmft_loop_are_accepted():
    # A QMC estimate of G is a sum of poles whose errors are not white, and not quite causal.
    omega = frequencies(40, 200)
    error = np.array([-1.0, 0.02, 3.5]), np.array([4e-3, -1e-3, -3e-3])[:, None, None]
    green = sampled(semicircle(), 40, omega, True) + sampled(error, 40, omega, True)
    values = 1 / (1j * omega[:, None, None] - green)
    bath = weiss(40, omega, values, True)
    fitted = bath.basis.in_frequency(bath.basis.fit(bath.green[0]), 1j * omega)
    np.testing.assert_allclose(fitted, values, atol=1e-4)


NEGATIVE = np.array([-1.5, 0.1, 1.0]), np.array([0.6, -0.1, 0.5])[:, None, None]
INDEFINITE = np.array([-0.5, 0.5]), np.array([[[0.5, 0.7], [0.7, 0.5]], [[0.5, -0.7], [-0.7, 0.5]]])


@pytest.mark.parametrize("matsubara", [False, True], ids=["tau", "iw"])
@pytest.mark.parametrize(
    ("spectrum", "spoil", "reason"),
    [
        (semicircle(), lambda g: -g, "wrong sign"),
        (semicircle(), lambda g: 2 * g, "wrong jump"),
        (cluster(), lambda g: 0.9 * g, "wrong jump"),
        (NEGATIVE, lambda g: g, "not causal"),
        (INDEFINITE, lambda g: g, "not causal"),
        (cluster(), lambda g: g + np.triu(g, 1), "Hermitian"),
        (semicircle(), lambda g: g * (1 - 0.7 * (np.arange(200) == 9))[:, None, None], "causal"),
    ],
    ids=["sign", "double", "short", "negative", "indefinite", "lopsided", "outlier"],
)
def test_unphysical_weiss_fields_are_refused(spectrum, spoil, reason, matsubara):
    points = frequencies(10, 200) if matsubara else np.linspace(0, 10, 200)
    with pytest.raises(InputError, match=reason):
        weiss(10, points, spoil(sampled(spectrum, 10, points, matsubara)), matsubara)


@pytest.mark.parametrize(
    ("points", "matsubara", "reason"),
    [
        (frequencies(100, 5), True, "at least 8"),
        (frequencies(100, 12), True, "frequencies beyond"),
        (np.linspace(0, 100, 11), False, "too coarse"),
    ],
)
def test_too_little_of_a_weiss_field_is_refused(points, matsubara, reason):
    with pytest.raises(InputError, match=reason):
        weiss(100, points, sampled(semicircle(), 100, points, matsubara), matsubara)
