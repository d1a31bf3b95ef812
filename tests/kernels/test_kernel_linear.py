"""The linear engine where it is hard: long times, tiny delta, and against the dense one."""

from dataclasses import replace

import numpy as np
import pytest
from support_kernels import System, assert_close
from support_sampler import bath_of, random_hopping, symmetric_hopping

from pyctint.input import Settings
from pyctint.interaction import Sampler, _effort
from pyctint.interaction._instruments import Instruments
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._traces import Response

FLUXON = {"kind": "ribbon", "length": "inf", "width": 15, "spin_orbit": 0.25, "U": 2.0}


def grown(weight, real, sweeps=12):
    engine = weight.engine(real, np.random.PCG64(1))
    moves = _effort.make_moves(weight, engine, weight.order, "blocked")
    for _ in range(sweeps):
        moves.sweep()
    return engine


@pytest.mark.parametrize(
    ("seed", "delta", "u"), [(1, 0.55, 5.0), (2, 0.55, -5.0), (3, 0.1, 4.0), (4, 1e-5, 3.0)]
)
@pytest.mark.parametrize("real", [True, False])
def test_long_times_lose_no_digits(seed, delta, u, real):
    """In a gapped cluster the stretches grow exponentially; at a tiny delta they are singular."""
    rng = np.random.default_rng(seed)
    h = symmetric_hopping(rng, 4, real) if delta < 0.01 else random_hopping(rng, 4, real)
    centre = 0.5 if delta < 0.01 else [[0.1, 0.8], [0.3, 0.4]]
    model = System(h, h.conj(), [u, u], 300 / (1 + 5 * delta), centre, delta, 0, "linear")
    engine = grown(model.expansion, real)
    assert engine.order > 100
    assert engine.drift() < 1e-7
    vertices = engine.get_vertices()
    signs, sizes = np.linalg.slogdet([model.matrix(spin, vertices) for spin in (0, 1)])
    assert engine.log_weight == pytest.approx(sizes.sum(), abs=1e-5)
    assert engine.phase == pytest.approx(signs.prod() * (-np.sign(u)) ** engine.order, abs=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        FLUXON | {"flux_distance": 2, "beta": 200.0},
        {"kind": "anderson", "gamma": 1.0, "U": 4.0, "beta": 400.0},
        {"kind": "anderson", "gamma": 0.5, "level": [0.5, 0.6], "U": 3.0, "beta": 80.0},
        FLUXON | {"width": 4, "flux_distance": 2, "rashba": 0.2, "beta": 120.0, "sites": [3, 4]},
    ],
    ids=["fluxon", "anderson", "doped", "rashba"],
)
def test_both_engines_give_the_same_weight_and_measurements(model):
    settings = Settings(engine="linear", correlations=True)
    plan = Sampler(*bath_of(model), settings).plan(None, lambda: 1.0)
    tolerance = plan.context.compression_error
    assert 1e-6 < tolerance <= 1e-4
    vertices, found = grown(plan.weight, plan.real).get_vertices(), []
    for weight in (plan.weight, replace(plan.weight, wanted="dense")):
        engine = weight.engine(plan.real, np.random.PCG64(2))
        engine.set_vertices(*vertices)
        instruments, bridge = Instruments(plan, engine), Bridge(engine, 3, 0.5)
        bridge.draw()
        row = np.concatenate([k(bridge) for k in instruments.always + instruments.sometimes])
        named = dict(zip(plan.context.columns, row, strict=True))
        missing = named.pop("slow_missing") * bool(weight.levels)
        for name in named.keys() & {"charge", "slow_bare", "slow_near", "slow_far"}:
            named[f"{name}_squared"] += missing
        named["spin_squared"] += named.pop("slow_missing_spin", missing) * bool(weight.levels)
        sums = np.concatenate([*instruments.flush().values()], axis=None)
        found.append((engine.log_weight, engine.phase, named, sums))
    linear, dense = found
    assert abs(linear[0] - dense[0]) < 2 * tolerance * len(vertices[0])
    assert abs(linear[1] - dense[1]) < (
        1e-6 if plan.weight.layout.aligned else tolerance * len(vertices[0])
    )
    for name, value in dense[2].items():
        # What one particle adds to a trace.
        scale = model["beta"] ** (2 if name.endswith("squared") else 1 - name.endswith("pair"))
        assert abs(linear[2][name] - value) < tolerance * scale, name
    assert_close(linear[3], dense[3], 5 * tolerance)


def test_finite_differences_stay_exact_where_the_vertices_bind_two_particles():
    """An error that goes with the spin would bias chi_S, once estimators are mixed."""
    h = np.array([[0.74, -0.15], [-0.15, 0.74]])
    model = System(h, h, [3.0, 3.0], 15.0, 0.5, 0.51, 0, "linear")
    engine, shift = model.expansion.engine(True, np.random.PCG64(1)), model.expansion.shift
    tau = np.linspace(0.1, 14.9, 44)
    engine.set_vertices(tau, np.arange(44) % 2, np.ones(44, int))
    bridge = Bridge(engine, 0, 0.0)
    bridge.draw()
    # Both sites interact, so the two shifts are the same.
    exact, found = (Response(*model.derivatives(s))(bridge) for s in (shift(1.0), shift(0.0, 1.0)))
    assert abs(exact[0]) > 1.9 * model.beta
    np.testing.assert_allclose(found, exact, rtol=1e-7)
