"""What the columns of a table of hopping mean."""

import re

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.input.readers._notes import counted, doubt, quoted, tell
from pyctint.input.readers.hamiltonian._entries import HERMITIAN_TOLERANCE, Entries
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
    unnamed,
    with_role,
)

# A comment, the numbers of orbitals and of cells, the degeneracies, and rows of seven numbers.
# A _tb.dat has three lattice vectors first, and the cell on a line of its own.
_WANNIER = re.compile(
    r"(?:.*\n)?(?:(?:[ \t]+\S+\.\S+){3}[ \t]*\n){0,3}(?:\s*\d+[ \t]*\n){2}[\d\s]+\n"
    r"[ \t]*-?\d+(?:\s+-?\d+){4}(?:[ \t]+[-+]?\d*\.\d\S*){2}"
)
_SITES = ("i", "j", "from", "site")


def parse_hopping(text: str, name: str, flip_size: int | None) -> list[Entries] | Array:
    """The entries of a table, for one spin or for up and down; or the dense matrix that it is.

    If the table flips the spin, it need not be Hermitian, and ``flip_size`` is the lattice's size.
    """
    if _WANNIER.match(text[:50_000]):
        raise InputError(
            f"{name} seems to be a Wannier90 _hr.dat, with the hops between cells of a crystal; "
            'read it with model.kind = "crystal" and a model.size (docs/guide/crystal.md)'
        )
    table = parse_table(text, name, optional_column=3)
    columns = _without_counters(columns_of(table, "hopping"), table)
    if not any(column.label.telling for column in columns):
        dense = _dense_matrix(columns, table, flip_size)
        if dense is not None:
            return dense
    sites, values = _sites_and_values(columns, table)
    indices = np.column_stack([real_values(column, table) for column in sites])
    spins = [
        Entries(name, indices, column.values.astype(complex), table.lines, spin=column.label.spin)
        for column in values
    ]
    imaginary = spins[0].values.imag
    if table.commas_in_doubt and (imaginary >= 0).all():
        spins[0].refuse(
            imaginary > 0,
            "may be one real number with a decimal comma; write decimal points, or add the "
            "header i,j,re,im",
        )
    for entries in spins:
        entries.check()
    _refuse_size_line(indices, spins[0].values.real, table)
    _doubt_rows(sites, spins, table, flips=flip_size is not None)
    kind = "complex" if any(column.is_complex for column in values) else "real"
    each = " for each spin" * (len(values) == 2)
    named = f", from {titles(sites + values)}" if sites[0].label.title else ""
    tell(name, f"{counted(len(indices), 'row')} of i, j and a {kind} h_ij{each}{named}", first=True)
    return spins


def _without_counters(columns: list[Column], table: TextTable) -> list[Column]:
    """A counter is a column of increasing whole numbers that the two sites can do without."""
    counters = counting(columns)
    sites = [column for column in with_role(columns, *_SITES) if column not in counters]
    if len(sites) < 2:
        nameless = not any(column.label.telling for column in columns[1:])
        counters = [column for column in counters if column.place == 1 and nameless]
    leave_out(counters, table, "a counter")
    return [column for column in columns if column not in counters]


def _dense_matrix(columns: list[Column], table: TextTable, flip_size: int | None) -> Array | None:
    """The table as a matrix, if it is square and cannot be rows of entries."""
    matrix = np.column_stack([column.values for column in columns])
    size = len(columns)
    if len(matrix) != size or size < 2 or table.commas_in_doubt and (matrix[:, 1:] > 9).any():
        return None
    hermitian = abs(matrix - matrix.conj().T).max() <= HERMITIAN_TOLERANCE * abs(matrix).max()
    fits = hermitian if flip_size is None else size == flip_size
    indices = matrix[:, :2]
    if size > 4 or (fits and (indices != abs(indices).round()).any()):
        return matrix
    if fits and size > 2:
        row = "i j re" + " im" * (size == 4)
        doubt(
            f"{table.name} is read as {size} rows of {row}, but may be a dense {size} x {size} "
            f"matrix. If it is, save it as .npy or Matrix Market; if not, add the header {row}"
        )
    return None


def _sites_and_values(columns: list[Column], table: TextTable) -> tuple[list[Column], list[Column]]:
    """The columns i and j, and a column of values for each spin."""
    if spin := with_role(columns, "spin"):
        raise InputError(
            f"{table.at_header}: the column {titles(spin)} puts both spins in one list; give "
            "them as columns t_up and t_down, or as model.hopping and model.hopping_down"
        )
    sites = with_role(columns, *_SITES)
    if len(sites) != 2:
        if len(sites) > 2 or any(c.label.telling for c in with_role(columns[:2], "value")):
            columns = unnamed(columns, table, "does not name two sites")
        sites = columns[:2]
    if [column.label.role for column in sites] == ["j", "i"]:
        sites.reverse()
    errors = with_role(columns, "error", "variance")
    leave_out(errors, table, "errors")
    doubt_unknown(columns, table, "the columns are read as i j re [im]")
    values = join_parts([c for c in columns if c not in sites + errors], table)
    spins = [column.label.spin for column in values]
    if len(values) == 2 and spins == [None, None] and not any(c.is_complex for c in values):
        if values[1].label.telling or [c.label.role for c in sites] == ["i", "j"]:
            raise InputError(
                f"{table.at_header}: the header {titles(columns)} names no imaginary part, and no "
                f"spins; call {quoted(values[1].title)} im, call the two t_up and t_down, or "
                "remove one"
            )
        return sites, join_parts([values[0], values[1].recast(part="im")], table)
    if len(values) == 1 or (len(values) == 2 and spins[0] != spins[1]):
        if len(values) == 2 and (spins[0] == 1 or spins[1] == 0):
            values.reverse()
        return sites, values
    hint = ", or are some of its commas decimal commas?" if table.commas_in_doubt else ""
    if len(table.cells) == len(columns):
        hint = "; save so small a dense matrix as .npy or Matrix Market"
    elif len(columns) > 4 and not hint:
        hint = "; a header may name further ones as a counter, errors or the two spins"
    named = f" ({titles(columns)})" if table.header else ""
    raise InputError(
        f"{table.where(0)}: {len(columns)} columns{named}, where a row must be i j re [im]{hint}"
    )


def _refuse_size_line(indices: Reals, values: Reals, table: TextTable) -> None:
    """A first row of "rows columns entries" would pass for the last site's energy."""
    first, rest = indices[0], indices[1:]
    if len(rest) and first[0] == first[1] >= rest.max() and values[0] == len(rest):
        raise InputError(
            f"{table.where(0)}: this may be the matrix's size and its number of entries. If so, "
            "remove the line; if it is an on-site energy, move it further down"
        )


def _doubt_rows(
    sites: list[Column], spins: list[Entries], table: TextTable, *, flips: bool
) -> None:
    """Warn of what makes a valid matrix, but perhaps not the one that is meant."""
    indices, values = spins[0].indices, spins[0].values
    if table.numbered:
        doubt(
            f"{table.where(0)} is read as the element h[0, 1], but may be the numbers that pandas "
            "writes above columns with no names; add or put in its place the header i,j,re"
        )
    if sites[0].label.role == "from" and (flips or any(each.values.imag.any() for each in spins)):
        doubt(
            f"{table.at_header}: {titles(sites)} are read as i and j of h_ij c+_i c_j, which is a "
            "hop from j to i; the other reading transposes h. Call the columns i and j"
        )
    counts = len(indices) > 2 and indices[0, 0] <= 1 and (np.diff(indices[:, 0]) == 1).all()
    whole = (values.real == abs(values.real).round()).all() and np.ptp(values.real) > 1
    if table.header is None and counts and whole and values.imag.all():
        doubt(
            f"{table.name} is read as i j re im, but its first column may count the rows, before "
            "i j re; add a header that names the columns"
        )
    used, span = len(np.unique(indices)), int(np.ptp(indices)) + 1
    if span > 2 * used and not flips:
        row = int(indices.max(axis=1).argmax())
        doubt(
            f"{table.where(row)}: the index {indices.max():.0f} makes a lattice in which only "
            f"{used:,} of {span:,} sites have any entry; two fields may have run together"
        )
