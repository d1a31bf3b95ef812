"""A damaged result file gives the right values or an InputError, and CSV text stays text."""

import csv
import io
import random
import shutil
from pathlib import Path

import h5py
import pytest
from support_runs import command, finish, settings, write_input

import pyctint
from pyctint.cli import main
from pyctint.results import read_archive, to_csv, to_json

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    overrides = [*settings(sweeps=40, seed=1), "measure.frequencies=2"]
    pyctint.run(write_input(folder), folder / "good.h5", overrides=overrides)
    return folder / "good.h5"


def everything(path):
    archive = read_archive(path)
    result, (series,) = archive.result, archive.series
    parts = [{name: vars(e) for name, e in result.observables.items()}, result._diagnostics]
    parts += [result.model, result.run, result.warnings, archive.input, archive.fingerprint]
    parts += [archive.checks, vars(series.settings), series.ensemble.context.constants]
    return to_json(parts + [vars(chain) for chain in series.ensemble.chains], finite=False)


def test_damage_anywhere_changes_no_value(good, tmp_path):
    data, right, path = good.read_bytes(), everything(good), tmp_path / "bad.h5"
    with h5py.File(good) as file:
        numbers = ["results/chi_spin/mean", "ensembles/0/arrays/bins/data"]
        starts = [file[name].id.get_offset() for name in numbers]
    starts += [data.index(text) + len(text) for text in (b'"beta": ', b'"warmup": ')]
    chance, refused = random.Random(1), []
    for start in starts + chance.sample(range(len(data)), 50):
        path.write_bytes(data[:start] + bytes([data[start] ^ 1]) + data[start + 1 :])
        try:
            assert everything(path) == right, start
        except pyctint.InputError:
            refused.append(start)
    assert refused[: len(starts)] == starts


def test_a_zeroed_stretch_of_text_does_not_hang_the_reader(good, tmp_path):
    data = good.read_bytes()
    start = data.index(b'{"delta"')
    (tmp_path / "bad.h5").write_bytes(data[:start] + bytes(1024) + data[start + 1024 :])
    done = finish(command("report", tmp_path / "bad.h5"))
    assert (done.returncode, "is damaged" in done.stderr) == (2, True)


@pytest.mark.parametrize("word", [b'"launches"', b'"slow_pair"', b'"stopped_by": "sweeps"'])
def test_damaged_names_are_refused_in_a_file_without_checksums(tmp_path, word):
    data = (DATA / "format-2.h5").read_bytes()
    assert word in data
    (tmp_path / "bad.h5").write_bytes(data.replace(word, word[:-2] + b'x"'))
    with pytest.raises(pyctint.InputError, match="damaged"):
        pyctint.merge([tmp_path / "bad.h5"], tmp_path / "out.h5")


def test_a_users_additions_and_a_user_block_do_no_harm(good, tmp_path):
    path = Path(shutil.copy(good, tmp_path))
    with h5py.File(path, "r+") as file:
        file["results/chi_spin/note"] = "mine"
        file.move("results", "kept")
        file["results"] = h5py.SoftLink("/kept")
    path.write_bytes(b"title".ljust(512) + path.read_bytes())
    assert everything(path) == everything(good)


def test_csv_marks_text_that_would_be_a_formula_and_leaves_numbers():
    row = ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "a=b", "a\r=b", -1.5, -2, None]
    (found,) = csv.reader(io.StringIO(to_csv([row]), newline=""))
    assert found == [*(f"'{cell}" for cell in row[:6]), "a=b", "a\r=b", "-1.5", "-2", ""]


def test_a_file_in_a_report_and_a_label_in_a_plot_stay_text(good, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(good, "=1+1.h5")
    assert main(["report", "=1+1.h5", "--csv"]) == 0
    (row,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert row["file"] == "./=1+1.h5"
    assert main(["plot", "=1+1.h5", "--csv", "--label", "=2+2"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("'=2+2,")
