"""Scans in one process, and one point at a time as in a SLURM array."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from support_runs import assert_same_bits, chains, options, settings, slow_clock, write_input

import pyctint
from pyctint.bath import _build
from pyctint.cli import main
from pyctint.runs._grid import point_names

GRID = "[scan]\nbeta = [4, 1.5]\nU = [0, 1, 8]\n"
# It ends on a full bin, so that a run extended from it has the bits of one left alone.
RULE = settings(sweeps=64, seed=1)


@pytest.fixture
def source(tmp_path):
    return write_input(tmp_path, GRID)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_scan_shares_baths_skips_what_is_done_and_goes_on(source, tmp_path, monkeypatch):
    built, build = [], _build.build_bath

    def counted(problem, **keys):
        if not keys.get("thorough"):  # as it is for U = 0
            built.append(problem.beta)
        return build(problem, **keys)

    monkeypatch.setattr(_build, "build_bath", counted)
    folder = tmp_path / "scan"
    results = pyctint.scan(source, folder, overrides=RULE)
    grid = [(beta, u) for beta in (4, 1.5) for u in (0, 1, 8)]
    assert [(result.model["beta"], result.model["U"]) for result in results] == grid
    assert sorted(built) == [1.5, 4]
    assert len({chain.stream for path in folder.iterdir() for chain in chains(path)}) == 4

    before = contents(folder)
    (folder / "U=1_beta=4.h5").unlink()
    again = pyctint.scan(source, folder, overrides=RULE)
    assert [name for name, data in contents(folder).items() if data != before[name]] == [
        "U=1_beta=4.h5"
    ]
    assert_same_bits(again[1], results[1])

    # A smaller grid needs a smaller bath, but stored chains go on with the one they began with.
    longer = settings(sweeps=100, seed=1)
    (extended,) = pyctint.scan(source, folder, overrides=[*longer, "scan.U=[1]", "scan.beta=[4]"])
    assert extended.run["launches"] == 2
    assert_same_bits(extended, pyctint.scan(source, overrides=longer, point=1)[0])
    with pytest.raises(pyctint.InputError, match="model.mu"):
        pyctint.scan(source, folder, overrides=[*RULE, "model.mu=0.1"])


def test_a_point_that_had_its_max_time_is_finished_unless_a_goal_is_left(
    source, tmp_path, monkeypatch
):
    slow_clock(monkeypatch, block=10, write=0)
    one = [*settings(max_time=300), "scan.U=[1]", "scan.beta=[1]"]
    launches = [
        pyctint.scan(source, tmp_path / "scan", overrides=one + extra)[0].run["launches"]
        for extra in ([], [], settings(sweeps=10**9))
    ]
    assert launches == [1, 1, 2]


def test_array_tasks_fill_a_folder_that_reports_as_one_table(source, tmp_path, monkeypatch, capsys):
    folder = tmp_path / "scan"
    line = ["run", str(source), "-o", str(folder), *options(sweeps=60, seed=1)]
    assert main([*line, "--dry-run"]) == 0
    assert "6 points (--array=0-5)" in capsys.readouterr().out
    assert not folder.exists()
    for task, status in ((1, 0), (3, 0), (4, 0), (4, 0), (6, 2)):
        monkeypatch.setenv("SLURM_ARRAY_TASK_ID", str(task))
        assert main(line) == status
    assert "--array=0-5" in capsys.readouterr().err
    assert main([*line, "--point=0"]) == 0
    (folder / "notes.h5").write_text("not a result")
    capsys.readouterr()

    assert main(["report", str(folder), "--csv"]) == 0
    printed = capsys.readouterr()
    assert "notes.h5" in printed.err
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert {(float(r["beta"]), float(r["U"])) for r in rows} == {
        (4, 0),
        (4, 1),
        (1.5, 0),
        (1.5, 1),
    }
    for row in rows:
        stored = pyctint.load(folder / row["file"])
        assert stored.run["launches"] == 1
        assert float(row["chi_spin"]) == stored["chi_spin"].mean
        assert float(row["chi_spin_error"]) == stored["chi_spin"].error
    assert main(["report", str(folder), "--json"]) == 0
    files = [row["file"] for row in rows]
    assert [result["file"] for result in json.loads(capsys.readouterr().out)["results"]] == files
    assert main(["report", str(folder)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines if line.startswith("U=")] == files


def test_names_are_distinct_and_safe():
    scan = {
        "size": [[4, 6], [46, 1]],
        "fluxes": [[[0, 0], [1, 2]], [[0, 0], [1, -2]]],
        "hopping": [Path("/a/h 1.txt"), Path("/a/h_1.txt")],
        "hopping_down": [np.eye(2), -np.eye(2)],
        "g0": [Path("/a/g.dat"), Path("/b/g.dat")],
    }
    names = point_names(scan)
    assert len(set(names)) == 32
    assert not any(set(name) & set("/ []*'\"") for name in names)
    assert point_names({"length": [500, "inf"], "U": [2.0]}) == ["U=2_length=500", "U=2_length=inf"]
