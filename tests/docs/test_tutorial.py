"""The tutorial's own commands run, and give what its text says."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from support_pages import code_blocks

import pyctint
from pyctint.cli import main


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quoted = []
    for language, text in code_blocks("guide/tutorial.md"):
        if language == "toml":
            Path("kondo.toml").write_text(text)
        elif language == "text":
            quoted += [line.split() for line in text.splitlines()[1:]]
        else:
            for program, *arguments in map(shlex.split, text.replace("\\\n", "").splitlines()):
                assert program == "pyctint" and main(arguments) == 0, arguments
    figures = {"lattice", "diagnostics", "green", "spectrum", "chi", "collapse"}
    assert {path.stem for path in tmp_path.glob("*.pdf")} == figures

    result = pyctint.load("kondo.h5")
    assert result.run["sweeps"] == 5000 and len(quoted) == 3
    for name, mean, error in quoted:
        assert result[name].error < float(error)
        assert abs(result[name].mean - float(mean)) < 4 * np.hypot(float(error), result[name].error)

    saved = json.loads(Path("spectrum.json").read_text())
    centre, side = np.interp([0, 0.7], saved["omega"], saved["spectrum"])
    assert centre > 3 * side and not saved["warnings"]

    # A separate implementation, with rank-1 updates on a long finite ribbon, gives 0.024.
    weaker, scale = (curve.kondo_temperature for curve in pyctint.collapse("scan").curves)
    assert abs(scale.mean - 0.024) < min(2 * scale.error, 0.002)
    assert weaker.mean < scale.mean
