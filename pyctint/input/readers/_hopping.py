"""A user's hopping matrices, from files, lists of entries or arrays."""

import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, load_npz

from pyctint._types import InputError, Reals
from pyctint.input._limits import check_lattice_size
from pyctint.input._schema import MatrixModel
from pyctint.input._values import is_list, is_sparse, shown
from pyctint.input.readers._arrays import format_of, numeric, read_npy, read_npz, reading
from pyctint.input.readers._entries import Entries
from pyctint.input.readers._matrix_market import BANNER, parse_matrix_market
from pyctint.input.readers._table import Table, parse_table
from pyctint.input.readers._text import read_text

_COLUMN_NAMES = (
    r"i|row",
    r"j|col(umn)?",
    r"(.*[\W_]|[ht])?re.*|value|[ht](_?ij)?",
    r"(.*[\W_]|[ht])?im.*",
)


def read_hopping(model: MatrixModel) -> tuple[csr_array, csr_array]:
    """The Hermitian matrices of spin up and spin down: complex, sorted, with no stored zeros."""
    sources = [_read(model.hopping, "model.hopping")]
    if model.hopping_down is not None:
        sources.append(_read(model.hopping_down, "model.hopping_down"))
    lists = [source for source in sources if isinstance(source, Entries)]
    sizes = [source.shape[0] for source in sources if not isinstance(source, Entries)]
    if len(set(sizes)) > 1:
        raise InputError(
            f"model.hopping has {sizes[0]} sites, but model.hopping_down has {sizes[1]}"
        )
    base = _index_base(lists, model.index_base)
    size = sizes[0] if sizes else max(int(each.indices.max()) + 1 - base for each in lists)
    matrices = [
        source.matrix(size, base=base, complete=True) if isinstance(source, Entries) else source
        for source in sources
    ]
    return matrices[0], matrices[1] if len(matrices) == 2 else matrices[0].conj()


def _index_base(lists: list[Entries], given: int | None) -> int:
    if given is not None:
        if not lists:
            raise InputError(
                "model.index_base applies only to rows of i j re [im]; this matrix has a "
                "numbering of its own"
            )
        return given
    for entries in lists:
        lowest = entries.indices.min(axis=1)
        if lowest.min() > 0:
            raise InputError(
                f"{entries.where(int(lowest.argmin()))}: the lowest index is {lowest.min():.0f}, "
                "so the indices look 1-based. Set model.index_base = 1 if they are, or 0 if site 0 "
                "has no entry. model.sites counts from 0 either way"
            )
    return 0


def _read(source: Any, key: str) -> Entries | csr_array:
    """A matrix, or entries if the size and the numbering are still open."""
    if isinstance(source, Path):
        return _read_file(source)
    if isinstance(source, list | tuple):
        return _from_rows(source, key)
    if isinstance(source, Mapping):
        raise InputError(f"{key} must be a file's name, a list of [i, j, re, im] or a matrix")
    return _from_matrix(source, key)


def _read_file(path: Path) -> Entries | csr_array:
    name = str(path)
    form = format_of(path)
    if form == "npy":
        return _from_matrix(read_npy(path), name)
    if form == "npz":
        return _from_matrix(_npz_matrix(path), name)
    if form == "hdf5":
        raise InputError(f"{name} is HDF5; hopping is read from Matrix Market, .npy, .npz or text")
    text = read_text(path)
    if banner := BANNER.search(text, 0, 10_000):
        return parse_matrix_market(text, banner, name)
    if ".mtx" in (suffix.lower() for suffix in path.suffixes):
        raise InputError(f"{name}, line 1: the %%MatrixMarket header is missing")
    return _from_table(parse_table(text, name, optional_column=3), name)


def _npz_matrix(path: Path) -> Any:
    arrays = read_npz(path)
    if {"format", "shape", "data"} <= arrays.keys():
        with reading(path):
            check_lattice_size(arrays["shape"].max(), str(path))
            matrix = load_npz(path)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return matrix
    if len(arrays) != 1:
        raise InputError(
            f"{path} holds the arrays {', '.join(arrays)}; it must hold one square array, or a "
            "matrix from scipy.sparse.save_npz"
        )
    return next(iter(arrays.values()))


def _from_matrix(matrix: Any, name: str) -> csr_array:
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(
            f"{name} must be a square matrix, not of shape {shape}; "
            "rows of i j re [im] go in a list or a text file"
        )
    check_lattice_size(shape[0], name)
    if matrix.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not values of type {matrix.dtype}")
    stored = csr_array(matrix if is_sparse(matrix) else numeric(matrix, name), copy=True)
    stored.sum_duplicates()
    listed = coo_array(stored)
    entries = Entries(name, np.column_stack(listed.coords), listed.data.astype(complex))
    entries.check()
    return entries.matrix(shape[0])


def _from_rows(rows: list[Any] | tuple[Any, ...], key: str) -> Entries:
    if not rows:
        raise InputError(f"{key} is empty; a single site without hopping is [[0, 0, 0.0]]")
    table = np.zeros((len(rows), 4), dtype=complex)
    for k, row in enumerate(rows):
        if not _is_row(row):
            raise InputError(
                f"{key}, entry {k + 1}: {shown(row)} must be the numbers [i, j, re] or "
                "[i, j, re, im]"
            )
        table[k, : len(row)] = row
    values = table[:, 2].copy()
    values.imag += table[:, 3].real
    entries = Entries(key, table[:, :2].real, values, np.arange(1, len(rows) + 1), "entry")
    entries.check()
    return entries


def _is_row(row: Any) -> bool:
    """Three or four real numbers; from Python, the last of three may be complex."""
    if not is_list(row) or len(row) not in (3, 4):
        return False
    return all(
        isinstance(value, numbers.Complex)
        and not isinstance(value, bool)
        and not (isinstance(value, int) and abs(value) > 1e300)
        and (value.imag == 0 or (k, len(row)) == (2, 3))
        for k, value in enumerate(row)
    )


def _from_table(table: Table, name: str) -> Entries:
    columns = table.values[:, _column_order(table, name)]
    if columns.shape[1] not in (3, 4):
        hint = ", or are some of its commas decimal commas?" if table.commas_in_doubt else ""
        if columns.shape[0] == columns.shape[1]:
            hint = "; save a dense matrix as .npy or Matrix Market"
        raise InputError(
            f"{name}, line {table.lines[0]}: {columns.shape[1]} columns, where a row must be "
            f"i j re [im]{hint}"
        )
    imaginary = columns[:, 3] if columns.shape[1] == 4 else np.zeros(len(columns))
    entries = Entries(name, columns[:, :2], columns[:, 2] + 1j * imaginary, table.lines)
    if table.commas_in_doubt and (imaginary >= 0).all():
        entries.refuse(
            imaginary > 0,
            "may be one real number with a decimal comma; write decimal points, or add the "
            "header i,j,re,im",
        )
    entries.check()
    _refuse_size_line(columns, f"{name}, line {table.lines[0]}")
    return entries


def _refuse_size_line(columns: Reals, where: str) -> None:
    """A first row of "rows columns entries" would pass for the last site's energy."""
    first, rest = columns[0], columns[1:]
    if len(rest) and first[0] == first[1] >= rest[:, :2].max() and first[2] == len(rest):
        raise InputError(
            f"{where}: this may be the matrix's size and its number of entries. If so, remove the "
            "line; if it is an on-site energy, move it further down"
        )


def _column_order(table: Table, name: str) -> list[int]:
    """Where i, j, re and im stand: as the header says if it names each column, else in order."""
    count = table.values.shape[1]
    found = [
        [k for k, title in enumerate(table.header or []) if re.fullmatch(pattern, title, re.I)]
        for pattern in _COLUMN_NAMES[:count]
    ]
    order = [matches[0] for matches in found if len(matches) == 1]
    if table.header and count == 4 and found[0] and found[1] and not found[3]:
        raise InputError(
            f"{name}: the header {', '.join(table.header)} names no imaginary part, but a fourth "
            "column can only be that; call it im, or remove it"
        )
    return order if len(order) == count else list(range(count))
