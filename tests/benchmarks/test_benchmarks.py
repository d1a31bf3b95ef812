"""The benchmark suite's arithmetic and bookkeeping. Nothing here is timed."""

import json

import numpy as np
import pytest
from support_references import case

import pyctint


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("ring", "ring4-hard"),
        ("hexagon", "hexagon-flux"),
        ("doped_hexagon", "hexagon-flux-doped-in-field"),
    ],
)
def test_the_clusters_are_the_reference_ones(suite, model, name):
    ours = pyctint.geometry(getattr(suite("models"), model)())
    theirs = pyctint.geometry(case(name)["model"])
    assert abs(ours.hopping[0] - theirs.hopping[0]).max() == 0
    assert list(ours.sites) == list(theirs.sites)


def test_calibration_sees_small_errors_and_bias(suite):
    calibrate = suite("sections.calibration").calibrate
    means, errors = 3 + np.tile([0.1, -0.1], 32), np.full(64, 0.1)
    assert calibrate(means, errors, 3.0)["scatter_over_error"] == pytest.approx(1)
    assert calibrate(means, errors / 2, 3.0)["scatter_over_error"] == pytest.approx(2)
    assert calibrate(means, errors, None)["scatter_over_error"] == pytest.approx(np.sqrt(64 / 63))
    biased = calibrate(means, errors, 2.9)
    assert biased["scatter_over_error"] == pytest.approx(np.sqrt(2))
    assert biased["bias_sigmas"] == pytest.approx(8)


def test_the_peers_cost_comes_from_runs_of_unequal_length(suite):
    generator = np.random.default_rng(1)
    seconds = generator.uniform(1, 5, 4000)
    orders = generator.normal(70, np.sqrt(9 / seconds))
    runs = [suite("peer_binary").PeerRun(n, 1, t) for n, t in zip(orders, seconds, strict=True)]
    mean, error, cost = suite("sections.peer").pooled_order(runs)
    assert cost == pytest.approx(9, rel=0.1)
    assert abs(mean - 70) < min(4 * error, 0.1)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("mpiexec -n 2", ("mpiexec",)),
        ("'/my mpi/mpirun' -np 4 --bind-to core", ("/my mpi/mpirun", "--bind-to", "core")),
        ("srun --ntasks=8 --mpi=pmi2", ("srun", "--mpi=pmi2")),
    ],
)
def test_a_launcher_loses_only_its_rank_count(suite, command, words):
    assert suite("launch").without_rank_count(command) == words


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--only kernel", "no section 'kernel'"),
        ("--only peer", "needs --peer"),
        ("--only cthyb --cthyb /nowhere", "needs --cthyb"),
        ("--only beta --ranks 2", "--ranks has no effect"),
        ("--ranks 0", "from 1 on"),
        ("--only segments --ctseg /nowhere", "needs --ctseg"),
        ("--only segments --w2dynamics python", "--w2dynamics has no effect"),
        ("--only beta --seconds 3", "--seconds has no effect"),
        ("--only shells --cases A", "the case A is in none"),
        ("--only segments --codes cthyb", "cthyb runs on none"),
        ("--runs 2", "from 3 on"),
        ("--seconds nan", "a positive number"),
        ("--set model.beta=3", "keys of run and measure"),
        ("--set run.seed=3", "except run.seed"),
    ],
)
def test_bad_options_are_refused_before_any_work(suite, tmp_path, capsys, arguments, cause):
    with pytest.raises(SystemExit, match="2"):
        suite("__main__").main([*arguments.split(), "-o", str(tmp_path / "out")])
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("quick", "verdict"), [(False, "**no**"), (True, "quick run")])
def test_saved_sections_become_one_table(suite, tmp_path, quick, verdict):
    default = {"cost": 2.0, "cost_error": 0.6, "short_bins": False, "measuring_share": 0.4}
    paper = {"cost": 3000.0, "cost_error": 1200.0, "short_bins": True}
    saved = {"quick": quick, "machine": suite("machine").describe()}
    saved["tables"] = {"delta_chi_spin": [default, paper]}
    (tmp_path / "baseline.json").write_text(json.dumps(saved))
    summary = suite("suite").gather(tmp_path)
    assert f"| 1,500 ± 750, a lower bound: the paper's bins are too short | {verdict} |" in summary
    assert "Not measured: peer, cthyb, dmft" in summary
    assert (tmp_path / "results.md").read_text(encoding="utf-8").startswith(summary)
