"""Headers, labels, dialects and damage in tables of hopping."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support_readers import assert_doubt, lattice, rows, saved

import pyctint
from pyctint import InputError

CHAIN = np.array([[0, -1.5, 0], [-1.5, 0, 0.25], [0, 0.25, 0]])
TWISTED = CHAIN + 0.5j * np.array([[0, 0, 0], [0, 0, 1], [0, -1, 0]])


def check(problem, up, down=None, doubt=None):
    assert_allclose(problem.host.hopping[0].toarray(), up, rtol=0, atol=1e-15)
    down = up.conj() if down is None else down
    assert_allclose(problem.host.hopping[1].toarray(), down, rtol=0, atol=1e-15)
    assert_doubt(problem.notes.doubts, doubt)


@pytest.mark.parametrize(
    "text",
    [
        "t j i\n-1.5 1 0\n0.25 2 1\n",
        "# source target weight\n0 1 -1.5\n1 2 0.25\n",
        "# 1:t 2:site1 3:site2\n-1.5 0 1\n0.25 1 2\n",
        "# column 1: hopping\n# column 2: i\n# column 3: j\n-1.5 0 1\n0.25 1 2\n",
        "# t (eV)  i  j\n# beta = 10\n-1.5 0 1\n0.25 1 2\n",
        "n i j t\n1 0 1 -1.5\n2 1 2 0.25\n",
        "m n t\n0 1 -1.5\n1 2 0.25\n",
        "i j t err\n0 1 -1.5 0.1\n1 2 0.25 0.1\n",
        "# i j re im\n0 1 -1.5\n1 2 0.25\n",
        "i,j,re,im\n0,1,-1.5,\n1,2,0.25,\n",
        '"i" "j" "t"\n"1" 0 1 -1.5\n"2" 1 2 0.25\n',
        '"V1" "V2" "V3"\n"1" 0 1 -1.5\n"2" 1 2 0.25\n',
        '"","i","j","t"\n"a",0,1,-1.5\n"b",1,2,0.25\n',
        "   i  j     t\n0  0  1 -1.50\n1  1  2  0.25\n",
        ",0,1,2\n0,0,1,-1.5\n1,1,2,0.25\n",
        "Unnamed: 0,i,j,t\n0,0,1,-1.5\n1,1,2,0.25\n",
        ";i;;j;t\n;0;;1;-1,5\n;1;;2;0,25\n",
        "kind,i,j,t,note\nnn,0,1,-1.5,checked\nnn,1,2,0.25,\n",
        "2024-01-02 10:00\n0 1 -1.5\n1 2 0.25\n",
        "i j h(i,j)\n0 1 -1.5\n1 2 0.25\n",
        "Hopping of chain\n0 1 -1.5\n1 2 0.25\n",
        "(0+0j) (1+0j) (-1.5+0j)\n(1+0j) (2+0j) (0.25+-0j)\n",
        "[[ 0.    1.   -1.5 ]\n [ 1.    2.\n    0.25]]\n",
        "array([[0, 1, -1.5],\n       [1, 2, 0.25]])\n",
        "h = {{0, 1, -3/2}, {1, 2, 2.5`20.*^-1}};\n",
        "h = [0 1 -1.5; 1 2 0.25];\n",
        "h = [\n0 1 -1.5\n1 2 2.5f-1\n]\n",
        "0 1 -1.5 % first bond\n1 2 2.5*10^-1\n",
        "0 1 -1.5;\n1 2 0.25;",
        "0.0 -1.5 0.0\n-1.5 0.0 0.25\n0.0 0.25 0.0\n",
        ",0,1,2\n0,0.0,-1.5,0.0\n1,-1.5,0.0,0.25\n2,0.0,0.25,0.0\n",
    ],
)
def test_real_hopping_in_many_forms(tmp_path, text):
    check(lattice(saved(tmp_path, text)), CHAIN)


@pytest.mark.parametrize(
    "text",
    [
        "i j Im t Re t\n0 1 0 -1.5\n1 2 0.5 0.25\n",
        "i j t_i t_r\n0 1 0 -1.5\n1 2 0.5 0.25\n",
        "to from re im\n0 1 -1.5 0\n1 2 0.25 0.5\n",
        "i j im re\n0 1 (0,-1.5)\n1 2 (0.5,0.25)\n",
        f"i j |t| phase(deg)\n0 1 1.5 180\n1 2 {0.3125**0.5} {np.degrees(np.arctan(2))}\n",
        f"i j amplitude phase/pi\n0 1 1.5 1\n1 2 {0.3125**0.5} {np.arctan(2) / np.pi}\n",
        "0\t1\t-1.5\n1\t2\t0.25 + 0.5*I\n",
        "0 1 -1.5\n1 2 Complex[0.25, 0.5]\n",
        "[[0.  +0.j  1.  +0.j -1.5 +0.j ]\n [1.  +0.j  2.  +0.j  0.25+0.5j]]\n",
        " 0 1-1.500 0.000\n 2 1 0.250-0.500\n 2 2 0.000 0.000\n",
    ],
)
def test_complex_hopping_in_many_forms(tmp_path, text):
    check(lattice(saved(tmp_path, text)), TWISTED)


def test_each_spin_has_its_column(tmp_path):
    path = saved(tmp_path, "# from to t_down t_up\n0 1 -3 -1.5\n1 2 0.5 0.25\n")
    check(lattice(path), CHAIN, 2 * CHAIN)
    check(lattice(path, hopping_down=path), CHAIN, 2 * CHAIN)
    with pytest.raises(InputError, match="leave out model.hopping_down"):
        lattice(path, hopping_down=CHAIN)


@pytest.mark.parametrize(
    ("text", "expected", "doubt"),
    [
        ("0 1 1\n1 0 1\n1 1 0\n", np.array([[0, 1], [1, 0]]), "dense 3 x 3"),
        ("von nach wert\n0 1 -1.5\n1 2 0.25\n", CHAIN, "'von', 'nach', 'wert' is not understood"),
        ("# i j t_up t_dn\n0 1 -1.5\n1 2 0.25\n", CHAIN, "line 1: 'i j t_up t_dn'"),
        ("i j t_down\n0 1 -1.5\n1 2 0.25\n", CHAIN, "says spin down"),
        ("from to re im\n0 1 -1.5 0\n1 2 0.25 0.5\n", TWISTED, "hop from j to i"),
        ("0,1,2\n1,2,0.25\n", CHAIN + 3.5 * (CHAIN < 0), "pandas"),
        ("0 1 -1.5\n0 9 0\n", np.pad(CHAIN * (CHAIN < 0), (0, 7)), "3 of 10 sites"),
        ("0 0 0.000\n1 1 0.000\n0 1 -1.500\n1 2 0.25", CHAIN, "line 4: '0.25' is shorter"),
        ("0 1 -1.5  0.0\n1 2       0.25\n".replace("0.0", "0.00"), CHAIN, "below the last column"),
    ],
)
def test_doubtful_tables_are_read_with_a_warning(tmp_path, text, expected, doubt):
    check(lattice(saved(tmp_path, text)), expected, doubt=doubt)


@pytest.mark.parametrize("form", ["{:3d}{:3d}{:8.3f}{:8.3f}\n", "{:3d}{:3d}{:6.3f}\n"])
def test_fixed_width_fields_that_touch_are_parted(tmp_path, form):
    text = "".join(form.format(k + 1, (k + 1) % 102 + 1, -1, 0) for k in range(102))
    ring = -np.roll(np.eye(102), 1, axis=0)
    check(lattice(saved(tmp_path, text), index_base=1), ring + ring.T)


def test_the_one_row_that_lacks_its_imaginary_part_is_named(tmp_path):
    text = "".join(f"{k} {k + 1} -1.0 0.5\n" for k in range(9))
    assert_doubt(
        lattice(saved(tmp_path, text + "0 9 0.5\n")).notes.doubts, "line 10: '0 9 0.5' alone"
    )
    assert_doubt(lattice(saved(tmp_path, text + "9 9 0.5\n")).notes.doubts, None)


def test_a_short_row_that_only_happens_to_align_is_not_cut(tmp_path):
    h = lattice(saved(tmp_path, "0 1 -1 0\n1 2 -125\n2 3 -1 0\n")).host.hopping[0]
    assert h[1, 2] == -125


def test_a_dense_matrix_is_read_as_one(tmp_path):
    h = np.eye(5, k=1) + np.eye(5, k=-1)
    problem = lattice(saved(tmp_path, rows(h)))
    check(problem, h)
    assert "a dense matrix; 5 sites" in problem.notes.lines[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i j t distance\n0 1 -1 1\n", "line 1: .*'distance'"),
        ("i j t t2\n0 1 -1 1\n", "line 1: .*'t2'"),
        ("i j spin t\n0 1 0 -1\n", "line 1: .*'spin'"),
        ("i j im\n0 1 -1\n", "'im' has no real part"),
        ("i j abs\n0 1 1\n", "'abs' is a modulus"),
        ("i j abs phase\n0 1 1 0\n1 2 1 90\n", "line 3: .* degrees"),
        ("i,j,t_up,t_down\n0,1,-1.0,\n1,2,-1.0,\n", "'t_down', but it is empty"),
        ("i\tj\tre\tim\n0\t1\t\t0.5\n1\t2\t\t0.5\n", "'re', but it is empty"),
        ("0 1 -1.0 0.0\n1 2 -1.0 0.0\n23 -1.0 0.0\n", "line 3: .* run together"),
        ("0 1 -1.0\n1 2 1.0-0.5\n", "line 2: .* run together"),
        ("0 1 -1.0\n1 2 ******\n", "line 2: .* does not fit its field"),
        ("0 1 ******\n1 2 -1.0\n", "line 1: .* does not fit its field"),
        ("0 NA NA\n1 2 -1.0\n", "line 1: .* missing"),
        ("i j t\n0 1 t\n1 2 t\n", "line 2: 't' holds words"),
        ("0 1 -1.0 up\n1 2 -1.0 dn\n", "line 1: column 4 holds spins"),
        ("0 1 (-1.0,0.0)\n1 2 (-1.0, )\n", "line 2: "),
        ("0 1 2*0.5\n", "line 1: .* repeat count"),
        ("0 1 -1.0\n1 2 -1.0\n2 3", "line 3: .* cut short"),
        ("0 1 -1.0\n1 2 -1.0e", "line 2: .* cut short"),
        (3 * "0 1 1.2500e-03\n" + "1 2 1.2500", "line 4: .* cut short"),
        ("{{0, 1, -1},\n {1, 2, -1},\n", "line 2: .* cut short"),
        ("[[0 1 -1]\n ...\n [8 9 -1]]\n", "line 2: '...'"),
        ("   1.0e+03 *\n0 0.001 1.5\n0.001 0.002 1.5\n", "line 1: .* common factor"),
        ('0,1,0.5\n"1,000",2,0.5\n', "line 2: .* thousands"),
        ("0,1,-1.0\n1;2,-1.0\n2,3,-1.0\n", "line 2: "),
        ("written today\n1\n1\n 1\n 0 0 0 1 1 0.5 0.0\n", "Wannier90"),
    ],
)
def test_damage_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        lattice(saved(tmp_path, text))


@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_every_sparse_class_is_a_matrix(form, kind):
    problem = lattice(getattr(scipy.sparse, f"{form}_{kind}")(TWISTED))
    check(problem, TWISTED)
    assert problem.description["hopping"] == "<sparse array of shape (3, 3)>"


def test_geometry_gives_its_doubts_as_python_warnings(tmp_path):
    model = {"kind": "matrix", "hopping": saved(tmp_path, "0 1 1\n1 0 1\n1 1 0\n"), "sites": [0]}
    with pytest.warns(UserWarning, match="dense"):
        assert_array_equal(pyctint.geometry(model).bonds, [[0, 1]])


def test_row_names_are_skipped_after_a_sort(tmp_path):
    text = '"","i","j","re"\n"3",0,1,-1\n"1",1,2,-0.8\n"2",2,3,-0.6\n'
    h = np.diag([-1, -0.8, -0.6], 1)
    check(lattice(saved(tmp_path, text)), h + h.T)
