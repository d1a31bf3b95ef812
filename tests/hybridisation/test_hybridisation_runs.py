"""The hybridisation expansion under the runner, and the choice between the two expansions."""

import numpy as np
import pytest
from support_models import anderson, fluxon, kanamori, semicircle
from support_runs import assert_same_bits, command, finish, needs_mpi, options
from support_sampler import DIMER, advance, assert_exact, bath_of, plan_of, restored

import pyctint
from pyctint import InputError
from pyctint.input import Settings
from pyctint.montecarlo import Ensemble, choose_sampler, summarise

SHELL = """
[model]
kind = "matrix"
hopping = [[0, 0, -1.5], [1, 1, -1.2], [0, 2, 0.6], [1, 3, 0.5], [2, 3, 0.3]]
sites = [0, 1]
beta = 4.0
kanamori = { U = 2.0, J = 0.3 }

[run]
expansion = "hybridisation"

[measure]
frequencies = 4
"""
HYBRIDISED = {"expansion": "hybridisation"}


@pytest.fixture
def source(tmp_path):
    (tmp_path / "input.toml").write_text(SHELL)
    return tmp_path / "input.toml"


@pytest.mark.slow
@needs_mpi
def test_two_ranks_resume_to_the_same_bits_and_merge_with_either_expansion(source, tmp_path):
    def launch(name, **run):
        line = command("run", source, "-o", tmp_path / name, "--resume", *options(**run), ranks=2)
        done = finish(line)
        assert done.returncode == 0, done.stderr
        return pyctint.load(tmp_path / name)

    whole = launch("whole.h5", seed=1, sweeps=512)
    assert whole.run["expansion"] == "hybridisation" and "hybridisation" in repr(whole)
    launch("halves.h5", seed=1, sweeps=256)
    assert_same_bits(launch("halves.h5", seed=1, sweeps=512), whole)
    launch("other.h5", seed=2, sweeps=512)
    launch("interaction.h5", seed=3, sweeps=2048, expansion='"interaction"')
    for other in ("other.h5", "interaction.h5"):
        merged = pyctint.merge([tmp_path / "whole.h5", tmp_path / other], tmp_path / f"+{other}")
        assert merged["density"].error < whole["density"].error
        assert_exact(
            merged,
            pyctint.load(tmp_path / other).model,
            {"frequencies": 4},
            0.3,
            ["density", "g_iw"],
        )


def test_a_restored_chain_goes_on_with_the_same_bits_in_every_measurement():
    measure = {"correlations": True, "maps": True, "two_particle": [1, 1], "density_matrix": True}
    plan = plan_of(DIMER | {"sites": [0]}, measure, warmup=8, **HYBRIDISED)
    first = advance(plan.chain(1, 0, 1), 16)
    second = advance(restored(plan, first.record()), 32).record().arrays
    for name, array in advance(first, 32).record().arrays.items():
        np.testing.assert_array_equal(second[name], array, err_msg=name)


def test_a_dry_run_names_the_expansion(source):
    done = finish(command("run", source, "--dry-run"))
    assert done.returncode == 0 and "hybridisation" in done.stdout


def test_a_warm_start_hands_on_the_configuration():
    model = semicircle(3.0, 20.0, 0.5)
    plan = plan_of(model, **HYBRIDISED)
    record = advance(plan.chain(1, 0, 1), 32).record()
    start = plan.hand_on([record], None)
    settings = Settings(**HYBRIDISED)
    later = choose_sampler(*bath_of(semicircle(3.0, 20.0, 0.55)), settings).plan(None, float, start)
    assert later.warm_started
    np.testing.assert_array_equal(
        later.chain(2, 0, 1).state()["operators"], record.arrays["operators"]
    )
    colder = choose_sampler(*bath_of(semicircle(3.0, 30.0)), settings).plan(None, float, start)
    assert not colder.warm_started


@pytest.mark.parametrize(
    ("model", "expansion"),
    [
        (semicircle(1.0, 50.0), "interaction"),
        (semicircle(8.0, 50.0), "hybridisation"),
        (kanamori(3, 3.2, 0.52, 50.0, 5.0), "hybridisation"),
        (kanamori(2, 0.1, 0.01, 50.0), "interaction"),
        (anderson(20.0, 10.0), "interaction"),
    ],
)
def test_auto_goes_by_the_coupling(model, expansion):
    assert choose_sampler(*bath_of(model), Settings()).forecast.expansion == expansion


@pytest.mark.parametrize("symmetrise", [True, False])
def test_the_spins_are_averaged_unless_that_is_switched_off(symmetrise):
    run = HYBRIDISED | {"sweeps": 64, "seed": 1, "symmetrise": symmetrise}
    up, down = pyctint.run({"model": semicircle(3.0, 10.0, 0.5), "run": run})["g_iw"].mean
    assert np.allclose(up, down, rtol=0, atol=1e-9) == symmetrise
    assert np.abs(up - down).max() < 0.1 * np.abs(up).max()


def test_a_key_of_ct_int_selects_it():
    strong = bath_of(semicircle(8.0, 50.0))
    assert choose_sampler(*strong, Settings(delta=0.51)).forecast.expansion == "interaction"
    with pytest.raises(InputError, match=r"run\.delta belongs to the interaction expansion"):
        pyctint.run({"model": DIMER, "run": HYBRIDISED | {"delta": 0.5, "sweeps": 1}})


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (fluxon(), "6 interacting orbitals; its limit is 5"),
        (DIMER | {"phonons": {"omega": 1.0, "coupling": [[0, 0.2]]}}, "model.phonons"),
        (anderson(1.0, 10.0), "an infinite flat band"),
        (anderson(1.0, 1e5) | {"half_bandwidth": 10.0}, "lines in one determinant"),
    ],
)
def test_what_it_cannot_serve_is_refused_with_the_cause(model, cause):
    with pytest.raises(InputError, match=cause):
        pyctint.run({"model": model, "run": HYBRIDISED | {"sweeps": 1}})


@pytest.mark.slow
def test_a_chain_that_keeps_one_of_two_equal_orbitals_is_named():
    plan = plan_of(kanamori(2, 8.0, 0.8, 20.0, 7.0), {"green": False}, **HYBRIDISED)
    healthy, stuck = plan.chain(1, 0, 1), plan.chain(1, 0, 1)
    stuck._moves = stuck._moves[:1]
    found = [
        summarise([Ensemble(plan.context, [advance(c, 1024).record()])], {})
        for c in (healthy, stuck)
    ]
    assert not found[0].warnings
    assert any("symmetry makes equal" in each for each in found[1].warnings)
