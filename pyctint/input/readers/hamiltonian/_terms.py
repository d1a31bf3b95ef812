"""The rows a b c d re [im] of ``model.terms``, from a file, a list or an array."""

from pathlib import Path
from typing import Any

import numpy as np

from pyctint._types import Array, InputError
from pyctint.input._limits import MAX_ENERGY, MAX_LATTICE_SITES, MAX_TERM_ROWS
from pyctint.input.readers._arrays import format_of, read_npy, read_npz
from pyctint.input.readers._notes import counted, doubt, tell
from pyctint.input.readers._text import read_text
from pyctint.input.readers.hamiltonian._entries import Listing, rows_as_array
from pyctint.input.readers.tables import (
    Column,
    TextTable,
    columns_of,
    counting,
    doubt_unknown,
    join_parts,
    leave_out,
    parse_table,
    real_values,
    titles,
    with_role,
)

_KEY = "model.terms"


class TermRows(Listing):
    """``values[k]`` times c+_a c+_b c_c c_d, with (a, b, c, d) = ``indices[k]``."""

    def _element(self, k: int) -> str:
        return f"the term [{', '.join(f'{index:.12g}' for index in self.indices[k])}]"


def read_terms(source: Any) -> TermRows:
    """Rows that are sound in themselves. Their sites and their sum are yet to be checked."""
    if isinstance(source, Path):
        rows = _from_file(source)
    elif isinstance(source, np.ndarray):
        rows = _from_array(source, _KEY, "row")
    elif isinstance(source, list | tuple):
        _check_count(len(source), _KEY)
        rows = _from_array(rows_as_array(source, _KEY, "a, b, c, d"), _KEY, "entry")
    else:
        raise InputError(f"{_KEY} must be a file's name, or rows of [a, b, c, d, re, im]")
    _check_count(len(rows.values), rows.name)
    indices = rows.indices
    rows.refuse(
        (~np.isfinite(indices) | (indices != np.floor(indices))).any(axis=1),
        "has an index that is not a whole number; a row is a b c d re [im]",
    )
    rows.refuse(
        (abs(indices) > 2 * MAX_LATTICE_SITES).any(axis=1),
        f"has an index past the limit of {MAX_LATTICE_SITES:,} sites",
    )
    rows.refuse(~np.isfinite(rows.values), "has a value that is NaN or infinite")
    rows.refuse(abs(rows.values) > MAX_ENERGY, f"has a value past the limit of {MAX_ENERGY:g}")
    for first, names in ((0, "a = b"), (2, "c = d")):
        rows.refuse(
            indices[:, first] == indices[:, first + 1],
            f"has {names}, so it is identically zero; a row stands for c+_a c+_b c_c c_d, and "
            "n_a n_b is [a, b, b, a]",
        )
    return rows


def _check_count(count: int, name: str) -> None:
    if count > MAX_TERM_ROWS:
        raise InputError(f"{name} has {count:,} rows, past the limit of {MAX_TERM_ROWS:,}")


def _from_array(array: Array, name: str, unit: str) -> TermRows:
    if array.ndim != 2 or array.shape[1] not in (5, 6):
        raise InputError(
            f"{name} must be rows of a b c d re [im], not an array of shape {array.shape}"
        )
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not values of type {array.dtype}")
    _check_count(len(array), name)
    array = np.asarray(array, dtype=complex)
    values = array[:, 4].copy()
    rows = TermRows(name, array[:, :4].real, values, np.arange(1, len(array) + 1), unit)
    rows.refuse(array[:, :4].imag.any(axis=1), "has a complex index")
    if array.shape[1] == 6:
        twice = array[:, 4:].imag.any(axis=1) & (array[:, 5] != 0)
        rows.refuse(twice, "has a complex number as its re or im")
        values.imag += array[:, 5].real
    return rows


def _from_file(path: Path) -> TermRows:
    name, form = f"{_KEY}: {path}", format_of(path)
    if form == "hdf5":
        raise InputError(f"{name} is HDF5; terms are read from text, .npy or .npz")
    if form == "text":
        rows = _from_table(parse_table(read_text(path), str(path), optional_column=5), name)
    else:
        arrays = {"": read_npy(path)} if form == "npy" else read_npz(path)
        if len(arrays) != 1:
            raise InputError(f"{name} holds the arrays {', '.join(arrays)}; it must hold one")
        rows = _from_array(arrays.popitem()[1], name, "row")
    kind = "complex" if rows.values.imag.any() else "real"
    clause = f"{counted(len(rows.values), 'row')} of a, b, c, d and a {kind} value"
    tell(str(path), clause, first=True)
    return rows


def _from_table(table: TextTable, name: str) -> TermRows:
    orbitals, rest = _orbitals_and_rest(columns_of(table, "hopping"), table)
    errors = with_role(rest, "error", "variance")
    leave_out(errors, table, "errors")
    rest = [column for column in rest if column not in errors]
    doubt_unknown(rest, table, "the columns are read as a b c d re [im]")
    values = join_parts(rest, table)
    unnamed = not any(column.is_complex or column.label.telling for column in values)
    if len(values) == 2 and unnamed:
        values = join_parts([values[0], values[1].recast(part="im")], table)
    if len(values) != 1:
        named = f" ({titles(orbitals + rest)})" if table.header else ""
        hint = ", or are some of its commas decimal commas?" * table.commas_in_doubt
        raise InputError(
            f"{_KEY}: {table.where(0)}: {counted(len(orbitals + rest), 'column')}{named}, where a "
            f"row must be a b c d re [im]{hint}"
        )
    indices = np.column_stack([real_values(column, table) for column in orbitals])
    rows = TermRows(name, indices, values[0].values.astype(complex), table.lines)
    if table.commas_in_doubt and (rows.values.imag >= 0).all():
        rows.refuse(
            rows.values.imag > 0,
            "may have one real value with a decimal comma; write decimal points, or add the "
            "header a,b,c,d,re,im",
        )
    return rows


def _orbitals_and_rest(
    columns: list[Column], table: TextTable
) -> tuple[list[Column], list[Column]]:
    """The columns a, b, c and d, and the others but for a counter of the rows."""
    names = [column.label.title.lower() for column in columns]
    if all(names.count(letter) == 1 for letter in "abcd"):
        orbitals = [columns[names.index(letter)] for letter in "abcd"]
        counters = counting(columns)
        leave_out(counters, table, "a counter")
        return orbitals, [column for column in columns if column not in orbitals + counters]
    if any(column.label.telling or not column.label.known for column in columns[:4]):
        doubt(
            f"{table.at_header}: {titles(columns[:4])} are read as a, b, c and d of "
            "c+_a c+_b c_c c_d, with no factor 1/2; other codes often exchange the last two. "
            "Call the columns a, b, c and d"
        )
    return columns[:4], columns[4:]
