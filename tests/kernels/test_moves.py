"""Every move samples the exact distribution of the expansion order.

Order n has the weight of x^n in Z(x) = Tr exp(-beta (H0 + x V)). Histograms are weighted with the
phase, so they test the signs as well.
"""

from functools import cache, reduce

import numpy as np
import pytest
from scipy import linalg, stats
from support_kernels import KINDS, System, system
from support_sampler import random_hopping, sigmas, symmetric_hopping

from pyctint.kernels.interaction._sweep import run_sweeps
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Counts
from pyctint.kernels.interaction.moves._candidates import Candidates
from pyctint.kernels.interaction.moves._moves import SingleMoves
from pyctint.kernels.interaction.moves._window import WindowMoves

ORDERS = np.arange(32)
BINS, BIN_SWEEPS = 64, 1000


def atom():
    """Z(x) = 2 exp(x beta U (delta^2 + 1/4)) + 2 exp(x beta U (delta^2 - 1/4))."""
    u, beta, delta = 3.0, 2.0, 0.35
    rates = beta * u * (delta**2 + np.array([[0.25], [-0.25]]))
    weights = np.sum(rates**ORDERS, axis=0) / np.cumprod(np.maximum(ORDERS, 1.0))
    return System(np.zeros((1, 1)), np.zeros((1, 1)), [u], beta, 0.5, delta, -1), weights


def series(model):
    """The coefficients of Z(x), from its values in Fock space on the unit circle."""
    modes, lower, parity = 2 * model.size, np.array([[0, 1.0], [0, 0]]), np.diag([1.0, -1])
    c = [
        reduce(np.kron, [parity] * k + [lower, np.eye(2 ** (modes - k - 1))]) for k in range(modes)
    ]
    h = linalg.block_diag(*model.h)
    free = sum(h[i, j] * c[i].T @ c[j] for i in range(modes) for j in range(modes))
    n = np.array([np.diag(a.T @ a) for a in c]).reshape(2, model.size, -1)[:, : model.sites]
    vertex = model.u @ np.prod(n - model.centre[:, :, None], axis=0)
    vertex = np.diag(vertex - np.abs(model.u).sum() * model.delta**2)
    circle = np.exp(2j * np.pi * ORDERS / len(ORDERS))
    values = [np.trace(linalg.expm(-model.beta * (free + x * vertex))) for x in circle]
    return np.fft.fft(values).real


@cache
def problem(name):
    """A model, and the probability of each order."""
    rng = np.random.default_rng(3)
    if name == "atom":
        model, weights = atom()
        return model, weights / weights.sum()
    if name == "symmetric":
        h, field = symmetric_hopping(rng, 3), 0.3 * np.eye(3)
        model = System(h - field, h.conj() + field, [3.0, 1.0, 2.0], 2.5, 0.5, 0.25, -1)
    else:
        up, down = (random_hopping(rng, 3, real=name == "signed") for _ in range(2))
        model = System(up, down, [3.0, -1.5], 2.5, [[0.45, 0.6], [0.5, 0.4]], 0.4)
    weights = series(model)
    return model, weights / weights.sum()


def window(configuration, sites, windows, lone, pairs, reach, singles):
    # Far from uniform and from symmetric, so that drawing and weighing pairs must agree in detail.
    affinity = (1 + 4 * np.tri(sites, k=-1))[:, :, None] * [6.0, 1.0, 3.0, 0.5]
    candidates = Candidates(configuration, windows, lone, pairs, affinity, 0.5)
    return WindowMoves(candidates, reach, singles)


# Each entry: the moves, whether they keep the order even, and the sweeps between global flips.
MOVES = {
    "rank-1": (lambda c, sites: SingleMoves(c, 16), False, 1000),
    "lone": (lambda c, sites: window(c, sites, 2, 4.0, 0.0, 0, True), False, 1000),
    "pairs-of-lone": (lambda c, sites: window(c, sites, 1, 3.0, 0.0, 3, False), True, 1000),
    "paired": (lambda c, sites: window(c, sites, 2, 0.7, 4.0, 8, False), True, 1000),
    "all-and-flip": (lambda c, sites: window(c, sites, 3, 2.0, 2.0, 2, True), False, 1),
}


def ratio(numerator, denominator):
    """The ratio of two sums over bins, and its error."""
    mean = numerator.sum(axis=0) / denominator.sum()
    residual = numerator - np.multiply.outer(denominator, mean)
    return mean, residual.std(axis=0, ddof=1) * np.sqrt(BINS) / denominator.sum()


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("name", ["atom", "symmetric", "signed", "complex"])
def test_order_distribution(name, move):
    (model, exact), (make, even, refresh) = problem(name), MOVES[move]
    exact = exact * (ORDERS % 2 == 0 if even else 1)
    exact /= exact.sum()
    configuration = model.configuration(11)
    bridge = Bridge(configuration, *((0, 0.0) if even else (1, 0.5)))
    moves, count = make(configuration, model.sites), (BINS + 1) * BIN_SWEEPS
    rows, orders, _, _ = run_sweeps(moves, bridge, [Counts()], [], 0, count, 1, refresh)
    rows, orders = rows.reshape(BINS + 1, -1, 4)[1:], orders.reshape(BINS + 1, -1)[1:]
    counts = np.array(
        [np.bincount(n, row[:, 3], 64)[ORDERS] for n, row in zip(orders, rows, strict=True)]
    )
    phase = counts.sum(axis=1)

    found, error = ratio(counts, phase)
    common = np.abs(exact) > 2e-3
    assert (np.abs(found - exact)[common] < sigmas(common.sum()) * error[common]).all()
    assert np.abs(found - exact).max() < 0.025

    # A wrong factor for each vertex tilts the distribution. The error is small enough to show it.
    tilted = exact * 1.08**ORDERS
    bare, bridged = (counts @ ORDERS, phase), rows[..., 1::-1].sum(axis=1).T
    for mean, error in (ratio(*bare), ratio(*bridged)):
        assert abs(mean - exact @ ORDERS) < sigmas() * error
        assert (tilted / tilted.sum() - exact) @ ORDERS > 2 * sigmas() * error


def test_the_two_references_agree_on_the_atom():
    model, exact = problem("atom")
    np.testing.assert_allclose(series(model) / series(model).sum(), exact, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_the_global_flip_has_detailed_balance(kind):
    model = system(kind)
    for seed in range(4):
        configuration = model.configuration(seed, 2 + seed)
        tau, site, spin = configuration.get_vertices()
        odds = abs(model.weight((tau, site, 1 - spin)) / model.weight((tau, site, spin)))
        moves = SingleMoves(configuration, 0)
        accepted = np.array([moves.refresh() for _ in range(20_000)], bool)
        was_flipped = (np.cumsum(accepted) - accepted) % 2 == 1
        for tries, chance in ((accepted[~was_flipped], odds), (accepted[was_flipped], 1 / odds)):
            test = stats.binomtest(int(tries.sum()), len(tries), min(chance, 1.0))
            assert test.pvalue > 1e-6
