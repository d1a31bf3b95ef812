"""Control variates that are fitted to the bins which they correct."""

import numpy as np

from pyctint.montecarlo import cross_fitted


def test_neither_the_mean_nor_the_error_is_biased_where_a_plain_fit_has_both():
    """Each channel is one run. The noise is skewed, and not linear in the nulls."""
    rng, bins, runs = np.random.default_rng(1), 60, 1000
    nulls = rng.gamma(4.0, 0.5, (bins, runs, 12)) - 2.0
    rest = 0.1 * np.sum(nulls**2 - 1, axis=-1) + 0.5 * rng.normal(size=(bins, runs))
    values = (3.0 + 2 * nulls.sum(axis=-1) + rest)[..., None] * np.ones(12)
    quiet = cross_fitted(values, nulls, np.ones(bins), np.inf)[..., 0]
    means, errors = quiet.mean(axis=0), quiet.std(axis=0, ddof=1) / np.sqrt(bins)
    assert abs(means.mean() - 3.0) < 4 * means.std() / np.sqrt(runs) < 0.02
    assert 0.9 < means.std() / np.sqrt(np.mean(errors**2)) < 1.15
    assert means.std() < values[..., 0].mean(axis=0).std() / 6
    design = np.concatenate([np.ones((bins, runs, 1)), nulls], axis=-1).swapaxes(0, 1)
    in_sample = np.einsum("rb,br->r", np.linalg.pinv(design)[:, 0], values[..., 0])
    assert abs(in_sample.mean() - 3.0) > 0.025


def test_bins_of_unequal_weight_and_nulls_that_vanish():
    rng = np.random.default_rng(2)
    weights, nulls = rng.uniform(1, 9, 40), rng.normal(size=(40, 2, 3)) * [[1], [0]]
    quiet = cross_fitted(5.0 * weights[:, None, None] + 0.7 * nulls, nulls, weights, np.inf)
    np.testing.assert_allclose(quiet / weights[:, None, None], 5.0, atol=1e-6)
