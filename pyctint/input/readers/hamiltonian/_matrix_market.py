"""Matrix Market files.

SciPy's reader is not used: it takes no UTF-16, Fortran exponents or decimal commas, and it adds
up repeated entries without a word.
"""

import re

import numpy as np
from scipy.sparse import csr_array

from pyctint._types import InputError, Integers
from pyctint.input._limits import check_lattice_size
from pyctint.input.readers._notes import tell
from pyctint.input.readers.hamiltonian._entries import Entries
from pyctint.input.readers.tables import parse_table

BANNER = re.compile(r"^[ \t\"]*%+[ \t]*MatrixMarket\b(.*)", re.I | re.M)
_SIZE_LINE = re.compile(r"^[ \t]*(\d+)[ \t,;]+(\d+)(?:[ \t,;]+(\d+))?[ \t,;]*$", re.M)
_FORM = re.compile(
    r"matrix (coordinate|array) (real|double|integer|complex) "
    r"(general|symmetric|hermitian|skew-symmetric)"
)


def parse_matrix_market(
    text: str, banner: re.Match[str], name: str, *, hermitian: bool
) -> csr_array:
    """The matrix in ``text``, where `BANNER` has matched."""
    declared = " ".join(re.findall(r"[\w-]+", banner[1].lower()))
    form = _FORM.fullmatch(declared)
    if form is None:
        raise InputError(
            f"{name}: cannot use a Matrix Market file of the form {declared!r}; it must hold a "
            "real, integer or complex matrix"
        )
    layout, number_type, symmetry = form.groups()
    sizes = _SIZE_LINE.search(text, banner.end())
    if (
        sizes is None
        or (sizes[3] is None) != (layout == "array")
        or re.search(r"^[ \t]*\d", text[banner.end() : sizes.start()], re.M)
    ):
        raise InputError(f"{name}: the line with the matrix's size is missing or malformed")
    line = text.count("\n", 0, sizes.start()) + 1
    size = int(sizes[1])
    if size != int(sizes[2]) or size == 0:
        raise InputError(f"{name}, line {line}: the matrix is {size} x {sizes[2]}, not square")
    check_lattice_size(size, name)
    tell(name, f"Matrix Market, {layout} {number_type} {symmetry}", first=True)
    skew = symmetry == "skew-symmetric"
    if layout == "coordinate":
        count = int(sizes[3])
    else:
        count = size * size if symmetry == "general" else size * (size + 1) // 2 - skew * size
    rest = text[sizes.end() :]
    if count == 0 and not rest.strip():
        return csr_array((size, size), dtype=complex)

    columns = 2 * (layout == "coordinate") + 1 + (number_type == "complex")
    if columns == 1:
        rest = rest.replace(",", ".")  # With one column, a comma separates nothing.
    table = parse_table("\n" * (line - 1) + rest, name)
    if table.values.shape != (count, columns):
        raise InputError(
            f"{name}, line {line}: the header promises {count} rows of {columns} numbers, but "
            f"{len(table.values)} rows of {table.values.shape[1]} follow"
            + "; the file seems to be cut short"
            * (len(table.values) < count)
        )
    values = table.values[:, -1]
    if number_type == "complex":
        values = table.values[:, -2] + 1j * values
    indices = table.values[:, :2] if layout == "coordinate" else _array_indices(size, symmetry)
    entries = Entries(name, indices, values, table.lines)
    entries.check()
    if not hermitian and symmetry != "hermitian":
        return (entries if symmetry == "general" else _mirrored(entries, skew)).as_listed(
            size, base=1
        )
    i, j = indices.T
    if symmetry in ("symmetric", "skew-symmetric"):
        entries.refuse(
            (values.real if skew else values.imag) != 0,
            f"is not Hermitian in a matrix declared {symmetry}",
        )
    one_triangle = bool((i <= j).all() or (i >= j).all())
    return entries.matrix(size, base=1, complete=one_triangle or symmetry != "general")


def _mirrored(entries: Entries, skew: bool) -> Entries:
    """With the other triangle of a matrix that is declared symmetric or skew-symmetric."""
    off = entries.indices[:, 0] != entries.indices[:, 1]
    entries.refuse(~off & skew & (entries.values != 0), "is on a skew-symmetric matrix's diagonal")
    assert entries.places is not None
    return Entries(
        entries.name,
        np.concatenate([entries.indices, entries.indices[off, ::-1]]),
        np.concatenate([entries.values, entries.values[off] * (-1 if skew else 1)]),
        np.concatenate([entries.places, entries.places[off]]),
    )


def _array_indices(size: int, symmetry: str) -> Integers:
    """The (i, j), from 1, of a dense file's values: by column, and only the lower triangle."""
    if symmetry == "general":
        j, i = np.indices((size, size)).reshape(2, -1)
    else:
        j, i = np.triu_indices(size, int(symmetry == "skew-symmetric"))
    return np.column_stack([i, j]) + 1
