"""Headers, grids and other codes' layouts in tables of G0."""

import numpy as np
import pytest
from support_readers import (
    BETA,
    OMEGA,
    TAU,
    assert_doubt,
    assert_g0,
    free_green,
    rows,
    saved,
    weiss,
)

from pyctint import InputError

SPINS = free_green(TAU, False, spins=2).real
UP, DOWN = SPINS[:, :, 0, 0]
WAVES = free_green(OMEGA, True, spins=2)
W_UP, W_DOWN = WAVES[:, :, 0, 0]
PAIR = free_green(TAU, False, sites=2).real
G00, G01, G10, G11 = PAIR[0].reshape(-1, 4).T
N, SMALL = np.arange(len(TAU)), np.full(len(TAU), 1e-3)


def read(folder, header, *columns, name="table.txt", **keys):
    return weiss(saved(folder, f"{header}\n{rows(*columns)}", name), **keys)


@pytest.mark.parametrize(
    "header",
    [
        "# t down up",
        "tau G0_dn G0_up",
        "# Time Gdown Gup",
        "# τ G₀↓ G₀↑",
        r"# $\tau$ $G_\downarrow(\tau)$ $\mathcal{G}_0^\uparrow$",
        "# tau G_d G_u",
        "# tau[1/eV] G0dn(tau) G0up(tau)",
        "# imaginary time  spin down  spin up",
        "# imaginary time spin down spin up",
        "# tau G down G up",
        "# tau G (down) G (up)",
        "# tau, down, up",
        "# columns: tau down up",
        "# (1) tau (2) down (3) up",
        "# beta=7 tau down up",
        "# tau down up\n# beta = 7.0\n# --- ---- --",
        "# x down up",
        '"tau" "G.dn." "G.up."',
        "# tau G_dn G",
    ],
)
def test_the_spins_are_read_as_the_header_names_them(tmp_path, header):
    assert_g0(read(tmp_path, header, TAU, DOWN, UP), TAU, SPINS)


@pytest.mark.parametrize(
    ("header", "columns", "values"),
    [
        ("n tau G", (N, TAU, UP), SPINS[:1]),
        ("i tau G", (N + 1, TAU, UP), SPINS[:1]),
        ("", (N, TAU, UP), SPINS[:1]),
        ("tau G", (N + 1, TAU, UP), SPINS[:1]),
        ("tau G0 G", (TAU, UP, DOWN), SPINS[:1]),
        ("tau G_imp G0", (TAU, DOWN, UP), SPINS[:1]),
        ("tau -G", (TAU, -UP), SPINS[:1]),
        ("tau G err G err", (TAU, UP, SMALL, DOWN, SMALL), SPINS),
        ("n up up_err down down_err", (N, UP, SMALL, DOWN, SMALL), SPINS),
        ("tau/beta up down", (TAU / BETA, UP, DOWN), SPINS),
        ("G0 of run 7", (TAU, UP, DOWN), SPINS),
        ("Weiss field data", (TAU, UP, DOWN), SPINS),
        ("# single site, real part", (TAU, UP, DOWN), SPINS),
        ("# tau from 0 to beta, 13 points", (TAU, UP, DOWN), SPINS),
        ("tau G0 dG0", (TAU, UP, SMALL), SPINS[:1]),
        (
            "tau up_1 dn_0 up_0 dn_1",
            (TAU, DOWN, UP, UP, DOWN),
            np.diag([1, 0]) * SPINS[:1] + np.diag([0, 1]) * SPINS[1:],
        ),
        ("V1 V2 V3", (TAU, UP, DOWN), SPINS),
        ("tau G11 G22 G12 G21", (TAU, G00, G11, G01, G10), PAIR),
        ("tau G0[1,1] G0[0,1] G0[0,0]", (TAU, G11, G01, G00), PAIR),
    ],
)
def test_other_columns_in_tau(tmp_path, header, columns, values):
    assert_g0(read(tmp_path, header, *columns), TAU, values)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("omega abs phase", (OMEGA, abs(W_UP), np.angle(W_UP))),
        ("w arg(G)[deg] |G|", (OMEGA, np.angle(W_UP, deg=True), abs(W_UP))),
        ("iw_n Im G Re G", (OMEGA, W_UP.imag, W_UP.real)),
        ("nu G'' G'", (OMEGA, W_UP.imag, W_UP.real)),
        ("n re im", (np.arange(9), W_UP.real, W_UP.imag)),
        ("iw omega re im", (np.arange(9), OMEGA, W_UP.real, W_UP.imag)),
        ("wn ReG dReG ImG dImG", (OMEGA, W_UP.real, SMALL[:9], W_UP.imag, SMALL[:9])),
        ("wn ReG0 ImG0 ReSigma ImSigma", (OMEGA, W_UP.real, W_UP.imag, W_DOWN.real, W_DOWN.imag)),
        ("", (1j * OMEGA, W_UP)),
    ],
)
def test_other_columns_in_frequency(tmp_path, header, columns):
    assert_g0(read(tmp_path, header, *columns), OMEGA, WAVES[:1])


def test_the_index_of_pandas_may_be_the_grid_or_a_counter(tmp_path):
    for header, columns in [
        (",down,up", (TAU, DOWN, UP)),
        (",tau,down,up", (N, TAU, DOWN, UP)),
        (",0,1,2", (N, TAU, UP, DOWN)),
        ("0,1,2", (TAU, UP, DOWN)),
        ("tau,up,down,error", (TAU, UP, DOWN)),
    ]:
        text = rows(*columns, separator=",").replace("\n", ",\n" if "error" in header else "\n")
        assert_g0(weiss(saved(tmp_path, f"{header}\n{text}")), TAU, SPINS)


@pytest.mark.parametrize(
    ("header", "columns", "values", "doubt"),
    [
        ("# Zeit runter rauf", (TAU, UP, DOWN), SPINS, "'Zeit', 'runter', 'rauf'"),
        ("# tau minority majority", (TAU, UP, DOWN), SPINS, "'minority', 'majority'"),
        ("# tau G+ G-", (TAU, UP, DOWN), SPINS, "'G+', 'G-'"),
        ("# tau dn lower", (TAU, DOWN, UP), SPINS, "'lower' is not understood"),
        ("# tau G s", (TAU, UP, DOWN), SPINS, "'s' is not understood"),
        ("# tau up down", (TAU, UP), SPINS[:1], "line 1: 'tau up down'"),
        ("# first is spin down, then spin up", (TAU, UP, DOWN), SPINS, "line 1: 'first is"),
        ("# tau down", (TAU, DOWN), SPINS[1:], "only spin down"),
        ("# tau up down mean", (TAU, UP, DOWN, UP), SPINS, "'mean' is of neither spin"),
        ("# tau G00 G11", (TAU, UP, DOWN), SPINS, "not all the elements"),
        ("# tau G_imp", (TAU, UP), SPINS[:1], "seems to be G"),
        ("# the interacting Green function", (TAU, UP), SPINS[:1], "suggests the interacting G"),
        ("# beta = 10", (TAU, UP), SPINS[:1], "line 1 is for beta = 10"),
        ("", (TAU, UP, SMALL), SPINS[:1] + 1e-3j, "like a column of errors"),
        ("", (TAU / BETA, UP), SPINS[:1], "read as tau / beta"),
        ("# β: 7\n# tau G", (TAU / BETA, UP), SPINS[:1], "read as tau / beta"),
        ("", (N, UP, DOWN), SPINS, "read as slices"),
    ],
)
def test_doubtful_tables_are_read_with_a_warning(tmp_path, header, columns, values, doubt):
    assert_g0(read(tmp_path, header, *columns), TAU, values, doubt=doubt)


def test_an_unknown_column_is_named_and_left_out(tmp_path):
    problem = read(tmp_path, "tau G0 sign", TAU, UP, 1 + 0 * TAU)
    assert "'sign' is not used" in problem.notes.doubts.pop()
    assert_g0(problem, TAU, SPINS[:1], doubt="'sign' is not understood")


def test_a_file_name_can_give_g_away(tmp_path):
    assert_g0(read(tmp_path, "", TAU, UP, name="G_tau.dat"), TAU, SPINS[:1], doubt="'G_tau.dat'")
    assert_g0(read(tmp_path, "tau G0", TAU, UP, name="G_tau.dat"), TAU, SPINS[:1])
    assert_g0(read(tmp_path, "", TAU, UP, name="G0_tau.dat"), TAU, SPINS[:1])


def test_times_that_lack_the_ends(tmp_path):
    centres = (np.arange(40) + 0.5) * BETA / 40
    nodes = BETA * (np.polynomial.legendre.leggauss(20)[0] + 1) / 2
    for header, points, scale in [
        ("", centres, 1),
        ("tau/beta up down", centres, BETA),
        ("", nodes, 1),
        ("# beta = 7", np.delete(nodes, 3), 1),
    ]:
        values = free_green(points, False, spins=2).real
        assert_g0(read(tmp_path, header, points / scale, *values[:, :, 0, 0]), points, values)


def test_slices_that_stop_before_beta_are_named(tmp_path):
    g = free_green(np.linspace(0, BETA, 201), False).real.ravel()
    assert_doubt(read(tmp_path, "n G", np.arange(201), g).notes.doubts, None)
    assert_doubt(read(tmp_path, "n G", np.arange(200), g[:-1]).notes.doubts, "stop before beta")


def test_a_header_tells_bin_centres_from_the_frequencies_that_equal_them(tmp_path):
    beta = np.sqrt(2 * np.pi * 16)
    points = (np.arange(16) + 0.5) * beta / 16
    half = np.full(16, -0.5)
    assert not read(tmp_path, "tau up down", points, half, half, beta=beta).host.matsubara
    assert read(tmp_path, "omega re im", points, 0 * half, -1 / points, beta=beta).host.matsubara


def test_negative_frequencies_that_do_not_mirror_are_named(tmp_path):
    both = np.r_[-OMEGA[::-1], OMEGA]
    g = np.r_[W_UP[::-1], W_UP]
    assert_g0(read(tmp_path, "", both, g.real, g.imag), OMEGA, WAVES[:1], doubt="line 10: G0(-i")


def alps_rows(values):
    flat = values.transpose(0, 2, 3, 1)
    return rows(*np.indices(flat.shape).reshape(4, -1), flat.real.ravel(), flat.imag.ravel())


@pytest.mark.parametrize(("spins", "sites"), [(1, 2), (2, 1), (2, 3)])
def test_the_g0_tau_of_alpscore(tmp_path, spins, sites):
    values = free_green(TAU, False, spins=spins, sites=sites, real=False)
    sizes, body = f"{spins} {sites} {len(TAU)}", alps_rows(values)
    for first in (sizes, f"{sizes} 7.0"):
        assert_g0(weiss(saved(tmp_path, f"{first}\n{body}")), TAU, values)
    lines = body.splitlines(keepends=True)
    for text, message in [
        (f"{sizes} 8\n{body}", "line 1 is for beta = 8"),
        (f"{sizes} 7\n{''.join(lines[:-1])}", "line 1 promises .* cut short"),
        (f"{sizes} 7\n{''.join(lines[:-1] + lines[:1])}", "missing or repeated"),
    ]:
        with pytest.raises(InputError, match=message):
            weiss(saved(tmp_path, text))


def test_the_columns_of_alps_dmft_have_the_spin_last(tmp_path):
    omega = (2 * np.arange(60) + 1) * np.pi / BETA
    for points, matsubara in ((TAU, False), (omega, True)):
        values = free_green(points, matsubara, spins=2, sites=2)
        columns = np.moveaxis(values, 0, -1).reshape(len(points), -1).copy()
        columns = columns.view(float) if matsubara else columns.real
        problem = read(tmp_path, "", np.arange(len(points)), columns)
        assert_g0(problem, points, values, doubt="call it n in a header")


@pytest.mark.parametrize("spins", [(0, 1), (1, 2), (1, -1), (0.5, -0.5)])
def test_rows_may_name_their_spin(tmp_path, spins):
    columns = np.repeat(spins[::-1], len(TAU)), np.tile(TAU, 2), np.r_[DOWN, UP]
    assert_g0(read(tmp_path, "spin tau G0", *columns), TAU, SPINS)


def test_rows_may_name_their_spin_in_words(tmp_path):
    text = (
        "tau G0 spin\n"
        + rows(TAU, DOWN).replace("\n", " dn\n")
        + rows(TAU, UP).replace("\n", " up\n")
    )
    assert_g0(weiss(saved(tmp_path, text)), TAU, SPINS)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("tau G", (TAU[:8], UP[:8]), "line 9: tau runs from 0 to 4.08.* cut short"),
        ("tau G", (TAU / BETA, UP), "call it tau/beta"),
        ("# beta = 10\ntau/beta G", (TAU / BETA, UP), "line 1 is for beta = 10"),
        ("# T = 0.1\nn G", (N, UP), "line 1 is for beta = 10"),
        ("n G", (N[:8], UP[:8]), "cut short"),
        ("", (N[:4], UP[:4]), "cut short"),
        ("", (TAU[:-1] + 0.2, UP[:-1]), "does not fit model.beta"),
        ("omega abs", (OMEGA, abs(W_UP)), "'abs' is a modulus"),
        ("omega ImG", (OMEGA, W_UP.imag), "'ImG' has no real part"),
        ("omega ReSigma ImSigma", (OMEGA, W_UP.real, W_UP.imag), "names no G0"),
        ("tau omega G", (TAU, TAU, UP), "which of 'tau', 'omega'"),
        ("", (OMEGA, W_UP.real, SMALL[:9], W_UP.imag, SMALL[:9]), "like a column of errors"),
        (
            "spin tau G",
            (np.repeat([0, 1, 2], 13), np.tile(TAU, 3), np.tile(UP, 3)),
            "line 28: a third",
        ),
    ],
)
def test_faulty_tables_are_refused_with_their_cause(tmp_path, header, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, header, *columns)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_an_empty_column_is_named(tmp_path, separator):
    text = "tau up down\n" + rows(TAU, UP).replace("\n", " \n")
    with pytest.raises(InputError, match="line 1: .*'down', but it is empty"):
        weiss(saved(tmp_path, text.replace(" ", separator)))
