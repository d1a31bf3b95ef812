"""From sampled result files to the known Kondo temperature of the Anderson model."""

import json

import numpy as np
import pytest
from support_sampler import CT_INT

import pyctint
from pyctint.analysis.kondo._bethe import WILSON_NUMBER
from pyctint.cli import main

U, GAMMA = 6.0, 1.0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("anderson")
    source = {
        "model": {"kind": "anderson", "gamma": GAMMA, "half_bandwidth": "inf", "U": U},
        "run": CT_INT | {"seed": 1, "sweeps": 8000},
        "measure": {"green": False, "local": False},
        "scan": {"beta": [1, 10, 20, 40]},
    }
    pyctint.scan(source, path, progress=False)
    return path


@pytest.mark.slow
def test_the_symmetric_anderson_model(folder, capsys):
    exponent = -np.pi * U / (8 * GAMMA) + np.pi * GAMMA / (2 * U)
    known = WILSON_NUMBER * np.sqrt(U * GAMMA / 2) * np.exp(exponent)
    assert main(["collapse", str(folder), "--json"]) == 0
    (curve,) = json.loads(capsys.readouterr().out)["curves"]
    assert curve["parameters"]["U"] == U and "beta" not in curve["parameters"]
    assert curve["used"] == [True, True, True, False]
    assert curve["relative_kondo_temperature"] == {"mean": None, "error": None}
    found = curve["kondo_temperature"]
    assert abs(found["mean"] - known) < min(3.5 * found["error"], 0.08 * known)


@pytest.mark.slow
def test_the_table_and_its_option(folder, capsys):
    files = [str(path) for path in folder.glob("*.h5")]
    assert main(["collapse", *files]) == 0
    assert "left out beta = 1, where charge fluctuates" in " ".join(capsys.readouterr().out.split())
    assert main(["collapse", *files, "--charge-tolerance", "inf"]) == 0
    assert " 4/4 " in capsys.readouterr().out
    assert main(["collapse", *files, "--charge-tolerance", "0"]) == 2
    assert "charge tolerance" in capsys.readouterr().err


@pytest.mark.slow
def test_a_stray_file_in_the_folder_is_named(folder):
    stray = folder / "notes.h5"
    stray.write_text("not a result")
    try:
        assert any("notes.h5" in text for text in pyctint.collapse(folder).warnings)
    finally:
        stray.unlink()
