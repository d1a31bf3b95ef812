"""Files of terms, and every form of ``hopping_flip``."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import mmwrite
from scipy.sparse import csr_array, save_npz

from pyctint import InputError
from pyctint.input import load_input
from pyctint.models import build_problem

CHAIN = {"kind": "matrix", "hopping": [[0, 1, -1], [1, 2, -1]], "sites": [0, 1], "U": 1, "beta": 2}
ROWS = [[0, 1, 3, 2, 0.5, 0.25], [2, 3, 1, 0, 0.5, -0.25], [0, 2, 2, 0, 1.5, 0]]
FLIP = np.array([[0, 0, 0], [0, 0.25j, 0.5], [0, -0.125, 0]])
TOML = "[model]\nkind = 'matrix'\nhopping = [[0, 1, -1]]\nsites = [0, 1]\nbeta = 2\n"


def build(**keys):
    return build_problem(load_input({"model": CHAIN | keys}).model)


def written(folder, text):
    (folder / "rows.txt").write_text(text)
    return folder / "rows.txt"


@pytest.mark.parametrize(
    "text",
    [
        "0 1 3 2 0.5 0.25\n2 3 1 0 0.5 -0.25\n0 2 2 0 1.5\n",
        "# a b c d re im\n0 1 3 2 0.5 0.25\n2 3 1 0 0.5 -0.25\n0 2 2 0 1.5 0\n",
        "A;B;D;C;Im;Re\n0;1;2;3;0,25;0,5\n2;3;0;1;-0,25;0,5\n0;2;0;2;0;1,5\n",
        ",a,b,c,d,value\n0,0,1,3,2,(0.5+0.25j)\n1,2,3,1,0,(0.5-0.25j)\n2,0,2,2,0,(1.5+0j)\n",
    ],
)
def test_terms_as_people_save_them(tmp_path, text):
    problem = build(terms=written(tmp_path, text))
    assert problem.fingerprint == build(terms=ROWS).fingerprint
    assert "3 rows of a, b, c, d" in problem.notes.lines[0] and not problem.notes.doubts


def test_terms_in_arrays_beside_the_input(tmp_path):
    np.save(tmp_path / "u.npy", ROWS)
    np.savez(tmp_path / "u.npz", [[*row[:4], complex(*row[4:])] for row in ROWS])
    (tmp_path / "in.toml").write_text(TOML + "[scan]\nterms = ['u.npy', 'u.npz']\n")
    given = load_input(tmp_path / "in.toml")
    assert tmp_path / "u.npz" in given.files
    for _, point in given.points():
        assert build_problem(point.model).interaction.terms == build(terms=ROWS).interaction.terms


def test_other_names_of_the_orbitals_give_a_warning(tmp_path):
    problem = build(terms=written(tmp_path, "i j k l re\n0 2 2 0 1.5\n"))
    assert "other codes often exchange the last two" in problem.notes.doubts[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# U\n0 1 1 0 1.0\n0 1 3 2 1.0\n", "model.terms: .*rows.txt, line 3: .* not Hermitian"),
        ("0 1 1 0 1.0\n0 4 4 0 1.0\n", "line 2: the index 4"),
        ("0 1 1 0 1.0\n0 2 2 0 nan\n", "line 2"),
        ("0 1 1.0\n", "3 columns, where a row must be a b c d"),
        ("0 1 1 0 1.0 0 0\n", "7 columns"),
        ("0,1,1,0,1,5\n", "decimal comma"),
    ],
)
def test_a_bad_file_of_terms_names_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        build(terms=written(tmp_path, text))


def test_decimal_commas_in_rows_are_told_from_indices(tmp_path):
    good = "V = [[0,1, 1]]\nterms = [[0,1,1,0, 2]]\nkanamori = { U = 2, J = 1, sites = [0,1] }\n"
    assert load_input(written(tmp_path, TOML + good)).model.V == [[0, 1, 1]]
    with pytest.raises(InputError, match="line 6: .* decimal commas"):
        load_input(written(tmp_path, TOML + "terms = [[0, 1, 1, 0, 2,5]]\n"))


def test_flips_are_taken_as_they_stand(tmp_path):
    np.save(tmp_path / "f.npy", FLIP)
    save_npz(tmp_path / "f.npz", csr_array(FLIP))
    mmwrite(tmp_path / "f.mtx", csr_array(FLIP))
    np.savetxt(tmp_path / "f.txt", FLIP)
    rows = [[1, 1, 0, 0.25], [1, 2, 0.5], [2, 1, -0.125]]
    table = written(tmp_path, "1 1 0 0.25\n1 2 0.5\n2 1 -0.125\n")
    for source in (FLIP, csr_array(FLIP), rows, table, *tmp_path.glob("f.*")):
        assert_array_equal(build(hopping_flip=source).host.flip.toarray(), FLIP)
    assert build(hopping_flip=0 * FLIP).host.flip is build(hopping_flip=[]).host.flip is None
    from_one = {"hopping": [[1, 2, -1]], "index_base": 1, "hopping_flip": [[3, 2, 1]]}
    assert build(**from_one).host.flip.toarray().tolist() == [[0, 0, 0], [0, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_flips_have_the_symmetry_that_matrix_market_declares(tmp_path, symmetry):
    text = f"%%MatrixMarket matrix coordinate complex {symmetry}\n3 3 1\n2 1 1 2\n"
    flip = build(hopping_flip=written(tmp_path, text)).host.flip
    mirrored = {"general": 0, "symmetric": 1 + 2j, "skew-symmetric": -1 - 2j, "hermitian": 1 - 2j}
    assert (flip[1, 0], flip[0, 1]) == (1 + 2j, mirrored[symmetry])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hopping_flip": [[0, 1, 1], [0, 1, 2]]}, "hopping_flip, entry 2: .* listed twice"),
        ({"hopping": np.eye(3), "hopping_flip": np.eye(2)}, "model.hopping_flip has 2"),
        ({"hopping": np.eye(3), "hopping_flip": [[0, 3, 1]]}, "out of range"),
        ({"hopping": np.eye(3), "hopping_flip": [[1, 2, 1]]}, "Set model.index_base"),
    ],
)
def test_bad_flips_name_their_cause(keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)
