"""A chain repeats bit for bit, in bounded memory, and ensembles of chains merge."""

import pickle

import numpy as np
import pytest
from support_sampler import (
    DIMER,
    advance,
    assert_exact,
    bath_of,
    ensemble_of,
    matrix_model,
    plan_of,
    random_hopping,
    restored,
)

from pyctint.interaction import Sampler
from pyctint.montecarlo import Ensemble, summarise
from pyctint.montecarlo._warmup import is_warm

DOPED = matrix_model(random_hopping(np.random.default_rng(1), 3), [2.0, -1.0], 4.0, [0, 2], mu=0.3)


@pytest.fixture(
    scope="module", params=["symmetric", "doped", "single", "tempered", "linear", "linear walk"]
)
def plan(request):
    if request.param == "symmetric":
        return plan_of(DIMER)
    if request.param == "tempered":
        return plan_of(DOPED | {"beta": 12.0}, tempering="on", warmup=40)
    if request.param.startswith("linear"):
        tempering = "on" if request.param.endswith("walk") else "off"
        return plan_of(DOPED | {"beta": 12.0}, engine="linear", tempering=tempering, warmup=40)
    updates = "single" if request.param == "single" else "blocked"
    return plan_of(DOPED, {"correlations": True}, updates=updates, warmup=40)


def bits(chain):
    record = chain.record()
    unclocked = record.progress | {"measuring_seconds": None}
    return {name: array.tobytes() for name, array in record.arrays.items()} | unclocked


def test_a_seed_and_a_stream_fix_the_bits(plan):
    first = bits(advance(plan.chain(5, 1, 2), 100))
    assert first == bits(advance(pickle.loads(pickle.dumps(plan)).chain(5, 1, 2), 100))
    for seed, stream in ((5, 0), (6, 0), (6, 1)):
        assert first["bins"] != bits(advance(plan.chain(seed, stream, 2), 100))["bins"]


def test_restoring_after_every_block_changes_no_bit(plan):
    alone, broken, warm_up_blocks = plan.chain(2**70, 3, 64), plan.chain(2**70, 3, 64), 0
    while alone.sweeps < 300:
        warm_up_blocks += alone.warming_up
        broken = restored(plan, broken.record())
        for chain in (alone, broken):
            chain.advance(300 - chain.sweeps)
        assert bits(broken) == bits(alone)
    assert warm_up_blocks > 1


def test_a_record_is_not_changed_by_later_sweeps(plan):
    chain = advance(plan.chain(1, 0, 1), 10)
    record = chain.record()
    saved = pickle.dumps(record)
    advance(chain, 50)
    advance(restored(plan, record), 50)
    assert pickle.dumps(record) == saved


def test_a_stored_context_gives_the_same_plan():
    plan = plan_of(DOPED, warmup=20)
    again = Sampler(*bath_of(DOPED), plan.settings).plan(plan.context)
    assert plan.context.pooled_with(again.context)
    assert bits(advance(plan.chain(1, 0, 1), 50)) == bits(advance(again.chain(1, 0, 1), 50))
    assert not plan.context.pooled_with(plan_of(DOPED, delta=0.77).context)


@pytest.mark.parametrize(("ranks", "most"), [(1, 128), (64, 8), (10_000, 8)])
def test_bins_are_bounded_and_lose_no_sweep(ranks, most):
    chain, sizes = plan_of(DIMER, warmup=10).chain(1, 0, ranks), []
    for sweeps in (1024, 8192, 8195):
        arrays = advance(chain, sweeps).record().arrays
        for name in ("bin_sweeps", "function_bin_sweeps"):
            assert len(arrays[name]) <= most
            assert arrays[name].sum() == sweeps
        assert arrays["histogram"][:, 1].sum() == sweeps
        sizes.append(sum(array.nbytes for array in arrays.values()))
    assert max(sizes) < 1.2 * sizes[0] + 2000


def test_a_fixed_warm_up_is_kept_to():
    for warmup in (0, 1, 37):
        ensemble = ensemble_of(plan_of(DIMER, warmup=warmup), 8)
        assert summarise([ensemble], {}).run["warmup_sweeps"] == warmup


def test_warm_up_lasts_while_the_order_still_moves():
    noise = np.random.default_rng(1).normal(size=(20, 400, 2))
    ramp = np.outer(np.arange(400) / 20, [1, 0])
    assert sum(is_warm(history, 1.0) for history in noise) >= 16
    assert not any(is_warm(history + ramp, 1.0) for history in noise)
    assert not is_warm(noise[0, :5], 1.0)


@pytest.mark.parametrize("sweeps", [0, 1, 2, 5, 6, 9, 17])
def test_the_shortest_runs_are_summarised_with_a_warning(plan, sweeps):
    result = summarise([ensemble_of(plan, sweeps)], {})
    assert result.warnings
    assert not result.run["errors_reliable"]
    assert all(np.isfinite([e.mean, e.error]).all() for e in result.observables.values())


def test_light_records_give_the_same_scalars(plan):
    chains = [advance(plan.chain(1, stream, 2), 200) for stream in range(2)]
    whole = summarise([Ensemble(plan.context, [chain.record() for chain in chains])], {})
    lighter = Ensemble(plan.context, [chain.record(light=True) for chain in chains])
    scalars = summarise([lighter], {}, scalars_only=True)
    assert tuple(scalars.observables) == tuple(plan.context.numbers())
    for name, estimate in scalars.observables.items():
        assert (estimate.mean, estimate.error) == (whole[name].mean, whole[name].error)


def test_ensembles_with_different_delta_merge_by_their_errors():
    ensembles = [
        ensemble_of(plan_of(DIMER, delta=delta), sweeps, seed)
        for seed, (delta, sweeps) in enumerate([(0.05, 4096), (0.6, 8192)])
    ]
    merged, parts = summarise(ensembles, {}), [summarise([e], {}) for e in ensembles]
    assert (merged.run["sweeps"], merged.run["deltas"]) == (12288, [0.6, 0.05])
    assert_exact(merged, DIMER, within=0.1)
    for name in ("chi_spin", "double_occupancy", "energy", "g_local"):
        best = sum(1 / np.sum(part[name].error ** 2) for part in parts) ** -0.5
        assert 0.999 * best <= np.linalg.norm(merged[name].error) <= 1.15 * best
    g = merged["g_local"]
    np.testing.assert_allclose(np.linalg.norm(g.deviations, axis=0), g.error)
    assert not merged.warnings
