"""How a file was read, and the doubts about it, reach every kind of result."""

import numpy as np
import pytest
from support_readers import BETA, free_green, rows, saved

import pyctint
from pyctint.cli import main

TAU = np.linspace(0, BETA, 41)
UP, DOWN = free_green(TAU, False, spins=2).real[:, :, 0, 0]


def model(folder, text):
    return {"kind": "weiss", "g0": saved(folder, text, "g.dat"), "U": 0, "beta": BETA}


def test_an_exact_result_says_how_its_file_was_read(tmp_path):
    result = pyctint.run_exact({"model": model(tmp_path, "# t down up\n" + rows(TAU, DOWN, UP))})
    assert result.warnings == []
    assert result.run["read"] == [
        f"{tmp_path / 'g.dat'}: G0 of 1 site, for each spin; 41 times from 0 to 7; "
        "'up', 'down' as up and down"
    ]
    assert "read: " in repr(result)


def test_a_refusal_by_the_bath_says_how_the_file_was_read(tmp_path):
    with pytest.raises(pyctint.InputError, match=r"(?s)wrong jump.*read .*41 times.*'twice'"):
        pyctint.run_exact({"model": model(tmp_path, "# tau twice\n" + rows(TAU, 2 * UP))})


def test_doubts_stay_with_a_run_through_resuming_and_merging(tmp_path, capsys):
    saved(tmp_path, "0 1 1\n1 0 1\n1 1 0\n", "h.dat")
    keys = '[model]\nkind = "matrix"\nhopping = "h.dat"\nsites = [0]\nU = 1\nbeta = 1\n'
    source = saved(tmp_path, keys + '[run]\nsweeps = 20\ntempering = "off"\n', "in.toml")
    parts = [tmp_path / "a.h5", tmp_path / "b.h5"]
    assert main(["run", str(source), "--dry-run"]) == 0
    assert "dense 3 x 3" in capsys.readouterr().out
    assert main(["run", str(source), "-o", str(parts[0])]) == 0
    said = capsys.readouterr().err
    assert "h.dat: 3 rows of i, j and a real h_ij; 2 sites" in said and "dense 3 x 3" in said
    resumed = pyctint.run(source, parts[0], overrides={"run.sweeps": 40}, resume=True)
    pyctint.run(source, parts[1])
    pyctint.merge(parts, tmp_path / "both.h5")
    for result in (resumed, pyctint.load(tmp_path / "both.h5")):
        assert len(result.run["read"]) == sum("dense" in text for text in result.warnings) == 1
