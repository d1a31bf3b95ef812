"""The inverse and the phase that fast updates leave, against those computed from scratch."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support_kernels import DENSE, KINDS, assert_close, system

from pyctint.kernels.interaction._sweep import run_sweeps
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Counts
from pyctint.kernels.interaction.moves._arcs import Arcs
from pyctint.kernels.interaction.moves._candidates import Candidates
from pyctint.kernels.interaction.moves._moves import SingleMoves
from pyctint.kernels.interaction.moves._window import WindowMoves

examples = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32)
orders = st.sampled_from([0, 1, 2, 25, 26, 27, 60])  # there is room for 26 at first


def window_moves(configuration, windows, lone, pairs, reach=8, singles=True, arcs=None):
    candidates = Candidates(configuration, windows, lone, pairs, np.ones((3, 3, 4)), 0.4)
    return WindowMoves(candidates, reach, singles, arcs)


def assert_consistent(model, configuration):
    vertices, phase, log_weight = configuration.get_vertices(), 1.0, 0.0
    assert model.u[vertices[1]].all()
    for spin in (0, 1):
        matrix = model.matrix(spin, vertices)
        phase *= np.linalg.slogdet(matrix).sign
        log_weight += np.linalg.slogdet(matrix).logabsdet
        if spin < model.sectors and not model.expansion.levels:
            assert_close(np.linalg.inv(configuration.get_inverse(spin)), matrix, 1e-5)
    phase *= np.prod(-np.sign(model.u[vertices[1]]))
    assert configuration.phase == pytest.approx(phase, abs=1e-3)
    assert configuration.log_weight == pytest.approx(log_weight, abs=1e-2)
    assert configuration.drift() < 1e-7


@pytest.mark.parametrize("kind", DENSE)
@examples
@given(seed=seeds, order=orders, steps=st.integers(1, 60))
def test_single_moves(kind, seed, order, steps):
    model = system(kind)
    configuration = model.configuration(seed, order)
    moves = SingleMoves(configuration, steps)
    for _ in range(3):
        moves.sweep()
        assert_consistent(model, configuration)
    assert moves.attempts == 3 * steps
    assert (moves.accepted - configuration.order + order) % 2 == 0


@pytest.mark.parametrize("kind", KINDS)
@examples
@given(
    seed=seeds,
    order=orders,
    windows=st.sampled_from([1, 2, 5, 40]),
    lone=st.sampled_from([0.01, 3.0, 50.0]),
    pairs=st.sampled_from([0.0, 2.0, 20.0]),
    reach=st.sampled_from([0, 1, 100]),
    singles=st.booleans(),
)
def test_window_moves(kind, seed, order, windows, lone, pairs, reach, singles):
    model = system(kind)
    configuration = model.configuration(seed, order)
    moves = window_moves(configuration, windows, lone, pairs, reach, singles)
    for _ in range(3):
        moves.sweep()
        assert_consistent(model, configuration)
    assert (moves.accepted - configuration.order + order) % 2 == 0


@pytest.mark.parametrize(
    ("kind", "blocked"), [(kind, False) for kind in DENSE] + [(kind, True) for kind in KINDS]
)
def test_matrices_grow_from_nothing(kind, blocked):
    model = system(kind, 30.0, 1.0)
    configuration = model.configuration(3)
    moves = window_moves(configuration, 6, 80, 10) if blocked else SingleMoves(configuration, 150)
    for _ in range(8):
        moves.sweep()
    assert configuration.order > 60
    assert_consistent(model, configuration)


@pytest.mark.parametrize("kind", KINDS)
def test_a_chain_passes_through_the_empty_configuration(kind):
    model = system(kind, 0.5)
    configuration = model.configuration(4)
    moves, bridge = window_moves(configuration, 2, 1, 1), Bridge(configuration, 2, 0.5)
    rows, orders, drift, _ = run_sweeps(moves, bridge, [Counts()], [Counts()], 3, 400, 4, 7)
    assert ((orders[:-1] > 0) & (orders[1:] == 0)).sum() > 10
    np.testing.assert_allclose(rows[orders == 0, 3], 1)
    assert drift < 1e-9
    due = (3 + np.arange(400)) % 4 == 0
    np.testing.assert_array_equal(rows[:, 4:], rows[:, :4] * due[:, None])


@pytest.mark.parametrize("kind", KINDS)
def test_the_global_flip_leaves_a_consistent_state(kind):
    model, outcomes = system(kind), set()
    for seed in range(30):
        configuration = model.configuration(seed, seed % 9)
        before = configuration.get_vertices()[2]
        flipped = bool(SingleMoves(configuration, 0).refresh())
        outcomes.add(flipped)
        np.testing.assert_array_equal(configuration.get_vertices()[2], before ^ flipped)
        assert_consistent(model, configuration)
    assert outcomes == {False, True}


@pytest.mark.parametrize("kind", KINDS)
def test_arcs_leave_a_consistent_state(kind):
    model, outcomes = system(kind, delta=0.1), set()
    for seed in range(20):
        configuration = model.configuration(seed, 30)
        tau, site, _ = configuration.get_vertices()
        configuration.set_vertices(tau, site, 1 * (tau < 1))
        moves = window_moves(configuration, 3, 1e-9, 0, 0, False, Arcs(configuration, 1 + seed % 3))
        moves.sweep()
        tau, _, spin = configuration.get_vertices()
        outcomes.add(bool((spin == (tau < 1)).all()))
        assert_consistent(model, configuration)
    assert outcomes == {False, True}


def test_the_linear_engine_refuses_single_moves():
    with pytest.raises(ValueError, match="only sweeps"):
        SingleMoves(system("real-one linear").configuration(1, 3), 5).sweep()


@pytest.mark.parametrize("kind", KINDS)
def test_the_spin_and_charge_of_a_configuration_are_slopes_of_its_weight(kind):
    model, step = system(kind), 1e-5
    configuration = model.configuration(1, 7)
    vertices, shift = configuration.get_vertices(), step * np.eye(model.size)
    found = configuration.position(next(model.derivatives(model.expansion.shift(1.0))))
    for sign, value in zip((-1, 1), found, strict=True):
        more, less = (model.weight(vertices, (-s * shift, -s * sign * shift)) for s in (1, -1))
        assert_close(value, np.log(more / less) / (2 * step * model.beta), 1e-3)
