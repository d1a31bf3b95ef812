"""Continuation of known spectra, and its parts against independent calculations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from support_sampler import CT_INT
from support_spectrum import (
    binned,
    distance,
    gaussian,
    green,
    kondo,
    noise_modes,
    noisy,
    propagators,
    two_peaks,
    weight,
)

import pyctint
from pyctint.analysis.spectra._covariance import covariance_from_bins, whiten
from pyctint.analysis.spectra._fit import diagonal_fit, frequency_grid
from pyctint.analysis.spectra._kernels import kernel
from pyctint.analysis.spectra._maxent import log_evidence, minimise


def peaks(found):
    """Where the spectrum has maxima of some height."""
    values = found.spectrum
    inner = values[1:-1]
    top = (inner > values[:-2]) & (inner > values[2:]) & (inner > 0.05 * values.max())
    return found.omega[1:-1][top]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(beta=st.floats(1e-2, 1e5), omega_max=st.floats(1e-2, 1e6))
def test_kernel_and_grid_at_any_scale(beta, omega_max):
    omega = frequency_grid(beta, omega_max, 601)
    assert np.all(np.diff(omega) > 0) and omega[-1] == omega_max
    assert np.array_equal(omega, -omega[::-1])
    assert beta * omega[301] < 1.2
    tau = np.linspace(0, beta, 9)
    with np.errstate(over="raise", invalid="raise"):
        matrix = kernel(tau, omega, beta)
    assert np.allclose(matrix[0] + matrix[-1], 1, rtol=1e-14)
    # The reference subtracts exponents as large as beta * omega, and is only as good as that.
    assert np.allclose(matrix, propagators(tau, omega, beta), atol=1e-14 + 1e-15 * beta * omega_max)


def small_problem():
    rng = np.random.default_rng(1)
    matrix = 10 * rng.random((4, 7))
    return matrix, matrix @ rng.random(7) + rng.standard_normal(4), np.full(7, 0.4)


def test_newton_finds_the_minimum_of_a_general_optimiser():
    matrix, values, default = small_problem()

    def cost(logs):
        p = np.exp(logs)
        entropy = np.sum(p - default - p * np.log(p / default))
        return np.sum((matrix @ p - values) ** 2) / 2 - 2.0 * entropy

    expected = np.exp(minimize(cost, np.log(default), method="BFGS", jac="3-point", tol=1e-9).x)
    found = minimise(diagonal_fit(matrix, values, 1.0), default, 2.0, np.zeros(4))
    assert np.allclose(found.weights, expected, atol=1e-5)


def test_evidence_is_the_gaussian_integral_where_the_prior_is_narrow():
    matrix, _, default = small_problem()
    values = matrix @ default + np.array([0.5, -1.0, 0.3, 0.8])
    fit = diagonal_fit(matrix, values, 1.0)
    for alpha in (300.0, 3000.0):
        spread = np.eye(4) + (matrix * default / alpha) @ matrix.T
        offset = values - matrix @ default
        expected = -(offset @ np.linalg.solve(spread, offset) + np.linalg.slogdet(spread)[1]) / 2
        found = minimise(fit, default, alpha, np.zeros(4))
        assert log_evidence(fit, default, found) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("bins", [12, 30, 250])
@pytest.mark.parametrize("white", [False, True])
def test_covariance_from_few_bins_gives_the_true_noise_its_chi2(bins, white):
    modes = 1e-4 * np.eye(129) if white else noise_modes(100.0, 1e-3)
    rng = np.random.default_rng(2)
    ratios, plain = [], []
    for _ in range(5):
        rows = rng.standard_normal((bins, len(modes))) @ modes
        deviations = (rows - rows.mean(axis=0)) / np.sqrt(bins - 1)
        whitening, expected = whiten(covariance_from_bins(deviations, 1e-6), 1e-6)
        ratios.append(np.sum((whitening @ modes.T) ** 2) / expected)
        whitening, expected = whiten(deviations.T @ deviations, 1e-6)
        plain.append(np.sum((whitening @ modes.T) ** 2) / expected)
    # Too cautious is allowed when there are fewer bins than noisy directions; too bold is not.
    assert (0.05 if bins == 12 and not white else 0.6) < np.mean(ratios) < 1.4
    if white or bins < 250:
        assert np.mean(plain) > 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": "classic"},
        {"alpha": "bryan"},
        {"default_model": "gaussian"},
        {"default_model": "lorentzian", "blur": 0},
    ],
)
def test_two_peaks_from_white_noise(options):
    found = pyctint.spectrum(noisy(two_peaks, 10.0, 1e-4), **options)
    assert distance(found, two_peaks) < 0.1
    assert peaks(found) == pytest.approx([-1.0, 1.5], abs=0.15)
    assert weight(found, -99, 99) == pytest.approx(1, abs=5e-4)
    assert abs(found.chi2 - 201) < 3 * np.sqrt(2 * 201)
    assert found.chi2 == pytest.approx(np.sum(found.residuals**2), rel=1e-4)
    assert not found.symmetric and found.warnings == []


@pytest.mark.parametrize(("bins", "particle_hole"), [(30, True), (200, False)])
def test_kondo_peak_beside_wide_bands_at_beta_1000(bins, particle_hole):
    found = pyctint.spectrum(binned(kondo, 1000.0, 1e-4, bins, particle_hole))
    assert found.symmetric == particle_hole and found.noise_floor == 1e-6
    assert np.array_equal(found.spectrum, found.spectrum[::-1]) == particle_hole
    assert peaks(found) == pytest.approx([-2, 0, 2], abs=0.05)
    assert np.interp(0, found.omega, found.spectrum) == pytest.approx(kondo(0.0), rel=0.05)
    assert distance(found, kondo) < 0.03 and found.warnings == []


def test_semicircle_does_not_ring():
    def semicircle(omega):
        return 2 / np.pi * np.sqrt(np.maximum(1 - omega**2, 0))

    found = pyctint.spectrum(noisy(semicircle, 40.0, 1e-4))
    centre = np.abs(found.omega) < 0.2
    assert np.allclose(found.spectrum[centre], semicircle(found.omega[centre]), rtol=0.03)
    assert distance(found, semicircle) < 0.1


def test_band_matches_the_scatter_between_data_sets():
    options = {"alpha": 100.0, "blur": 0.2, "omega_max": 5.0}
    found = [pyctint.spectrum(noisy(two_peaks, 10.0, 1e-3, 41, s), **options) for s in range(16)]
    inside = two_peaks(found[0].omega) > 0.1
    scatter = np.std([f.spectrum[inside] for f in found], axis=0, ddof=1)
    band = np.mean([(f.upper - f.lower)[inside] / 2 for f in found], axis=0)
    # Sixteen data sets know a standard deviation to 18%, and there are several independent ones.
    assert band.mean() / scatter.mean() == pytest.approx(1, abs=0.35)
    assert band.max() < 0.05


def test_covariance_given_as_a_matrix():
    estimate = binned(two_peaks, 40.0, 1e-4, 30)["g_local"]
    modes = noise_modes(40.0, 1e-4)
    covariance = modes.T @ modes + 1e-12 * np.eye(129)
    found = pyctint.spectrum((estimate.tau, estimate.mean, covariance))
    assert distance(found, two_peaks) < 0.03


def test_large_alpha_gives_the_default_model_and_says_so():
    omega = np.linspace(-6, 6, 2001)
    model = (omega, gaussian(omega, 0.5, 1.0))
    found = pyctint.spectrum(noisy(two_peaks, 10.0, 1e-3), alpha=1e14, default_model=model, blur=0)
    assert distance(found, lambda omega: gaussian(omega, 0.5, 1.0)) < 0.01
    assert found.alpha == 1e14 and "the fit is poor" in found.warnings[0]


def test_energy_unit_does_not_matter():
    tau, values, error = noisy(two_peaks, 10.0, 1e-4)
    found, scaled = (pyctint.spectrum((unit * tau, values, error)) for unit in (1, 1000))
    assert np.allclose(1000 * scaled.omega, found.omega)
    assert np.allclose(scaled.spectrum / 1000, found.spectrum, atol=1e-3)


def test_free_anderson_model_gives_its_lorentzian():
    model = {"kind": "anderson", "gamma": 0.3, "half_bandwidth": "inf", "level": 0.5}
    found = pyctint.spectrum(pyctint.run_exact({"model": model | {"U": 0.0, "beta": 50.0}}))

    def lorentzian(omega):
        return 0.3 / np.pi / ((omega - 0.5) ** 2 + 0.3**2)

    assert not found.symmetric and found.model["gamma"] == 0.3
    assert distance(found, lorentzian) < 0.08
    assert np.interp(0, found.omega, found.spectrum) == pytest.approx(lorentzian(0), rel=0.01)


def test_free_dimer_gives_its_two_levels():
    model = {"kind": "matrix", "hopping": [[0, 1, -1.0]], "sites": [0], "mu": 0.3}
    found = pyctint.spectrum(pyctint.run_exact({"model": model | {"U": 0.0, "beta": 20.0}}))
    assert peaks(found) == pytest.approx([-1.3, 0.7], abs=0.02)
    assert weight(found, -1.4, -1.2) == pytest.approx(0.5, abs=0.01)
    assert weight(found, 0.6, 0.8) == pytest.approx(0.5, abs=0.01)


def test_sampled_hubbard_dimer_from_its_result_file(tmp_path):
    """The ground state has poles at c/2 -+ t, of weight (1 +- 4t/c)/4, with c^2 = U^2 + 16 t^2."""
    model = {"kind": "matrix", "hopping": [[0, 1, -1.0]], "sites": [0, 1], "U": 2.0, "beta": 8.0}
    pyctint.run(
        {"model": model, "run": CT_INT | {"seed": 1, "sweeps": 20_000}}, tmp_path / "dimer.h5"
    )
    found = pyctint.spectrum(tmp_path / "dimer.h5")
    c = np.sqrt(20)
    assert found.symmetric and found.model["U"] == 2 and found.chi2 < 3 * found.expected_chi2
    assert found.omega[found.spectrum.argmax()] == pytest.approx(1 - c / 2, abs=0.05)
    assert weight(found, 0.5, c / 2) == pytest.approx((1 + 4 / c) / 4, abs=0.02)


def test_symmetry_is_used_only_on_request_and_checked():
    tau, values, error = noisy(kondo, 20.0, 1e-4)
    found = pyctint.spectrum((tau, values, error), symmetric=True)
    assert found.symmetric and len(found.tau) == 201
    folded = pyctint.spectrum((tau, (values + values[::-1]) / 2, error), symmetric=True)
    assert len(folded.tau) == 101
    shifted = green(lambda omega: kondo(omega - 0.01), tau, 20.0)
    with pytest.raises(pyctint.InputError, match="differ by more than their errors"):
        pyctint.spectrum((tau, shifted, error), symmetric=True)


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda t, g, e: (t, g, e / 10), {}, "no positive spectrum fits"),
        (lambda t, g, e: (t, g, e * 10), {}, "errors are too large"),
        (lambda t, g, e: (t, g, e), {"omega_max": 1.7}, "raise omega_max"),
        (lambda t, g, e: (t[:-1], g[:-1], e[:-1]), {}, "integrates to 0.97"),
        (lambda t, g, e: binned(two_peaks, 10.0, 1e-4, 4), {}, "4 bins give no covariance"),
    ],
)
def test_warnings(make, options, words):
    found = pyctint.spectrum(make(*noisy(two_peaks, 10.0, 1e-4)), **options)
    assert any(words in warning for warning in found.warnings), found.warnings
