"""Text tables and hopping matrices, in every format and as people save them."""

import gzip
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from support_readers import lattice as problem
from support_readers import saved

from pyctint import InputError
from pyctint.input.readers import open_hdf5
from pyctint.input.readers.tables._table import parse_table, read_table

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
numbers = st.floats(-1e5, 1e5, allow_subnormal=False)
EXPECTED = np.array([[0, -1.5, 0], [-1.5, 0, 0.001 + 0.25j], [0, 0.001 - 0.25j, 0]])
BANNER = "%%MatrixMarket matrix coordinate "


def matrix(hopping, **keys):
    return problem(hopping, **keys).host.hopping[0].toarray()


@seeded
@given(
    values=arrays(float, st.tuples(st.integers(1, 5), st.integers(2, 5)), elements=numbers),
    marks=st.sampled_from(
        [(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ",")]
    ),
    exponent=st.sampled_from("eEdD"),
    title=st.sampled_from(["", "Results of run 7", "# 3 rows", "beta = 10", "4 site ring; U=2"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "  # note\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
)
def test_table_round_trip(tmp_path_factory, values, marks, exponent, title, line_end, encoding):
    separator, decimal = marks
    cells = [[f"{x:.17e}".replace("e", exponent).replace(".", decimal) for x in r] for r in values]
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes(line_end.join([title, *map(separator.join, cells)]).encode(encoding))
    assert_array_equal(read_table(path).values, values)


@seeded
@given(text=st.text('01.,;-+eDj()"#\t\n |', max_size=30))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        table = parse_table(text, "file")
    except InputError as error:
        assert str(error).startswith("file")
    else:
        assert np.isfinite(table.values).all()
        assert len(table.lines) == len(table.values)


def test_table_keeps_header_and_line_numbers():
    table = parse_table("My data\n# tau G error\n\n0 -0.5 1.0-100\n\n1 -0.25 1d-3\n", "file")
    assert table.header == ["tau", "G", "error"]
    assert table.lines.tolist() == [4, 6]
    assert table.values[:, 2].tolist() == [1e-100, 1e-3]


@settings(seeded, max_examples=15)
@given(parts=st.integers(1, 5).flatmap(lambda n: arrays(float, (2, n, n), elements=numbers)))
def test_every_hopping_format_gives_the_same_problem(tmp_path_factory, parts):
    h = parts[0] + 1j * parts[1]
    h = h + h.conj().T
    folder = tmp_path_factory.mktemp("hopping")
    rows = [[i, j, h[i, j].real, h[i, j].imag] for i, j in np.transpose(np.triu_indices(len(h)))]
    np.savetxt(folder / "rows.txt", rows)
    np.save(folder / "dense.npy", h)
    np.savez(folder / "dense.npz", h=h)
    scipy.sparse.save_npz(folder / "sparse.npz", scipy.sparse.csc_array(h))
    for symmetry in ("general", "hermitian"):
        for form, stored in (("array", h), ("coordinate", scipy.sparse.coo_array(h))):
            path = folder / f"{form}-{symmetry}.mtx"
            scipy.io.mmwrite(path, stored, symmetry=symmetry, field="complex")
    (folder / "packed.mtx.gz").write_bytes(gzip.compress(path.read_bytes()))
    problems = [problem(each) for each in (rows, h, scipy.sparse.lil_matrix(h), *folder.iterdir())]
    for each in problems:
        assert_array_equal(each.host.hopping[0].toarray(), h)
        assert_array_equal(each.host.hopping[1].toarray(), h.conj())
        json.dumps(each.description)
    assert len({each.fingerprint for each in problems}) == 1


@pytest.mark.parametrize(
    "text",
    [
        "0 1 -1.5\n1 2 1.0D-3 0.25\n",
        "0 1 -1.5\n1 0 -1.5\n2 1 .001 -.25 ! the conjugate\n",
        "sep=;\nI;J;Re;Im\n0;1;-1,5;\n;;;\n1;2;0,001;0,25\n",
        '"i","j","re","im"\n"0","1","-1,5","0"\n"1","2","0,001","0,25"\n',
        ",i,j,re,im\n0,0,1,-1.5,0.0\n1,1,2,0.001,0.25\n",
        "im,re,j,i\n0,-1.5,1,0\n0.25,0.001,2,1\n",
        "0 1 (-1.5,0.0)\n1 2 ( 1e-3, 0.25)\n",
        "0 1 (-1.5+0j)\n1 2 1e-3+2.5e-1j\n",
        "0\u00a01\u00a0\u22121,5\n1 2 0,001 0,25\n",
        BANNER.upper() + "COMPLEX GENERAL\n% one triangle\n\n3 3 2\n1 2 -1,5 0\n2 3 1D-3 0,25\n",
    ],
)
def test_hopping_as_people_save_it(tmp_path, text):
    assert_array_equal(matrix(saved(tmp_path, text)), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 -1.O\n1 2 -1\n", "line 1: '-1.O' is not a number"),
        ("0 1 -1\n\n1 2 NaN\n", "line 3: NaN"),
        ("0 1 (1.5)\n", "line 1: .* not a number"),
        ("0\t1\t\n1\t2\t-1\n", "line 1: 2 columns"),
        ("0\t1\t\t0.5\n1\t2\t-1\t0\n", "line 1: 3 columns"),
        ("0,1,,0.5\n", "line 1: an empty cell"),
        ("0;1;-1;#N/A\n", "line 1: '#N/A'"),
        ("0,1,-1,5\n", "line 1: .* decimal comma"),
        ("0;1;1,5\n1;2;1.000\n", "line 1: a comma .* line 2"),
        ("i j t U\n0 1 1 2\n", "no imaginary part"),
        ("# ring\n1 2 -1\n2 3 -1\n", "line 2: .* look 1-based"),
        ("0 1.5 -1\n", "line 1: .* not whole"),
        ("0 1 -1\n1 0 -2\n", r"line 1: not Hermitian: .*\(line 2\)"),
        ("0 0 1 1\n", "diagonal"),
        ("0 1 -1\n1 2 -1\n0 1 -1\n", "line 3: .* twice, first at .* line 1"),
        ("0 99999999999 -1\n", "limit"),
        ("i j re\n", "no rows"),
        ("3 3 2\n0 1 -1\n1 2 -1\n", "line 1: .* size and its number of entries"),
        ("0 1\n1 0\n", "dense matrix as .npy"),
        (BANNER + "real general\n2 2 2\n1 2 1\n", "promises 2 rows"),
        (BANNER + "real general\n2 2 1\n0 1 1\n", "line 3: .* from 1 to 2"),
        (BANNER + "real general\n2 3 1\n1 2 1\n", "not square"),
        (BANNER + "real general\n3 3 2\n1 2 1\n3 2 1\n", "not Hermitian"),
        (BANNER + "real general\n9999999999 9999999999 1\n1 2 1\n", "limit"),
        (BANNER + "complex symmetric\n2 2 1\n2 1 1 1\n", "not Hermitian"),
        (BANNER + "pattern general\n2 2 1\n2 1\n", "pattern"),
    ],
)
def test_a_faulty_hopping_file_is_refused_by_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        problem(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("hopping", "keys", "message"),
    [
        ([[1, 2, -1]], {}, "look 1-based"),
        ([[0, 1, -1]], {"index_base": 1}, "entry 1: .* out of range"),
        ([[0, 1, -1], [1, 2]], {}, "entry 2"),
        ([[0, 1, "1"]], {}, "entry 1"),
        ([[0, 1, np.nan]], {}, "NaN"),
        ([], {}, "empty"),
        (np.triu(EXPECTED), {}, "not Hermitian"),
        (scipy.sparse.csr_array(np.triu(EXPECTED)), {}, "both of its triangles"),
        (scipy.sparse.csr_array(np.diag([1, np.inf])), {}, "infinite"),
        (scipy.sparse.coo_array((10**10, 10**10)), {}, "limit"),
        (np.ones((2, 3)), {}, "square"),
        (EXPECTED, {"hopping_down": np.eye(2)}, "hopping_down has 2"),
        (EXPECTED, {"index_base": 1}, "applies only to rows"),
    ],
)
def test_faulty_hopping_data_is_refused(hopping, keys, message):
    with pytest.raises(InputError, match=message):
        problem(hopping, **keys)


def test_index_base_settles_the_numbering():
    rows = [[1, 2, -1.5], [2, 3, 0.001 + 0.25j]]
    assert_array_equal(matrix(rows, index_base=1), EXPECTED)
    assert_array_equal(matrix(rows, index_base=0), np.pad(EXPECTED, (1, 0)))


def test_spins_may_differ_and_arrays_are_copied():
    h = scipy.sparse.csr_array(EXPECTED)
    built = problem(h, hopping_down=[[0, 0, 0.7]])
    h.data *= 2
    assert_array_equal(built.host.hopping[0].toarray(), EXPECTED)
    assert_array_equal(built.host.hopping[1].toarray(), np.diag([0.7, 0, 0]))
    assert built.fingerprint != problem(h, hopping_down=[[0, 0, 0.7]]).fingerprint


@pytest.mark.slow
def test_a_million_sites_stay_sparse():
    chain = scipy.sparse.diags_array([-1.0, -1.0], offsets=[-1, 1], shape=(10**6, 10**6))
    assert problem(chain).host.hopping[0].nnz == 2 * 10**6 - 2


@pytest.mark.parametrize(("save", "name"), [(np.save, "h.npy"), (np.savez, "h.npz")])
def test_pickles_and_truncated_files_are_refused(tmp_path, save, name):
    path = tmp_path / name
    save(path, np.array([{}], dtype=object))
    with pytest.raises(InputError, match="pickled"):
        problem(path)
    save(path, np.eye(20))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        problem(path)


def test_open_hdf5_names_the_fault(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_hdf5(tmp_path / "none.h5")
    with pytest.raises(InputError, match="not an HDF5 file"):
        open_hdf5(saved(tmp_path, "text"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "n/a", "5.0-", "0.1x", "－０．１", "****"])
def test_a_damaged_first_row_is_not_taken_for_a_title(cell):
    with pytest.raises(InputError, match="line 1"):
        parse_table(f"{cell},-0.5\n0.1,-0.4\n0.2,-0.3\n", "file")
