"""The universal Kondo curve against what is known about it in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyctint import InputError, kondo_curve
from pyctint.analysis.kondo._bethe import WILSON_NUMBER, solve, table
from pyctint.analysis.kondo._curve import ACCURACY, log_ratio, moment, shipped_table


@pytest.mark.slow
def test_the_shipped_table_is_what_the_bethe_equations_give():
    assert_allclose(shipped_table(), table(), rtol=1e-6)


@pytest.mark.slow
def test_the_curve_is_converged_between_the_rows_of_the_table():
    # Too few equations leave an error that falls almost as 1 / equations^2.
    log_ratios = np.linspace(-9.9, 30.1, 41)
    coarse, fine = (solve(log_ratios, equations, step=0.08) for equations in (32, 64))
    assert_allclose(fine, moment(log_ratios), rtol=5e-4)
    assert_allclose(fine + (fine - coarse) / 2.5, moment(log_ratios), rtol=ACCURACY)


def test_the_ground_state_has_wilsons_susceptibility():
    """The solver measures T in T_0 = T_K / (pi w), so this is chi(0) T_0 = 1 / pi."""
    assert pytest.approx(0.4107, abs=1e-4) == WILSON_NUMBER
    ratios = np.array([1e-200, 1e-6, 1e-3])
    assert_allclose(kondo_curve(ratios) / ratios, WILSON_NUMBER, rtol=ACCURACY)


def test_the_fermi_liquid_correction():
    """The ground state has m = x - c x^3, with x = chi(0) field and c = sqrt(3) pi / 4.

    A Wilson ratio of 2 in every field turns this into chi / chi(0) = 1 - c (pi T chi(0))^2 / 2.
    """
    scaled = 0.004
    correction = (1 - kondo_curve(scaled / WILSON_NUMBER) / scaled) / scaled**2
    limit = kondo_curve(1e-9 / WILSON_NUMBER) / 1e-9
    assert correction + (limit - 1) / scaled**2 == pytest.approx(3**0.5 * np.pi**3 / 8, rel=0.01)


def test_the_scale_is_wilsons_at_high_temperature():
    """A T_K that is off by a factor f would leave a term ln(f) / L^2."""
    logs = np.array([20.0, 30.0, 50.0])
    remainder = kondo_curve(np.exp(logs)) - (1 - 1 / logs - np.log(logs) / (2 * logs**2))
    assert (abs(remainder) < 2 / logs**3 + ACCURACY / 2).all()
    assert kondo_curve(1e300) == pytest.approx(1 - 1 / np.log(1e300), abs=1e-5)


def test_a_separate_solution_with_forty_equations():
    """That solution's chi(0) T_0 was 2% high, which scales both its T chi and its T / T_K."""
    ratios = np.array([0.1, 0.3, 1, 3, 10, 30, 100, 1000])
    rough = [0.0407, 0.114, 0.281, 0.462, 0.618, 0.713, 0.781, 0.856]
    assert_allclose(1.02 * kondo_curve(ratios / 1.02), rough, rtol=3e-3)


def test_the_curve_rises_without_a_jump_and_inverts():
    log_ratios = np.linspace(-30, 300, 33_001)
    steps = np.diff(np.log(moment(log_ratios)))
    assert (steps > 0).all()
    assert_allclose(steps[1:], steps[:-1], rtol=0.02)
    assert_allclose(log_ratio(moment(log_ratios)), log_ratios, rtol=1e-4, atol=1e-3)


def test_arguments():
    assert isinstance(kondo_curve(1), float)
    assert_allclose(kondo_curve([[0, np.inf, np.nan]]), [[0, 1, np.nan]])
    with pytest.raises(InputError, match="negative"):
        kondo_curve([1, -1])
