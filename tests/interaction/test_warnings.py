"""Each warning is provoked by chains that have its fault, and healthy chains give none."""

import numpy as np
import pytest
from support_references import case
from support_sampler import (
    DIMER,
    advance,
    assert_agrees,
    assert_exact,
    ensemble_of,
    matrix_model,
    plan_of,
    restored,
    sample,
)

import pyctint
from pyctint.interaction import _chain, _effort
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.moves._moves import SingleMoves
from pyctint.montecarlo import Ensemble, summarise

SCALARS = {"green": False}


def assert_warns(result, words, advice):
    assert any(words in text and advice in text for text in result.warnings), result.warnings
    assert not result.run["errors_reliable"]
    assert result.run["in_doubt"]


@pytest.fixture(scope="module")
def plans():
    """Two models, whose chains stand in for two sectors that one model's chain cannot leave."""
    return [plan_of(DIMER | {"U": u}, SCALARS, delta=0.3) for u in (2.0, 4.0)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "ranks"),
    [
        (DIMER, 1),
        (DIMER | {"mu": 0.5, "field": 0.2}, 4),
        (case("hexagon-flux")["model"], 2),
        (case("triqs-siam-wide-band")["model"], 1),
    ],
    ids=["dimer", "doped", "hexagon", "anderson"],
)
def test_healthy_runs_give_no_warning(model, ranks):
    result = sample(model, 8000 // ranks, SCALARS, ranks=ranks)
    assert result.warnings == []
    assert result.run["errors_reliable"]


def test_too_few_bins():
    assert_warns(sample(DIMER, 24, SCALARS), "too few", "resume=True")


def test_bins_too_short(monkeypatch):
    monkeypatch.setattr(_effort, "make_moves", lambda _, state, *rest: SingleMoves(state, 1))
    result = sample(DIMER, 1024, SCALARS, delta=2.0, warmup=1000)
    assert_warns(result, "too short for the autocorrelation time of order", "resume=True")
    assert result["order"].tau_int > 4


def test_ranks_that_disagree(plans):
    chains = [advance(plan.chain(1, k, 2), 2048).record() for k, plan in enumerate(plans)]
    result = summarise([Ensemble(plans[0].context, chains)], {})
    assert_warns(result, "ranks disagree on order", "longer")
    assert not any("drift" in text for text in result.warnings)


def test_drift_after_warm_up(plans):
    start = advance(plans[1].chain(1, 0, 1), 1024).record()
    chain = advance(restored(plans[0], start), 4096)
    result = summarise([Ensemble(plans[0].context, [chain.record()])], {})
    assert_warns(result, "drift after warm-up in order", "run.warmup")


def test_merged_runs_that_disagree(plans):
    ensembles = [ensemble_of(plan, 2048, seed) for seed, plan in enumerate(plans)]
    assert_warns(summarise(ensembles, {}), "merged runs disagree on chi_spin", "longer")


def test_heavy_tails_without_the_bridge(monkeypatch):
    """At a small delta odd orders are then rare, and their estimators huge."""
    plan = plan_of(DIMER, SCALARS, delta=0.005, warmup=100)
    monkeypatch.setattr(_effort, "make_bridge", lambda _, state, order: Bridge(state, 0, 0.0))
    runs = (summarise([ensemble_of(plan, 4096, seed)], {}) for seed in range(20))
    warnings = (text for result in runs for text in result.warnings)
    assert any("Heavy tails" in text and "run.delta" in text for text in warnings)


def test_a_sign_consistent_with_zero():
    triangle = matrix_model(1 - np.eye(3), 6.0, 12.0, mu=1.5)
    result = sample(triangle, 1000, SCALARS, alpha="half", delta=0.05, warmup=100)
    assert_warns(result, "consistent with 0", "lower beta")


def assert_covered(result, weak):
    """U changes G at second order, by less than its error, so the double occupancy must show it."""
    green = pyctint.run_exact({"model": weak})["g_local"].mean
    assert_agrees(result["g_local"], green, 1e-3, floor=1e-9)
    assert_exact(result, weak, names=["double_occupancy"], floor=1e-9)


def test_hardly_any_vertices_and_the_delta_that_cures_it():
    weak = DIMER | {"U": 0.01}
    (warning,) = (text for text in sample(weak, 1000, delta=0.51).warnings if "Hardly any" in text)
    cured = sample(weak, 4000, delta=float(warning.rstrip(".").rpartition("= ")[2]))
    assert not cured.warnings
    assert_covered(cured, weak)


def test_the_automatic_delta_supplies_vertices_at_weak_coupling():
    weak = DIMER | {"U": 0.01}
    result = sample(weak, 4000)
    assert not result.warnings
    assert_exact(result, weak, within=5e-3, names=["chi_spin"])
    assert_covered(result, weak)


def test_the_self_energy_of_a_weak_site_has_errors_that_cover_unseen_pairs():
    model = DIMER | {"U": [0.05, 3.0]}
    result = sample(model, 4000)
    for name, within in (("sigma_iw", 0.3), ("g_iw", 0.03)):
        assert_exact(result, model, within=within, names=[name], floor=1e-9)


def test_loss_of_precision_is_reported_and_acted_on(monkeypatch):
    run_sweeps = _chain.run_sweeps

    def imprecise(*arguments):
        rows, orders, drift, seconds = run_sweeps(*arguments)
        assert 0 <= drift < 1e-7
        return rows, orders, 1e-3, seconds

    monkeypatch.setattr(_chain, "run_sweeps", imprecise)
    ensemble = ensemble_of(plan_of(DIMER, SCALARS, delta=0.3), 256)
    assert_warns(summarise([ensemble], {}), "Loss of precision", "run.delta")
    assert ensemble.chains[0].progress["refresh"] == 1
