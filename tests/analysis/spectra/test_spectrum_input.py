"""`pyctint spectrum` on files as people save them, and on bad input."""

import json

import numpy as np
import pytest
from support_spectrum import binned, noisy, two_peaks

import pyctint
from pyctint.analysis.spectra._data import observations
from pyctint.cli import main

TAU, G, ERROR = noisy(two_peaks, 10.0, 1e-4, points=41)
RESULT = binned(two_peaks, 10.0, 1e-4, 30)


def text(*columns, separator=" "):
    rows = zip(*columns, strict=True)
    return "".join(separator.join(f"{x:.17e}" for x in row) + "\n" for row in rows)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "g.dat"
    path.write_text(text(TAU, G, ERROR))
    return path


@pytest.mark.parametrize(
    "content",
    [
        text(TAU, -G, ERROR).encode(),
        ("tau,G,error\n" + text(TAU, G, ERROR, separator=",")).encode("utf-8-sig"),
        ("My run\n\n" + text(TAU, G, ERROR, separator=";").replace(".", ",")).encode("utf-16"),
        text(TAU, G, ERROR).replace("e", "D").replace("\n", "\r\n").encode(),
        text(TAU, G, changed(ERROR, 0, 0.0)).encode(),
        ("Error G(tau) Tau\n" + text(ERROR, G, TAU)).encode(),
        ("# tau ReG ImG dG\n" + text(TAU, G, 0 * G, ERROR)).encode(),
        ("Green at tau\n" + text(TAU, G, ERROR)).encode(),
    ],
    ids=["positive", "csv", "spreadsheet", "fortran", "exact end", "order", "complex", "title"],
)
def test_text_as_people_save_it(path, content):
    path.write_bytes(content)
    data = observations(path, None, None, None)
    assert data.beta == 10 and not data.symmetric
    assert np.array_equal([data.points, data.values, data.error], [TAU, -G, ERROR])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (text(TAU, G), [], "no error column; give the standard error of G with --error"),
        (text(TAU, G, 0 * ERROR), [], "errors are all 0"),
        (text(TAU, G, changed(ERROR, 6, -1e-4)), [], "line 7: the error is negative"),
        ("# tau ReG ImG\n" + text(TAU, G, ERROR), [], "no error column"),
        ("0,-0,5\n1,-0,4\n", [], "decimal marks or separators"),
        (text(TAU, G, G, ERROR), [], "found 4"),
        (2 * text(TAU, G, ERROR), [], "line 42: tau repeats"),
        (text(TAU - 5, G, ERROR), [], "line 1: tau is negative"),
        (text(TAU + 0.1, G, ERROR), [], "give it with --beta"),
        (text(TAU, G, ERROR), ["--beta", "9.9"], "line 41: tau exceeds beta"),
        (text(TAU, changed(G, 3, 0.2), ERROR), [], "line 4: G changes sign"),
        (text(TAU, ERROR, -G), [], "no value of G exceeds its error"),
        (text(TAU[:3], G[:3], ERROR[:3]), [], "too few"),
        (None, ["--symmetric"], "symmetric does not apply"),
        (None, ["--sweeps", "100"], "only to the stochastic method"),
        (None, ["--method", "stochastic", "--alpha", "bryan"], "does not apply"),
        (None, ["--alpha", "historic"], "alpha must be kink, classic, bryan"),
        (None, ["--alpha", "nan"], "alpha must be a positive number"),
        (None, ["--error", "0"], "error must be a positive number"),
        (None, ["--blur", "-1"], "blur must be"),
        (None, ["--seed", "-1"], "seed must be"),
        (None, ["--default-model", "flta"], "must be flat, gaussian, lorentzian or a file"),
        (None, ["--force"], "only with --output"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_exits_2_with_its_cause(path, capsys, content, options, words):
    if content is not None:
        path.write_text(content)
    assert main(["spectrum", str(path), *options]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (RESULT, {"beta": 10.0}, "beta does not apply"),
        (RESULT, {"symmetric": True}, "no particle-hole symmetry"),
        (pyctint.Result({"beta": 1.0}, {}, {}, []), {}, "no g_local"),
        ((TAU, G, ERROR), {"error": 1e-3}, "given twice"),
        ((TAU, G[1:], ERROR), {}, "one length"),
        ((TAU, G + 0.1j, ERROR), {}, "real numbers"),
        ((TAU, changed(G, 2, np.nan), ERROR), {}, "index 2: not a finite number"),
        ((TAU, G, 1e-8 * np.triu(np.ones((41, 41)))), {}, "must be symmetric"),
        ((TAU, G, ERROR), {"default_model": ([0, 1], [1, -1])}, "D.omega. >= 0"),
        ((TAU, G, ERROR), {"default_model": ([50, 51], [1, 1])}, "zero for all"),
        (G, {}, "must be a Result, a path"),
    ],
)
def test_bad_arguments(source, options, words):
    with pytest.raises(pyctint.InputError, match=words):
        pyctint.spectrum(source, **options)


def test_json_and_files_hold_the_same_spectrum(path, tmp_path, capsys):
    expected = pyctint.spectrum((TAU, G), error=1e-4)
    table, columns = tmp_path / "a.csv", tmp_path / "a.txt"
    assert main(["spectrum", str(path), "--json", "-o", str(table)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["omega"] == expected.omega.tolist() and printed["warnings"] == []
    assert np.allclose(printed["spectrum"], expected.spectrum)
    assert np.allclose(np.genfromtxt(table, delimiter=",", names=True)["upper"], expected.upper)

    columns.write_text("precious")
    assert main(["spectrum", str(path), "-o", str(columns)]) == 2
    assert main(["spectrum", str(path), "-o", str(path), "--force"]) == 2
    assert columns.read_text() == "precious"
    assert main(["spectrum", str(path), "-o", str(columns), "--force"]) == 0
    assert "chi^2" in capsys.readouterr().out
    assert np.allclose(np.loadtxt(columns)[:, 1], expected.spectrum)

    again = pyctint.spectrum(path, default_model=columns)
    assert np.allclose(again.default_model, expected.spectrum, atol=1e-4)


def test_beta_from_the_flag_when_the_grid_stops_short(path):
    path.write_text(text(TAU[1:-1], G[1:-1]))
    found = pyctint.spectrum(path, beta=10, error=1e-4)
    assert np.trapezoid(found.spectrum, found.omega) == pytest.approx(1, abs=0.005)
