"""Vertices with any two legs, against one dense matrix of all legs on all spin-orbitals."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from support_general import random_general_model
from support_kernels import assert_close, family
from support_sampler import bath_of

from pyctint.input import load_model
from pyctint.interaction._effort import make_moves
from pyctint.interaction.weight import BOTH_SPINS, MIXED, Alpha, Size, Terms, make_weight
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._probes import Probes
from pyctint.kernels.interaction.measures._traces import Expectation, Response
from pyctint.models import build_problem

# Three orbitals with a bath site each, which nothing but the interaction joins.
_STAR = {"kind": "matrix", "beta": 3.0, "sites": [0, 1, 2], "mu": 0.1, "field": 0.05}
_STAR["hopping"] = [[0, 3, 0.7], [1, 4, 0.5], [2, 5, 0.6], [1, 1, -0.4], [3, 3, 0.2]]
MODELS = {
    "six blocks": _STAR | {"U": 1.0, "V": [[0, 1, 0.5], [1, 2, -0.4]]},
    "kanamori": _STAR | {"kanamori": {"U": 0.6, "J": 0.2}},
    "real flips": _STAR | {"U": 1.0, "hopping_flip": [[0, 1, 0.3], [4, 2, -0.2]]},
    "any terms": random_general_model(np.random.default_rng(2), ["terms", "hopping_flip"]),
    "phonons": random_general_model(np.random.default_rng(3), ["phonons", "V"]),
}
CASES = [(name, "dense") for name in MODELS] + [(name, "linear") for name in list(MODELS)[:-1]]
SHARE = 0.4


class General:
    def __init__(self, name, engine):
        model = MODELS[name]
        bath, interaction = bath_of(model)
        centre = np.random.default_rng(1).uniform(0.4, 0.6, (2, bath.sites))
        species = MIXED if bath.mixed else BOTH_SPINS
        self.expansion = make_weight(
            bath,
            Terms(interaction),
            Alpha(centre, 0.6, 0.3, bath.density_matrix()),
            species,
            engine,
        )
        self.beta, self.kinds = bath.beta, self.expansion.kinds
        host = build_problem(load_model(model)).host
        size = 2 * host.hopping[0].shape[0]
        self.sigma, self.h = np.tile([1.0, -1.0], size // 2), np.zeros((size, size), complex)
        self.h[::2, ::2], self.h[1::2, 1::2] = (each.toarray() for each in host.hopping)
        if host.flip is not None:
            self.h[::2, 1::2], self.h[1::2, ::2] = host.flip.toarray(), host.flip.toarray().conj().T
        self.h -= np.diag(host.mu + host.field * self.sigma)
        self.orbitals = (2 * host.sites[:, None] + [0, 1]).ravel()
        shift = self.expansion.potential
        shift = np.diag(shift.T.ravel()) if shift.shape == centre.shape else shift
        self.h[np.ix_(self.orbitals, self.orbitals)] += shift

    def configuration(self, seed, order):
        with patch.object(Size, "window", 4):
            engine = self.expansion.engine(self.expansion.real, np.random.PCG64(seed))
        rng = np.random.default_rng([seed, order])
        kinds = rng.choice(np.flatnonzero([kind.coupling for kind in self.kinds]), order)
        lags = rng.integers(0, 2**30, order) * np.array(
            [self.kinds[k].frequency > 0 for k in kinds], int
        )
        engine.set_vertices(
            rng.uniform(0, self.beta, order), kinds, rng.choice(2, order) + 2 * lags
        )
        return engine

    def legs(self, vertices):
        """Times, the spin-orbitals of c+ and of c, and alpha."""
        rows = []
        for tau, number, spin in zip(*vertices, strict=True):
            kind, lag = self.kinds[number], 0.0
            if omega := kind.frequency:
                lag = (
                    -np.log(1 - (spin // 2 + 0.5) / 2**30 * (1 - np.exp(-self.beta * omega)))
                    / omega
                )
            for time, leg in zip((tau, (tau + lag) % self.beta), kind.legs, strict=True):
                rows.append((time, *leg[:2], leg.centre + (1 - 2 * (spin % 2)) * leg.spread))
        columns = np.array(rows, complex).reshape(-1, 4).T
        return columns[0].real, *columns[1:3].real.astype(int), columns[3]

    def green(self, rows, columns, change=0.0):
        levels, states = np.linalg.eigh(self.h + change)
        tau = np.subtract.outer(rows[0], columns[0])[..., None]
        exponent = -levels * np.where(tau > 0, tau, tau + self.beta)
        decay = np.where(tau > 0, -1, 1) * np.exp(exponent - np.logaddexp(0, -self.beta * levels))
        left, right = states[self.orbitals[rows[1]]], states[self.orbitals[columns[1]]]
        return np.einsum("am,abm,bm->ab", left, decay, right.conj())

    def matrix(self, vertices, change=0.0):
        tau, created, removed, alpha = self.legs(vertices)
        return self.green((tau, removed), (tau, created), change) - np.diag(alpha)

    def weight(self, vertices, change=0.0):
        factors = [-self.kinds[number].coupling / 2 for number in vertices[1]]
        return np.prod(factors) * np.linalg.det(self.matrix(vertices, change))

    def dressed(self, vertices, points):
        tau, created, removed, _ = self.legs(vertices)
        solved = np.linalg.solve(self.matrix(vertices), self.green((tau, removed), points))
        return self.green(points, points) - self.green(points, (tau, created)) @ solved


general = cache(General)


@pytest.fixture(params=[(*case, *s) for case in CASES for s in ((0, 2), (7, 0), (13, 4))], ids=str)
def drawn(request):
    name, engine, order, extra = request.param
    model = general(name, engine)
    configuration = model.configuration(5, order)
    bridge = Bridge(configuration, extra, SHARE if extra else 0.0)
    bridge.draw()
    return model, bridge, family(configuration, bridge)


def average(members, function):
    return sum(weight * np.array(function(member)) for member, weight in members)


def test_each_model_gets_the_blocks_that_it_needs():
    found = [len(general(name, "dense").expansion.layout.blocks) for name in MODELS]
    assert found == [6, 2, 4, 1, 2]


@pytest.mark.parametrize(("name", "engine"), CASES)
def test_updates_keep_the_weight_and_its_phase(name, engine):
    model, orders = general(name, engine), set()
    for updates in ("blocked", "single")[: 1 + (engine == "dense")]:
        configuration = model.configuration(1, 30)
        moves = make_moves(model.expansion, configuration, 40, updates)
        for _ in range(12):
            moves.sweep()
            vertices = configuration.get_vertices()
            weight, size = model.weight(vertices), np.linalg.slogdet(model.matrix(vertices))[1]
            assert configuration.phase == pytest.approx(weight / abs(weight), abs=1e-3)
            assert configuration.log_weight == pytest.approx(size, abs=1e-2)
            orders.add(configuration.order)
        assert configuration.drift() < 1e-8
    assert len(orders) > 3


def test_a_member_weighs_its_own_weight_over_the_density_it_is_drawn_with(drawn):
    model, bridge, members = drawn
    share, size = SHARE * bool(bridge.count), np.abs([kind.coupling for kind in model.kinds])
    for number, (vertices, found) in enumerate(members):
        weight = model.weight(vertices)
        from_below = sum(
            abs(model.weight([np.delete(array, k) for array in vertices])) * size[kind]
            for k, kind in enumerate(vertices[1])
        ) / (2 * model.beta * size.sum())
        part = 1 - share if number == bridge.count else share / bridge.count
        expected = part * weight / ((1 - share) * abs(weight) + share * from_below)
        assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("local", [False, True])
def test_traces_are_derivatives_of_the_determinant(drawn, local, step=1e-4):
    model, bridge, members = drawn
    where = np.isin(range(len(model.h)), model.orbitals) if local else np.ones(len(model.h))

    def derivatives(vertices, signs):
        ahead, behind = (
            np.log(model.weight(vertices, -x * np.diag(where * signs)) / model.weight(vertices))
            for x in (step, -step)
        )
        first = (ahead - behind) / (2 * step)
        return first, first**2 + (ahead + behind) / step**2

    shift = model.expansion.shift(1.0 - local, 1.0 * local)
    gamma, delta = (
        table(shift).kernel(model.expansion.real)
        for table in (model.expansion.slope, model.expansion.curvature)
    )
    expected = average(members, lambda v: [derivatives(v, s) for s in (model.sigma, 1.0)]).real
    assert_close(Response(gamma, delta)(bridge), expected.ravel(), 5e-4)
    for down, value in zip((-1, 1), expected[:, 0], strict=True):
        assert_close(Expectation(gamma, True, down)(bridge), value, 2e-3)


@pytest.mark.parametrize("correlate", [False, True])
def test_probes_follow_wicks_theorem(drawn, correlate):
    model, bridge, members = drawn
    layout, sites = model.expansion.layout, model.expansion.bath.sites
    probes = Probes(layout, np.array([0.0, 0.7]), model.expansion.centre, correlate)
    row = probes(bridge)
    points = np.repeat(probes.times, 2 * sites), np.tile(np.arange(2 * sites), 2)

    def products(vertices):
        g = model.dressed(vertices, points)
        n = g.diagonal() - 0.5
        return (np.outer(n, n) + g * (np.eye(len(g)) - g).T).reshape(2, sites, 2, 2, sites, 2)

    both = average(members, products).real
    mean = average(members, lambda v: model.dressed(v, points).diagonal()).real.reshape(2, -1)
    pairs = np.einsum("titi->t", both[:, :, 0, :, :, 1]) / sites + mean.mean(axis=1)
    pairs -= sum(weight for _, weight in members).real / 4
    shared = any(len(set(each // 2)) < len(each) for each in layout.orbitals)
    assert_close(row[0], pairs[: 1 if shared and correlate else 2].mean(), 1e-3)
    signs = np.array([[1, -1], [1, 1]])
    expected = np.einsum("cs,tisju,cu->ctij", signs, both[:, :, :, 0], signs)
    assert_close(probes.products, correlate * expected, 1e-3)


def test_a_sandwich_is_each_members_inverse_between_any_two_functions(drawn):
    model, bridge, members = drawn

    def function(tau, sign):
        return np.exp(1j * sign * np.outer(tau, [1.0, 2.0, 3.5]))

    for number, orbitals in enumerate(model.expansion.layout.orbitals):
        tau = bridge.legs(number)[0]
        z, u, v = bridge.sandwich(number, function(tau, 1), function(tau, -2))
        per = len(v) // max(bridge.count, 1)
        for x, (vertices, _) in enumerate(members):
            tau, created, _, _ = model.legs(vertices)
            left = function(tau, 1) * np.isin(created, orbitals)[:, None]
            expected = -left.T @ np.linalg.solve(model.matrix(vertices), function(tau, -2))
            own = slice(per * x, per * (x + 1))
            assert_close(z - u[:, own] @ v[own], expected, 1e-3)
