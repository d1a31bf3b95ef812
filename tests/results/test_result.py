"""A result in a notebook: a mapping of estimates with named axes, and functions of them."""

import pickle
import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import basic_indices
from support_runs import assert_same_bits
from support_sampler import CT_INT, DIMER, assert_agrees, ensemble_of, plan_of

import pyctint
from pyctint._catalogue import AXES
from pyctint.cli import main
from pyctint.montecarlo import summarise

MODEL = DIMER | {"mu": 0.4, "field": 0.2}
MEASURE = {"correlations": True, "maps": True, "two_particle": [1, 1], "density_matrix": True}
SOURCE = {"model": MODEL, "measure": MEASURE, "run": {"sweeps": 3000, "seed": 1, "delta": 0.6}}
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def result():
    return pyctint.run(SOURCE)


@pytest.fixture(scope="module")
def exact():
    return pyctint.run_exact(SOURCE)


def test_it_is_a_mapping_that_stays_true_and_hashable(result):
    assert isinstance(result, Mapping)
    assert list(result) == list(dict(result)) == list(result.observables)
    assert result.get("nothing") is None and "nothing" not in result
    empty = pyctint.Result({}, {}, {}, [])
    assert empty and len({empty, pyctint.Result({}, {}, {}, []), empty}) == 2


def test_every_observable_has_the_axes_of_the_catalogue_and_a_row_in_the_manual(result, exact):
    for each in (result, exact):
        assert {name: e.dims for name, e in each.items()} == {name: AXES[name] for name in each}
    assert result.keys() - exact.keys() == {"sign", "order"}
    page = (ROOT / "docs/reference/output.md").read_text().partition("## Observables")[2]
    cells = [row.split("|")[1] for row in page.partition("\n#")[0].splitlines() if "| " in row]
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == set(AXES)


def test_numbers_convert_and_format(result):
    e = pyctint.Estimate(1.23456, 0.0123)
    assert (float(e), f"{e:.3f}", f"{e:+.1e}") == (
        1.23456,
        "1.235 +/- 0.012",
        "+1.2e+00 +/- 1.2e-02",
    )
    assert (f"{e}", f"{e:>17}") == ("1.235 +/- 0.012", "  1.235 +/- 0.012")
    sigma = result["sigma_iw"][0, 0, 0, 0]
    assert complex(sigma) == complex(float(sigma.real), float(sigma.imag))
    assert str(sigma) == f"({sigma.real}) + ({sigma.imag})j"
    for bad, cause in ((sigma, "complex"), (result["g_local"], "tau")):
        with pytest.raises(TypeError, match=cause):
            float(bad)


@settings(derandomize=True, deadline=None, database=None)
@given(basic_indices((2, 5, 3, 1)))
def test_slices_keep_their_axes_and_grids(index):
    omega, dims = np.arange(5.0), AXES["g_iw"]
    whole = np.indices((2, 5, 3, 1))
    part = pyctint.Estimate(whole[1] * 1.0, whole[0] + 0.5, omega=omega, dims=dims)[index]
    np.testing.assert_array_equal([part.mean, part.error], [whole[1][index], whole[0][index] + 0.5])
    for k, dim in enumerate(dims):
        varies = [a for a in range(len(part.dims)) if np.diff(whole[k][index], axis=a).any()]
        assert varies in ([], [part.dims.index(dim)] if dim in part.dims else [])
    if "omega" in part.dims and part.mean.size:
        along = np.moveaxis(part.mean, part.dims.index("omega"), -1)
        assert (along == part.omega).all()


def test_a_list_of_indices_follows_numpy(result):
    sigma = result["sigma_iw"]
    assert sigma[:, [0, 2], 0].dims == ("spin", "omega", "j")
    assert sigma[0, :, [1, 0]].dims == ("i", "omega", "j")
    np.testing.assert_array_equal(sigma[0, sigma.omega < 5].omega, sigma.omega[:2])
    assert sigma[0, :, [0, 1], [0, 1]].dims == ("dim_0", "dim_1")


def test_a_notebook_gets_a_table_and_xarray_labels(result):
    html = replace(result, warnings=["a < b"])._repr_html_()
    assert "<td>chi_spin</td>" in html and "spin, omega, i, j" in html and "a &lt; b" in html
    data = result.to_xarray()
    assert data["sigma_iw"].sel(spin="down").isel(i=1, j=1).values.tolist() == (
        result["sigma_iw"].mean[1, :, 1, 1].tolist()
    )
    np.testing.assert_array_equal(data["correlation_tau"], result["spin_correlation"].tau)
    assert float(data["chi_spin_error"]) == result["chi_spin"].error


def test_a_saved_result_loads_resumes_and_merges(result, exact, tmp_path):
    result.save(tmp_path / "a.h5")
    assert_same_bits(pyctint.load(tmp_path / "a.h5"), result)
    with pytest.raises(pyctint.InputError, match="exists: give force=True"):
        exact.save(tmp_path / "a.h5")
    pyctint.load(tmp_path / "a.h5").save(tmp_path / "b.h5")
    longer = pyctint.run(SOURCE, tmp_path / "b.h5", overrides={"run.sweeps": 3100}, resume=True)
    assert (longer.run["sweeps"], longer.run["launches"]) == (3100, 2)
    assert pyctint.merge([tmp_path / "b.h5"], tmp_path / "c.h5").run["sweeps"] == 3100
    exact.save(tmp_path / "a.h5", force=True)
    assert_same_bits(pyctint.load(tmp_path / "a.h5"), exact)
    with pytest.raises(pyctint.InputError, match="no samples"):
        pyctint.run(SOURCE, tmp_path / "a.h5", resume=True)


def test_derive_gives_back_each_error_and_sees_correlations(result, exact):
    for name in result:
        same = result.derive(lambda r, name=name: r[name])
        assert same.dims == result[name].dims
        np.testing.assert_array_equal(same.mean, result[name].mean)
        np.testing.assert_allclose(same.error, result[name].error, rtol=1e-6, atol=1e-13)
    assert result.derive(lambda r: r["chi_spin"] - r["delta_chi_spin"]).error < 1e-9
    # G(0) + G(beta) = -1 in every bin.
    jump = result.derive(lambda r: r["g_local"][0] + r["g_local"][-1])
    assert jump.error < 0.01 * result["g_local"].error[0]
    # Were these two independent, the error of their difference would be above that of each.
    whole = result.derive(lambda r: r["spin_map_static"].sum())
    apart = result.derive(lambda r: r["chi_spin_local"] - r["spin_map_static"].sum())
    assert apart.error < 0.9 * whole.error
    assert exact.derive(lambda r: r["chi_spin"] ** 2).error == 0
    with pytest.raises(pyctint.InputError, match="no bins"):
        pyctint.Result({}, {}, dict(result), []).derive(lambda r: r["energy"])


def ratio(r):
    return np.array(
        [r["chi_spin"] / r["chi_charge"], r["sigma_iw"][0, 0, 0, 0].imag / r["density"]]
    )


@pytest.mark.slow
def test_the_errors_of_derive_match_the_scatter_of_merged_runs(exact):
    plans = [plan_of(MODEL, {"frequencies": 1}, delta=delta, warmup=50) for delta in (0.55, 0.8)]
    found = [
        summarise([ensemble_of(p, 512, 2 * seed + k) for k, p in enumerate(plans)], {}).derive(
            ratio
        )
        for seed in range(24)
    ]
    truth = exact.derive(ratio).mean
    scores = np.array([(each.mean - truth) / each.error for each in found])
    assert (abs(np.sqrt(np.mean(scores**2, axis=0)) - 1) < 0.4).all()
    assert (abs(np.mean([each.mean for each in found], axis=0) / truth - 1) < 0.03).all()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_derive_needs_no_file_once_it_is_loaded(tmp_path, version):
    path = Path(shutil.copy(ROOT / f"tests/data/format-{version}.h5", tmp_path))
    loaded = pickle.loads(pickle.dumps(pyctint.load(path)))
    path.unlink()
    found = loaded.derive(lambda r: r["double_occupancy"] * r["g_local"][64])
    exact = pyctint.run_exact(ROOT / f"tests/data/format-{version}.toml")
    expected = exact["double_occupancy"].mean * exact["g_local"].mean[64]
    assert_agrees(found, expected, 0.25 * abs(expected))


def test_advice_fits_where_it_is_read(tmp_path, capsys):
    short = {"model": DIMER, "run": CT_INT | {"sweeps": 24, "seed": 1}}
    assert pyctint.run(short).warnings[0].endswith("Run longer.")
    assert pyctint.run(short, tmp_path / "a.h5").warnings[0].endswith("with resume=True.")
    assert main(["merge", str(tmp_path / "a.h5"), "-o", str(tmp_path / "b.h5")]) == 0
    assert main(["report", str(tmp_path / "a.h5")]) == 0
    assert capsys.readouterr().out.count("--resume") == 2
    assert pyctint.load(tmp_path / "b.h5").warnings[0].endswith("with resume=True.")
