"""``run_exact`` from the input to the result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import diags_array
from support_references import case, cases
from support_sampler import CT_INT

from pyctint import InputError, merge, run, run_exact
from pyctint.bath import _build

RIBBON = {"kind": "ribbon", "width": 15, "length": 500, "spin_orbit": 0.25, "flux_distance": 2}


@pytest.mark.parametrize("entry", cases(("hexagon", "ring4", "alf")), ids=lambda e: e["name"])
def test_reference_clusters(entry):
    result = run_exact({"model": entry["model"]})
    for name, value in entry["expect"].items():
        assert result[name].mean == pytest.approx(value, abs=1e-8)
        assert result[name].error == 0
    if values := entry.get("g_local_at_quarter_and_half_beta"):
        green, times = result["g_local"], np.array([0.25, 0.5]) * entry["model"]["beta"]
        assert_allclose(np.interp(times, green.tau, green.mean), values, atol=1e-9)


def test_the_hubbard_atom_in_frequency():
    entry = case("triqs-hubbard-atom")
    green = run_exact({"model": entry["model"], "measure": {"frequencies": 5}})["g_iw"].mean
    expected = np.array([entry["g_iw_00_re_im"][spin] for spin in ("up", "dn")]) @ [1, 1j]
    assert_allclose(green[:, :, 0, 0], expected, atol=1e-9)


def test_both_solvers_agree_as_the_interaction_vanishes():
    model = {
        "kind": "matrix",
        "hopping": [[0, 1, -1, 0.3], [1, 2, -0.7], [0, 2, 0.2, -0.5], [2, 3, 0.9], [3, 3, 0.4]],
        "hopping_down": [[0, 1, -0.8], [1, 2, 0, 0.6], [0, 3, 0.5, 0.1]],
        "sites": [2, 0],
        "mu": 0.2,
        "field": -0.1,
        "beta": 6.0,
    }
    source = {"model": model, "measure": {"correlations": True}}
    free, weak = (run_exact(source, overrides={"model.U": u}) for u in (0, 1e-12))
    assert free.observables.keys() == weak.observables.keys()
    for name, estimate in free.observables.items():
        assert np.shape(estimate.mean) == np.shape(weak[name].mean)
        assert_allclose(estimate.mean, weak[name].mean, atol=1e-7, err_msg=name)


def test_a_large_free_ribbon():
    entry = case("free-W6-L20-so0.25-d2-beta20")
    result = run_exact({"model": entry["model"]})
    assert result.model["width"] == 6
    for name, value in entry["expect"].items():
        assert result[name].mean == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (RIBBON, "at most 7 sites and this lattice has 15,000"),
        (RIBBON | {"length": "inf"}, "ribbon model is a continuum"),
        ({"kind": "anderson", "gamma": 1, "half_bandwidth": 10}, "anderson model is a continuum"),
        ({"kind": "matrix", "hopping": [[0, 7, 1.0]], "sites": [0]}, "this lattice has 8"),
    ],
)
def test_what_needs_sampling_is_refused(model, text):
    with pytest.raises(InputError, match=text):
        run_exact({"model": model | {"U": 2, "beta": 10}})


def test_a_sampled_run_says_what_it_leaves_out(monkeypatch, tmp_path):
    monkeypatch.setattr(_build, "_PATIENCE", 0.0)
    chain = diags_array([-np.ones(2999)] * 2, offsets=[-1, 1])
    model = {"kind": "matrix", "hopping": chain, "sites": [1500], "U": 1.0, "beta": 1.0}
    result = run({"model": model, "run": CT_INT | {"sweeps": 4000, "seed": 1}}, tmp_path / "one.h5")
    for each in (result, merge([tmp_path / "one.h5"], tmp_path / "merged.h5")):
        assert "chi_spin" not in each and each.run["errors_reliable"]
        assert "chi_spin, chi_charge and energy are left out" in each.warnings[0]


def test_a_scan_is_refused():
    with pytest.raises(InputError, match="scans beta"):
        run_exact({"model": case("ring4-hard")["model"], "scan": {"beta": [1, 2]}})


@pytest.mark.parametrize("solve", [run_exact, run])
def test_totals_that_cost_too_much_are_left_out_with_a_warning(solve, monkeypatch):
    chain = diags_array([-np.ones(2999)] * 2, offsets=[-1, 1])
    model = {"kind": "matrix", "hopping": chain, "sites": [1500], "U": 0.0, "beta": 1.0}
    whole = solve({"model": model, "run": {"sweeps": 1}})
    assert "energy" in whole and not whole.warnings
    monkeypatch.setattr(_build, "_THOROUGH_PATIENCE", 0.0)
    local = solve({"model": model, "run": {"sweeps": 1}})
    assert "energy" not in local and "chi_spin" not in local
    assert "left out: for a matrix of 3,000 sites" in local.warnings[0]
    assert_allclose(local["g_local"].mean, whole["g_local"].mean, atol=1e-9)
