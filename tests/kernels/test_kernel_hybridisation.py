"""The weight that the hybridisation kernels keep, against dense matrices on the Fock space."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support_general import annihilators, random_general_model
from support_sampler import bath_of

from pyctint.hybridisation._pilot import run_pilot
from pyctint.hybridisation._proposals import moves
from pyctint.hybridisation.weight import Impurity, Weight
from pyctint.input import Settings
from pyctint.kernels.hybridisation._sweep import sweep
from pyctint.kernels.hybridisation.measures._views import View
from pyctint.kernels.hybridisation.moves._whole import Reconnection

_STAR = [[i, i + k, 0.6] for i in range(3) for k in (3, 6)] + [
    [i, i, i / 4 - 1.3] for i in range(9)
]
# Subspaces of one state, of up to four, and of more; in real and in complex arithmetic.
MODELS = {
    "densities": {"hopping": _STAR, "sites": [0, 1], "U": 1.0, "V": [[0, 1, 0.4]]},
    "kanamori": {"hopping": _STAR, "sites": [0, 1, 2], "kanamori": {"U": 0.8, "J": 0.15}},
    "cluster": {
        "hopping": [*_STAR, [0, 1, 0.3], [1, 2, 0.2], [3, 4, 0.5]],
        "sites": [0, 1, 2],
        "U": 1.0,
    },
    "complex": random_general_model(np.random.default_rng(3), ["V"]),
    "spinors": random_general_model(np.random.default_rng(5), ["terms", "hopping_flip"]),
}


class Dense:
    def __init__(self, weight):
        self.weight, impurity = weight, weight.impurity
        self.c = np.array(annihilators(impurity.flavours), complex)
        plus = self.c.conj().swapaxes(1, 2)
        h = np.einsum("ab,aij,bjk->ik", impurity.one_body, plus, self.c)
        pairs = np.einsum("dij,cjk->cdik", self.c, self.c)
        h += np.einsum(
            "abcd,abji,cdjk->ik", impurity.vertex / 4, pairs.conj(), pairs, optimize=True
        )
        energies, self.states = np.linalg.eigh(h)
        self.energies = energies - energies[0]
        self.matrices = [m for pair in zip(self.c, plus, strict=True) for m in pair]
        self.matrices += [np.einsum("ab,aij,bjk->ik", p, plus, self.c) for p in impurity.probes]

    def trace(self, times, matrices):
        product, before = np.eye(len(self.states)), 0.0
        for time, matrix in zip(
            [*times, self.weight.impurity.beta], [*matrices, None], strict=True
        ):
            product = np.exp((before - time) * self.energies)[:, None] * product
            if matrix is not None:
                product, before = self.states.conj().T @ matrix @ self.states @ product, time
        return np.trace(product)

    def lines(self, late, removed, early, created):
        impurity, delay = self.weight.impurity, early[:, None] - late
        values = impurity.basis.in_time(impurity.hybridisation, delay.ravel() % impurity.beta)
        rows, columns = np.broadcast_arrays(created[:, None], removed)
        values = values[np.arange(delay.size), rows.ravel(), columns.ravel()]
        return np.where(delay < 0, -1, 1) * values.reshape(delay.shape)

    def weight_of(self, rows):
        """Summed over the outer states. The pairs stand as c c+, the worm's first."""
        times, codes, worm = rows[:, 0], rows[:, 1].astype(int), rows[:, 2] > 0
        ends = [
            np.r_[np.flatnonzero(worm & (codes % 2 == k)), np.flatnonzero(~worm & (codes % 2 == k))]
            for k in (0, 1)
        ]
        order = np.column_stack(ends).ravel()
        sign = (-1) ** np.triu(order[:, None] < order).sum()
        late, early = (each[worm.sum() // 2 :] for each in ends)
        lines = self.lines(times[late], codes[late] // 2, times[early], codes[early] // 2)
        return sign * np.linalg.det(lines) * self.trace(times, [self.matrices[k] for k in codes])


@pytest.fixture(scope="module", params=MODELS)
def visited(request):
    """The weight, its dense form, and states of a chain with all moves."""
    model = {"kind": "matrix", "beta": 4.0} | MODELS[request.param]
    weight = Weight.of(Impurity.of(*bath_of(model), by_site=True), Settings(two_particle=(1, 1)))
    configuration, generator = weight.configuration(), np.random.PCG64DXSM(1)
    steps, states = moves(weight, run_pilot(weight).tuning, configuration), []
    for _ in range(60):
        sweep(configuration, steps, [Reconnection()], 8, generator.random_raw(4))
        phase = configuration.weight()[0]
        assert configuration.refresh() < 1e-7, "the updates have lost the modulus"
        assert abs(configuration.weight()[0] - phase) < 1e-7, "the updates have lost the phase"
        states.append(configuration.state())
    return weight, Dense(weight), states


def outer_states(weight, rows):
    """A configuration with each outer state that has a weight."""
    configuration = weight.configuration()
    for subspace, size in enumerate(weight.atom.size):
        for state in range(size):
            if configuration.load(rows, np.array([subspace, state, state])):
                last = subspace
                for code in rows[:, 1].astype(int):
                    last = weight.atom.target[last, code]
                if last == subspace:
                    yield configuration


def weight_of(configuration):
    phase, logarithm = configuration.weight()
    return phase * np.exp(logarithm)


def look(configuration, function):
    found = []
    configuration.worm_weight = 0.1
    view = View(configuration, lambda view: found.append(function(view)), 1)
    sweep(configuration, [], [view], 1, np.ones(4, np.uint64))
    return found[0]


def some(visited, worms):
    weight, _, states = visited
    chosen = [r for r, _ in states if r[:, 2].sum() == worms and len(r) > worms]
    chosen = [rows for rows in chosen if any(outer_states(weight, rows))]
    assert chosen
    return chosen[:3]


@pytest.mark.parametrize("worms", [0, 2, 4])
def test_the_weight_is_the_trace_times_the_determinant(visited, worms):
    weight, dense, _ = visited
    for rows in some(visited, worms):
        total = sum(map(weight_of, outer_states(weight, rows)))
        assert_allclose(total, dense.weight_of(rows), rtol=2e-3)


def test_the_pairings_are_the_inverse(visited):
    weight, dense, _ = visited
    for rows in some(visited, 0):
        configuration = next(outer_states(weight, rows))
        *ends, values = look(configuration, lambda view: view.pairings())
        inverse = values / look(configuration, lambda view: view.closed)
        assert_allclose(inverse @ dense.lines(*ends), np.eye(len(inverse)), atol=2e-3)
        size = look(configuration, lambda view: view.singularity())
        assert_allclose(size, 0.1 * np.abs(inverse).sum())


def test_probes_are_put_into_the_trace(visited):
    weight, dense, _ = visited
    rows, flavours = some(visited, 0)[0], weight.impurity.flavours
    when, probes = np.array([0.3, 0.7]) * weight.impurity.beta, np.array([0, flavours])
    codes = (weight.fock_code + 1 + probes).astype(np.intc)
    parts = [
        (weight_of(each), look(each, lambda view: view.inserted(when[None], codes[None])[0]))
        for each in outer_states(weight, rows)
    ]
    times, plain = np.r_[rows[:, 0], when], rows[:, 1].astype(int)
    matrices = [dense.matrices[k] for k in np.r_[plain, 2 * flavours + probes][np.argsort(times)]]
    expected = dense.trace(np.sort(times), matrices)
    expected /= dense.trace(rows[:, 0], [dense.matrices[k] for k in plain])
    assert_allclose(
        sum(w * ratio for w, ratio in parts) / sum(w for w, _ in parts), expected, atol=1e-6
    )


@pytest.mark.parametrize(
    "rows",
    [
        [[0.1, 0, 0]],
        [[0.2, 0, 0], [0.1, 1, 0]],
        [[0.1, 99, 0], [0.2, 1, 0]],
        [[0.1, 0, 1], [0.2, 1, 0]],
    ],
)
def test_a_state_without_weight_is_not_loaded(visited, rows):
    assert not any(outer_states(visited[0], np.array(rows, float)))
