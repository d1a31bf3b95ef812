"""The HDF5 result file, and the report in its three forms."""

import fcntl
import json
import os
import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from support_runs import assert_same_bits, options, settings, write_input
from support_sampler import assert_exact

import pyctint
from pyctint._estimate import round_to_error
from pyctint.cli import main
from pyctint.results import OutputTaken, ResultWriter, read_archive, to_json
from pyctint.runs import _progress

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    overrides = [*settings(sweeps=500, seed=2**100), "measure.correlations=true"]
    return folder / "out.h5", pyctint.run(
        write_input(folder), folder / "out.h5", overrides=overrides
    )


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_load_gives_the_whole_result(written):
    path, result = written
    loaded = pyctint.load(path)
    assert_same_bits(loaded, result)
    assert (loaded.model, loaded.run, loaded.warnings) == (
        result.model,
        result.run,
        result.warnings,
    )
    for name, estimate in result.observables.items():
        np.testing.assert_equal(vars(loaded[name]), vars(estimate))
    np.testing.assert_equal(loaded._diagnostics, result._diagnostics)
    assert repr(loaded) == str(result)


def test_h5py_alone_reads_the_file(written):
    path, result = written
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 4
        assert file["results/chi_spin/mean"][()] == result["chi_spin"].mean
        for name in ("g_iw", "sigma_iw"):
            group = file["results"][name]
            assert group["mean"].shape == group["error"].shape == (2, len(group["omega"]), 2, 2)
            assert group["error"].dtype == complex
        assert json.loads(file["input"][()])["run"]["seed"] == 2**100
        assert json.loads(file["versions"][()])["numpy"] == np.__version__
        assert file["ensembles/0/sweeps"][:].tolist() == [500]


def test_foreign_damaged_and_newer_files_are_clear_errors(written, tmp_path):
    path = tmp_path / "bad.h5"

    def refused(message):
        with pytest.raises(pyctint.InputError, match=message):
            pyctint.load(path)

    refused("bad.h5")
    h5py.File(path, "w").close()
    refused("not a pyctint result")
    path.write_bytes(written[0].read_bytes()[:5000])
    refused("damaged")
    shutil.copy(written[0], path)
    with h5py.File(path, "r+") as file:
        del file["results/sign/mean"]
    refused("damaged")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 5
    refused("format_version 5.*upgrade")


def test_needs_neither_locks_nor_hard_links(written, tmp_path, monkeypatch):
    def unsupported(*args):
        raise PermissionError

    monkeypatch.setattr(os, "link", unsupported)
    path, archive = tmp_path / "out.h5", read_archive(written[0])
    writer = ResultWriter(path, replace=False)
    writer.write(archive)
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert_same_bits(pyctint.load(path), written[1])
        writer.write(archive)


def test_of_two_writers_that_start_together_the_second_fails(written, tmp_path):
    first, second = (ResultWriter(tmp_path / "out.h5", replace=False) for _ in range(2))
    archive = read_archive(written[0])
    first.write(archive)
    with pytest.raises(OutputTaken):
        second.write(archive)
    first.write(archive)


def test_a_file_of_format_1_is_in_doubt_until_resuming_has_searched_it(tmp_path):
    old = shutil.copy(DATA / "format-1.h5", tmp_path)
    assert "density" in pyctint.merge([old], tmp_path / "before.h5").run["in_doubt"]
    pyctint.run(DATA / "format-1.toml", old, overrides=settings(sweeps=5000), resume=True)
    assert not pyctint.merge([old], tmp_path / "after.h5").warnings


@pytest.mark.parametrize("version", [1, 2, 3, "3-general", 4, "4-hybridisation"])
def test_a_file_of_each_format_opens_resumes_and_merges(tmp_path, version):
    source, old = DATA / f"format-{version}.toml", tmp_path / "old.h5"
    shutil.copy(source.with_suffix(".h5"), old)
    before = pyctint.load(old)
    longer, other = (64, 32) if version == "4-hybridisation" else (5000, 1000)
    resumed = pyctint.run(source, old, overrides=settings(sweeps=longer), resume=True)
    assert before.run["sweeps"] < resumed.run["sweeps"] == longer
    pyctint.run(source, tmp_path / "new.h5", overrides=settings(sweeps=other, seed=2))
    merged = pyctint.merge([source.with_suffix(".h5"), tmp_path / "new.h5"], tmp_path / "both.h5")
    assert merged.run["sweeps"] == before.run["sweeps"] + other
    model = tomllib.loads(source.read_text())["model"]
    for result in (before, resumed, merged):
        assert_exact(result, model, within=0.02, names=["double_occupancy"])


def test_the_report_as_json_and_as_text(written, capsys):
    path, result = written
    assert main(["report", str(path), "--json"]) == 0
    report = strict(capsys.readouterr().out)
    assert report.keys() == {"model", "warnings", "run", "observables"}
    assert {"ranks", "seed", "sweeps", "bins", "delta", "sampling_cpu_seconds"} <= set(
        report["run"]
    )
    assert report["run"]["seed"] == 2**100
    assert report["observables"]["chi_spin"].keys() == {"mean", "error", "tau_int"}
    assert report["observables"]["g_local"]["mean"] == result["g_local"].mean.tolist()
    assert not {"g_iw", "g_tau", "spin_correlation"} & set(report["observables"])
    assert main(["report", str(path)]) == 0
    row = next(r for r in capsys.readouterr().out.splitlines() if r.startswith("chi_spin "))
    assert float(row.split()[1]) == pytest.approx(result["chi_spin"].mean, abs=0.01)


def test_json_is_strict():
    value = {"a": np.array([np.nan, 1.0]), "b": np.array([1 + 2j]), "c": (np.inf, np.True_)}
    expected = {"a": [None, 1.0], "b": {"real": [1.0], "imag": [2.0]}, "c": [None, True]}
    assert strict(to_json(value)) == expected


def test_exact_and_dry_run_commands(tmp_path, capsys):
    source = str(write_input(tmp_path))
    assert main(["exact", source, "--set", "model.U=0", "--json"]) == 0
    found = strict(capsys.readouterr().out)["observables"]["double_occupancy"]
    assert (found["mean"], found["error"]) == (pytest.approx(0.25), 0)
    assert main(["run", source, "--dry-run", "--json"]) == 0
    forecast = strict(capsys.readouterr().out)
    order = pyctint.run(source, overrides=settings(sweeps=500, seed=1))["order"].mean
    assert 0.5 < forecast["order"] / order < 2
    assert main(["run", source, "--dry-run"]) == 0
    assert "MB" in capsys.readouterr().out
    assert main(["run", source, *options(sweeps=1)]) == 2


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(written, monkeypatch, capsys, terminal):
    monkeypatch.setattr(_progress, "watched", lambda: terminal)
    progress = _progress.Progress(True)
    progress.show(0.5, written[1], {"chi_spin": 0.1})
    progress.close()
    printed = capsys.readouterr()
    assert "50%" in printed.err
    assert f"chi_spin = {written[1]['chi_spin']}" in printed.err
    assert (("\r" in printed.err), printed.out) == (terminal, "")


@hypothesis_settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1e6, 1e6), st.floats(1e-9, 1e9))
def test_rounding_keeps_two_digits_of_the_error(mean, error):
    shown_mean, shown_error = map(float, round_to_error(mean, error))
    assert shown_error == pytest.approx(error, rel=0.051)
    assert abs(shown_mean - mean) <= max(0.051 * error, 1e-11 * abs(mean))
