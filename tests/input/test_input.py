"""The input's keys, overrides, scans and TOML."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from pyctint import InputError
from pyctint.input import load_input
from pyctint.input._kinds import KINDS
from pyctint.input._schema import Measure, Run
from pyctint.models import build_problem

RIBBON = {"kind": "ribbon", "width": 6, "length": 20, "spin_orbit": 0.25, "flux_distance": 2}
TORUS = {"kind": "torus", "size": [6, 5], "spin_orbit": 0.2, "fluxes": [[0, 0], [3, 2]]}
MATRIX = {"kind": "matrix", "hopping": [[0, 1, -1.0]], "sites": [0]}
ANDERSON = {"kind": "anderson", "gamma": 1}
TOML = """\
[model]
kind = "ribbon"
width = 6
length = 20  # cells
spin_orbit = 0.25
flux_distance = 2
U = 2.5
beta = 100.0

[run]
max_time = "02:00:00"
target_error = { delta_chi_spin = 0.1 }

[measure]
green = false
"""


def load(model=RIBBON, overrides=(), **tables):
    return load_input({"model": {"U": 2, "beta": 10, **model}, **tables}, overrides)


def load_text(folder, text, encoding="utf-8"):
    (folder / "in.toml").write_bytes(text.encode(encoding))
    return load_input(folder / "in.toml")


@pytest.mark.parametrize("model", [RIBBON, TORUS, MATRIX, ANDERSON])
def test_resolved_input_is_json_and_loads_again(model):
    given = pickle.loads(pickle.dumps(load(model, scan={"beta": [1, 2]})))
    again = load_input(json.loads(json.dumps(given.resolved(), allow_nan=False)))
    assert again.resolved() == given.resolved()
    assert build_problem(again.model).fingerprint == build_problem(given.model).fingerprint


@pytest.mark.parametrize(
    ("model", "override", "message"),
    [
        (RIBBON, "model.spin_orbti=1", "did you mean 'spin_orbit'"),
        (RIBBON, "model.lambda=1", "did you mean 'spin_orbit'"),
        (RIBBON, "model.kind=ribon", "did you mean 'ribbon'"),
        (RIBBON, "modle.beta=1", "did you mean 'model'"),
        (RIBBON, "beta=1", r"belongs in the \[model\]"),
        (RIBBON, "model.seed=1", r"belongs in the \[run\]"),
        (RIBBON, "model.beta", "must look like"),
        (RIBBON, "model.sites=[1,", "not a valid TOML value"),
        (RIBBON, "model.gamma=1", "gamma does not apply to the kind 'ribbon'"),
        (RIBBON, "model.beta=0", "model.beta must be between"),
        (RIBBON, "model.beta=1e9", "model.beta .* limit"),
        (RIBBON, "model.beta=nan", "model.beta must be a finite"),
        (RIBBON, "model.mu=true", "model.mu must be a number"),
        (RIBBON, "model.width=2.5", "model.width must be a whole"),
        (RIBBON, "model.length=1000000000000", "model.length.* limit"),
        (RIBBON, "model.flux_distance=6", "between 1 and width - 1 = 5"),
        (RIBBON, "model.U=[1, 2]", "2 values for 6"),
        (RIBBON, "model.sites=[]", "no site interacts"),
        (RIBBON, "model.sites=[3, 3]", "site 3 twice"),
        (RIBBON, "model.sites=[240]", "count from 0"),
        (RIBBON, "model.sites=[-1]", "out of range"),
        (RIBBON, f"model.sites={list(range(65))}", "limit of 64"),
        (TORUS, "model.fluxes=[[0, 0]]", "even number"),
        (TORUS, "model.fluxes=[[0, 0], [0, 0]]", "twice"),
        (TORUS, "model.fluxes=[[0, 0], [6, 0]]", r"to \[5, 4\]"),
        (TORUS, "model.size=[100000, 100000]", "limit"),
        ({**TORUS, "size": [3000, 3]}, "model.fluxes=[[0, 0], [2000, 0]]", "2,000 bonds"),
        (MATRIX, "model.sites=[1, 2]", "count from 0"),
        (ANDERSON, "model.mu=0.1", "does not apply"),
        (ANDERSON, "model.gamma=0", "positive"),
        (ANDERSON, "model.level=[1, 2, 3]", "list of 2"),
        (RIBBON, "run.seed=-1", "run.seed must be at least 0"),
        (RIBBON, "run.delta=0", "run.delta must be positive"),
        (RIBBON, "run.max_time='30'", "ambiguous"),
        (RIBBON, "run.max_time=soon", "SLURM time"),
        (RIBBON, "run.target_error.chi_spn=0.1", "did you mean 'chi_spin'"),
        (RIBBON, "measure.green=1", "true or false"),
        (RIBBON, "scan.beta=5", "must be a list"),
        (RIBBON, "scan.beta=[5, 5.0]", "twice"),
        (RIBBON, "scan.seed=[1, 2]", r"only \[model\] keys"),
        (RIBBON, "scan.width=[6, 2]", r"point width = 2"),
    ],
)
def test_bad_input_names_its_cause(model, override, message):
    with pytest.raises(InputError, match=message):
        build_problem(load(model, [override]).model)


def test_missing_keys_are_named():
    with pytest.raises(InputError, match="model.beta is missing; model.gamma is missing"):
        load_input({"model": {"kind": "anderson", "U": 1}})


def test_a_free_lattice_needs_no_interacting_site():
    problem = build_problem(load(RIBBON, {"model.flux_distance": None, "model.U": 0}).model)
    assert problem.interaction.sites == 0


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30", 30),
        ("02:00:00", 7200),
        ("48:00:00", 172800),
        ("10:30", 630),
        ("1-2", 93600),
        ("1-2:30", 95400),
        ("1-02:30:15", 95415),
    ],
)
def test_slurm_times(text, seconds):
    assert load(overrides=[f"run.max_time={text}"]).run.max_time == seconds


def test_overrides_leave_the_source_alone():
    run = {"target_error": {"sign": 0.1}}
    given = load(
        RIBBON, ["model.length=inf", "run.alpha=Half", "run.target_error.energy=1"], run=run
    )
    assert (given.model.length, given.run.alpha) == ("inf", "half")
    assert given.run.target_error == {"sign": 0.1, "energy": 1}
    assert run == {"target_error": {"sign": 0.1}}


def test_scan_runs_every_combination_unless_a_key_is_overridden():
    source = {"model": {**RIBBON, "U": 1}, "scan": {"beta": np.array([10, 40]), "u": [1, 2, 3]}}
    points = load_input(source).points()
    expected = [{"beta": beta, "U": u} for beta in (10, 40) for u in (1, 2, 3)]
    assert [values for values, _ in points] == expected
    assert [{"beta": each.model.beta, "U": each.model.U} for _, each in points] == expected
    assert not any(each.scan for _, each in points)
    assert [each.model.beta for _, each in load_input(source, ["model.beta=7"]).points()] == [7] * 3
    with pytest.raises(InputError, match="limit"):
        load(scan={"mu": range(1000), "field": range(1000)})


def test_fingerprint_follows_the_physics_and_not_the_spelling():
    def digest(model=RIBBON, **changes):
        return build_problem(load({**model, **changes}).model).fingerprint

    hexagon = [14, 15, 16, 5, 4, 3]
    assert digest() == digest(U=np.full(6, 2.0), mu=-0.0, width=np.int32(6), sites=hexagon)
    assert digest(ANDERSON, level=0.5) == digest(ANDERSON, level=[0.5, 0.5], half_bandwidth=np.inf)
    changes = {"U": 3, "beta": 11, "mu": 0.1, "field": 0.1, "length": 21, "spin_orbit": -0.25}
    changes |= {"width": 7, "flux_distance": 3, "sites": hexagon[::-1]}
    assert len({digest(), *(digest(**{key: value}) for key, value in changes.items())}) == 10


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TOML, "utf-8-sig"),
        (TOML.replace("\n", "\r\n"), "utf-16"),
        (TOML, "utf-16-le"),
        ("# für später\n" + TOML, "cp1252"),
        ("Fluxon run, March\n\n" + TOML, "utf-8"),
        (TOML.upper(), "utf-8"),
        (TOML.replace(".", ","), "utf-8"),
        (TOML.replace("0.25", "2.5D-1").replace("100.0", "100.").replace("0.1", ".1"), "utf-8"),
        (TOML.replace('"ribbon"', "\u201cribbon\u201d").replace('"02:00:00"', "02:00:00"), "utf-8"),
    ],
)
def test_toml_as_people_save_it(tmp_path, text, encoding):
    assert load_text(tmp_path, text, encoding).resolved() == load_text(tmp_path, TOML).resolved()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML.replace("2.5", "2,5"), "line 7: the comma is ambiguous"),
        (TOML.replace("100.0", "1,000"), "line 8: the comma is ambiguous"),
        (TOML + "[scan]\nmu = [0,1, 0,25]", "line 17: .* decimal commas"),
        (TOML.replace(".", ",") + "[scan]\nmu = [0,25]", "line 17: .* decimal commas"),
        (TOML.replace('"ribbon"', "ribbon"), "line 2: text needs quotes"),
        (TOML.replace("U =", "width ="), "line 7: the key is given twice"),
        (TOML.replace("U =", "Width ="), "model.width is given twice"),
        (TOML.replace("width = 6", "width 6"), "line 3"),
        (TOML + "[scan]\nmu = [1,\n", "line 17"),
        ("", r"no \[model\]"),
    ],
)
def test_ambiguous_toml_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, text)


def test_paths_are_relative_to_the_input_file(tmp_path):
    (tmp_path / "h.txt").write_text("0 1 -1.0\n")
    text = "[model]\nkind = 'matrix'\nhopping = 'h.txt'\nsites = [0]\nU = 2\nbeta = 10\n"
    from_file = build_problem(load_text(tmp_path, text).model)
    assert from_file.fingerprint == build_problem(load(MATRIX).model).fingerprint
    with pytest.raises(InputError, match="cannot read .*none.toml"):
        load_input(tmp_path / "none.toml")


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/input.md").read_text()
    keys = {key for table in (*KINDS.values(), Run, Measure) for key in table.model_fields}
    assert {key for key in keys if f"`{key}`" not in page} == set()
