"""What `spectrum` makes of a table's columns, grid and beta, and the weight that it returns."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support_readers import assert_doubt, rows, saved
from support_spectrum import gaussian, green, noisy, two_peaks

import pyctint
from pyctint.analysis.spectra._data import observations
from pyctint.cli import main
from pyctint.input.readers import taking_notes

TAU, G, ERROR = noisy(two_peaks, 10.0, 1e-4, points=41)
N, OTHER = np.arange(41), G[::-1]
OMEGA = (2 * N + 1) * np.pi / 10


def read(folder, header, columns, beta=None, error=None):
    with taking_notes() as notes:
        return observations(saved(folder, f"{header}\n{rows(*columns)}"), beta, error, None), notes


@pytest.mark.parametrize(
    ("header", "columns", "beta", "doubt"),
    [
        ("n G err", (N, G, ERROR), 10, None),
        ("# beta = 10\nitau G err", (N + 1, G, ERROR), None, None),
        ("# β=1.0e1\ntau/beta G err", (TAU / 10, G, ERROR), None, None),
        ("tau up up_err dn dn_err", (TAU, G, ERROR, G, ERROR), None, None),
        ("tau ReG ImG ReErr ImErr", (TAU, G, 0 * G, ERROR, 2 * ERROR), None, None),
        ("", (N, TAU, G, ERROR), None, None),
        ("", (N, G, ERROR), 10, "read as the numbers of slices"),
        ("# T = 0.1", (TAU / 10, G, ERROR), None, "read as tau / beta"),
        ("# beta = 20", (TAU, G, ERROR), None, "line 1 states beta = 20"),
        ("# beta = 5", (TAU, G, ERROR), 10, "line 1 states beta = 5"),
        ("tau G noise", (TAU, G, ERROR), None, "'noise' is not understood"),
        ("tau G sign err", (TAU, G, 1 + 0 * G, ERROR), None, "'sign' is not understood"),
        ("tau G ImG err", (TAU, G, G, ERROR), None, "imaginary part"),
    ],
)
def test_columns_and_grids(tmp_path, header, columns, beta, doubt):
    data, notes = read(tmp_path, header, columns, beta)
    assert data.beta == 10
    assert_allclose([data.points, data.values, data.error], [TAU, -G, ERROR], rtol=1e-14)
    assert_doubt(notes.doubts, doubt)


def test_a_grid_that_may_be_scaled_is_taken_as_it_is_but_named(tmp_path):
    for grid in (N, TAU / 10):
        data, notes = read(tmp_path, "", (grid, G, ERROR))
        assert data.beta == grid[-1]
        assert_doubt(notes.doubts, "give beta with --beta")
        assert_doubt(read(tmp_path, "tau G err", (grid, G, ERROR))[1].doubts, None)


@pytest.mark.parametrize(
    ("header", "columns", "options", "message"),
    [
        ("tau up down", (TAU, -G, -OTHER), {}, "two spins, in 'up', 'down'"),
        ("tau up down", (TAU, G, OTHER), {"error": 1e-4}, "two spins"),
        ("", (TAU, -G, -OTHER), {}, "'column 3' is a second G"),
        ("", (TAU, G, OTHER), {"error": 1e-4}, "other spin"),
        ("", (N, G, ERROR, OTHER, ERROR), {"beta": 10}, "'column 4' is a second G"),
        ("spin tau G", (np.repeat([0, 1], 41), np.tile(TAU, 2), np.r_[G, OTHER]), {}, "two spins"),
        ("omega re im", (OMEGA, G, G), {}, "no error column"),
        ("", (OMEGA, G, ERROR), {"beta": 10}, "holds frequencies"),
        ("omega G", (OMEGA, G), {}, "omega Re Im"),
        ("tau/beta G err", (TAU / 10, G, ERROR), {}, "give beta"),
        ("n G err", (N, G, ERROR), {}, "slices"),
    ],
)
def test_other_functions_are_refused_by_name(tmp_path, header, columns, options, message):
    with pytest.raises(pyctint.InputError, match=message):
        read(tmp_path, header, columns, **options)


def test_the_output_says_how_the_files_were_read(tmp_path, capsys):
    source = saved(tmp_path, rows(TAU, G, ERROR))
    model = saved(tmp_path, "D omega\n1 -20\n1 20\n", "model.txt")
    command = ["spectrum", str(source), "--error", "1e-4", "--default-model", str(model)]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "41 times, G from 'column 2', the given error in place of 'column 3'" in printed
    assert "omega and the default model from 'omega', 'D'" in printed
    assert main([*command, "-o", str(model), "--force"]) == 2
    assert model.read_text().startswith("D omega")


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        (slice(21), {}, "ends at 5, and does not cover"),
        (slice(20, None), {}, "starts at tau = 5"),
        (slice(None), {"omega_max": 0.3}, "raise omega_max"),
    ],
)
def test_no_spectrum_has_a_weight_far_from_that_of_the_data(part, options, message):
    with pytest.raises(pyctint.InputError, match=message):
        pyctint.spectrum((TAU[part], G[part], ERROR[part]), beta=10, **options)


def test_half_of_the_grid_serves_a_symmetric_spectrum():
    g = green(lambda omega: gaussian(omega, 0, 1), TAU[:21], 10.0)
    found = pyctint.spectrum((TAU[:21], 2 * g), beta=10, error=1e-4, symmetric=True)
    assert np.trapezoid(found.spectrum, found.omega) == pytest.approx(2, abs=0.005)


UP, DOWN = 3 + 1 / (1j * OMEGA - 0.3), 2 + 1 / (1j * OMEGA + 0.5)
LEGEND = "# [1] omega\n" + "".join(
    f"# [{k}] {part}(Sigma, spin={spin})\n"
    for k, (spin, part) in enumerate(product(("up", "down"), ("Re", "Im")), 2)
)


def sigma(folder, text, spin=None):
    with taking_notes() as notes:
        path = saved(folder, text)
        return observations(path, None, 1e-4, None, "sigma", None, spin).values, notes.doubts


def test_numbers_beside_an_imaginary_part_count_frequencies(tmp_path):
    values, doubts = sigma(tmp_path, "# beta = 10\nn Re Im\n" + rows(N, UP.real, UP.imag))
    assert_allclose(values, np.r_[UP.real, UP.imag])
    assert not doubts


def test_a_second_function_never_passes_for_errors(tmp_path):
    table = rows(OMEGA, UP.real, UP.imag, DOWN.real, DOWN.imag)
    assert_doubt(sigma(tmp_path, table)[1], "may be a second function")
    with pytest.raises(pyctint.InputError, match="spin=down.*--spin"):
        sigma(tmp_path, LEGEND + table)
    assert_allclose(sigma(tmp_path, LEGEND + table, spin=1)[0], np.r_[DOWN.real, DOWN.imag])


def test_a_first_column_of_flavours_is_named(tmp_path):
    with pytest.raises(pyctint.InputError, match="the first column is the grid"):
        sigma(tmp_path, rows(1 + 0 * N, OMEGA, UP.real, UP.imag, ERROR, ERROR))


def test_a_site_with_no_interaction_has_no_spectrum_of_sigma():
    model = {"kind": "matrix", "hopping": [[0, 1, 0.5]], "sites": [0, 1], "U": [2, 0], "beta": 10}
    with pytest.raises(pyctint.InputError, match="self-energy is zero"):
        pyctint.spectrum(pyctint.run_exact({"model": model}), of="sigma", site=1)
