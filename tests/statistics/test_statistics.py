"""Bins, the jackknife and autocorrelation times, on series whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from pyctint.statistics import (
    Bins,
    Pooled,
    binning_levels,
    choose_level,
    gradient,
    jackknife,
    jackknife_in_turn,
    series_tau,
)

examples = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def mean(sums):
    return sums[..., 0] / sums[..., -1]


def pooled(chains, length):
    """Series as bins of their sum and their number of sweeps."""
    sums = [np.reshape(series, (-1, length)).sum(axis=1) for series in chains]
    sweeps = [np.full(len(part), length) for part in sums]
    return Pooled.of([(np.column_stack(pair), pair[1]) for pair in zip(sums, sweeps, strict=True)])


def one_chain(sweeps, *columns):
    return Pooled(np.column_stack([*columns, sweeps]), np.array(sweeps), np.zeros(len(sweeps), int))


def autoregressive(rng, tau, shape):
    """Stationary AR(1) series of unit variance and this integrated autocorrelation time."""
    rho, noise = (2 * tau - 1) / (2 * tau + 1), rng.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1.0], [1.0, -rho], noise)


def chosen(chains, length):
    naive_variance = np.var(chains) / np.size(chains)
    return choose_level(binning_levels(mean, pooled(chains, length), naive_variance))


@examples
@given(st.lists(st.integers(1, 40), max_size=80), st.sampled_from([1, 2, 8]), st.integers(1, 4))
def test_bins_hold_consecutive_sums_in_bounded_memory(steps, capacity, size):
    bins, done = Bins(np.zeros((0, 1)), np.zeros(0, int), size, capacity), 0
    for step in steps:
        step = min(step, bins.room())
        bins.add(np.array([np.arange(done, done + step).sum()], float), step)
        done += step
        bins = Bins(*bins.arrays(), bins.size, bins.capacity)
    sums, sweeps = bins.arrays()
    assert len(sweeps) <= capacity
    assert (sweeps[:-1] == bins.size).all()
    assert sweeps.sum() == done
    ends = np.cumsum(sweeps)
    np.testing.assert_array_equal(np.cumsum(sums), ends * (ends - 1) / 2)


def test_sweeps_may_not_straddle_bins():
    with pytest.raises(ValueError, match="straddle"):
        Bins(np.ones((1, 1)), np.array([3]), 4, 8).add(np.ones(1), 2)


@examples
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 8)), min_size=1, max_size=5))
def test_pooling_and_coarsening_keep_chains_apart(shapes):
    sweeps = [np.array([8] * full + [last]) for full, last in shapes]
    bins = Pooled.of([((k + 1.0) * counts[:, None], counts) for k, counts in enumerate(sweeps)])
    assert len(bins) == sum(full + (last >= 4 or not full) for full, last in shapes)
    grouped = bins.grouped(3)
    assert len(grouped) == min(len(bins), 3)
    assert grouped.sums.sum() == bins.sums.sum()
    for _ in range(4):
        np.testing.assert_array_equal(bins.sums[:, 0], (bins.chain + 1) * bins.sweeps)
        np.testing.assert_array_equal(np.bincount(bins.chain, bins.sweeps), list(map(sum, sweeps)))
        bins = bins.coarsened()
    assert len(bins) == len(shapes)


def test_the_jackknife_of_a_mean_is_the_standard_error():
    series = np.random.default_rng(1).normal(size=40)
    value, deviations = jackknife(mean, pooled([series], 1))
    assert value == pytest.approx(series.mean())
    assert np.linalg.norm(deviations) == pytest.approx(stats.sem(series))


def test_the_jackknife_of_a_connected_part_is_the_unbiased_variance():
    series = np.random.default_rng(2).normal(3.0, size=12)
    bins = one_chain(np.ones(12, int), series, series**2)
    value, _ = jackknife(lambda s: s[..., 1] / s[..., 2] - mean(s) ** 2, bins)
    assert value == pytest.approx(series.var(ddof=1))


def test_unequal_bins_give_an_unbiased_variance_and_remove_the_bias():
    """Both are quadratic in the noise, so a sum over its unit vectors is the exact average."""
    sweeps = np.array([1, 2, 50, 7, 200])
    each = [one_chain(sweeps, noise) for noise in np.diag(np.sqrt(sweeps))]
    variance = sum(np.sum(jackknife(mean, bins)[1] ** 2) for bins in each)
    square = sum(jackknife(lambda s: mean(s) ** 2, bins)[0] for bins in each)
    assert variance == pytest.approx(1 / sweeps.sum())
    assert square == pytest.approx(0, abs=1e-14)


def test_the_error_of_a_ratio_counts_the_correlation_with_the_sign():
    rng, count = np.random.default_rng(3), 200_000
    sign = rng.choice([1, -1], count, p=[0.65, 0.35])
    rows = np.column_stack([sign * rng.normal(5.0, 0.1, count), sign]).reshape(1000, -1, 2)
    bins = one_chain(np.full(1000, 200), *rows.sum(axis=1).T)
    value, deviations = jackknife(lambda s: s[..., 0] / s[..., 1], bins)
    error = 0.1 / 0.3 / np.sqrt(count)
    assert abs(value - 5) < 4.5 * error
    assert np.linalg.norm(deviations) == pytest.approx(error, rel=0.11)


def test_a_complex_error_is_that_of_each_part():
    rng = np.random.default_rng(4)
    bins = one_chain(rng.integers(5, 20, 30), *rng.normal(3.0, size=(2, 30)))

    def parts(sums):
        return (sums[..., :2] / sums[..., 2:]) ** 2

    value, deviations = jackknife(parts, bins)
    (found,), (error,), _ = jackknife_in_turn(lambda s: [np.array([parts(s) @ [1, 1j]])], bins)
    assert found[0] == pytest.approx(value @ [1, 1j])
    assert error[0] == pytest.approx(np.linalg.norm(deviations, axis=0) @ [1, 1j])


def test_gradient():
    np.testing.assert_allclose(gradient(mean, np.array([3.0, 9.0, 2.0])), [0.5, 0, -0.75])


@pytest.mark.parametrize("tau", [0.5, 3.0, 20.0])
def test_errors_of_correlated_series_match_their_scatter(tau):
    runs = autoregressive(np.random.default_rng(5), tau, (150, 2, 2**13))
    levels = [chosen(chains, 4) for chains in runs]
    assert np.mean([level.tau for level in levels]) == pytest.approx(tau, rel=0.15)
    scatter = np.sqrt(np.mean([(level.mean / level.error) ** 2 for level in levels]))
    assert scatter == pytest.approx(1, abs=0.3)
    assert not any(level.too_short() for level in levels)


@pytest.mark.parametrize("tau", [0.5, 3.0, 20.0])
def test_the_autocorrelation_time_of_a_series(tau):
    series = autoregressive(np.random.default_rng(6), tau, 2**18)
    assert series_tau(series + 7) == pytest.approx(tau, rel=0.2)


def test_a_constant_has_no_error_and_fails_no_test():
    level = chosen(np.ones((2, 256)), 4)
    assert (level.mean, level.error, level.too_short()) == (1, 0, False)
    assert level.chains_agree() == level.is_stationary() == 1
    assert series_tau(np.ones(9)) == series_tau(1e-300 * np.arange(9)) == 0.5


def test_bins_shorter_than_the_correlation_are_noticed_unless_they_are_whole_chains():
    series = autoregressive(np.random.default_rng(7), 200.0, (64, 1024))
    assert all(chosen([chain], 4).too_short() for chain in series)
    assert not chosen(series, 1024).too_short()


def test_p_values_are_uniform_for_healthy_chains_and_tiny_for_others():
    runs = np.random.default_rng(8).normal(size=(300, 3, 512))
    levels = [chosen(chains, 16) for chains in runs]
    assert stats.kstest([level.chains_agree() for level in levels], "uniform").pvalue > 1e-5
    assert stats.kstest([level.is_stationary() for level in levels], "uniform").pvalue > 1e-5
    stuck = chosen(runs[0] + [[0], [0], [1]], 16)
    assert stuck.chains_agree() < 1e-6 < stuck.is_stationary()
    drifting = chosen(runs[0] + (np.arange(512) < 128), 16)
    assert drifting.is_stationary() < 1e-6 < drifting.chains_agree()


@pytest.mark.parametrize("lengths", [[127], [70, 90], [64, 5, 1]])
def test_thinning_leaves_just_enough_bins_and_keeps_chains_apart(lengths):
    bins = Pooled.of([(np.full((n, 1), k), np.ones(n, int)) for k, n in enumerate(lengths)])
    thinned = bins.thinned(32)
    assert 32 <= len(thinned) < 32 + len(lengths)
    assert thinned.sweeps.sum() == sum(lengths)
    assert (thinned.sums[:, 0] == thinned.chain * thinned.sweeps).all()
