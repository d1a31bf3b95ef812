"""The grid, the values and the errors in a table of a Green function, be it G0 or G."""

from dataclasses import dataclass, replace

import numpy as np

from pyctint._types import Array, InputError, Integers
from pyctint.input.readers._notes import tell
from pyctint.input.readers.green._grid import Axis
from pyctint.input.readers.tables import (
    Column,
    Meaning,
    TextTable,
    columns_of,
    join_parts,
    leave_out,
    real_values,
    stated_betas,
    titles,
    unnamed,
    with_role,
)

_KEYS = ("spin", "i", "j")


@dataclass(frozen=True, eq=False)
class GreenTable:
    """Each of the ``values`` is complex if its two parts are named as such, or share a cell."""

    axis: Axis
    values: list[Column]
    errors: list[Column]


def green_table(table: TextTable) -> GreenTable:
    if table.commas_in_doubt:
        raise InputError(
            f"{table.where(0)}: its commas may be decimal marks or separators; write decimal points"
        )
    if table.numbered and (table.cells.shape[1] > 2 or table.cells[1, 0] == 0):
        tell(table.name, f"line {table.lines[0]} numbers the columns")
        table = replace(table, cells=table.cells[1:], lines=table.lines[1:])
    if table.cells.shape[1] < 2:
        raise InputError(f"{table.where(0)}: a row must hold tau or omega_n, and then the values")
    grid, columns = _take_grid(columns_of(table, "green"), table)
    if _is_unique(grid.values):
        columns = [_checked_key(column, grid) for column in columns]
    keys = with_role(columns, *_KEYS)
    leave_out(
        with_role(columns, "counter", "grid", "fraction"), table, "a counter or a second grid"
    )
    rest = with_role(columns, "value", "error", "variance")
    imaginary = grid.is_complex and not grid.values.real.any()
    points, lines = grid.values.imag if imaginary else real_values(grid, table), table.lines
    if keys:
        rows, rest = _side_by_side(keys, points, rest, table)
        points, lines = points[rows], lines[rows]
    axis = Axis(table.name, points, grid.label, stated_betas(table.name, table.comments), lines)
    values = join_parts(with_role(rest, "value"), table)
    return GreenTable(axis, values, with_role(rest, "error", "variance"))


def _checked_key(column: Column, grid: Column) -> Column:
    """With one row for each point, an index is constant or follows the grid, or is no index."""
    if column.label.role in ("value", "error", "variance") or len(grid.values) < 2:
        return column
    values = (column.values.real + column.values.imag)[np.argsort(grid.values)]
    steps = np.diff(values)
    if not steps.any():
        return column
    rising = (steps > 0).all()
    if (rising and (values[-1] >= 1 or _is_even(values))) or (
        not (values % 1).any() and _is_unique(values)
    ):
        return column.recast(role="counter")
    return replace(column, label=Meaning(column.title, known=False))


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_unique(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _is_even(values: Array) -> bool:
    """Whether the values rise in equal steps, as no Green function does."""
    steps = np.diff(values.real)
    return bool(len(steps) > 2 and steps.min() > 0.9 * steps.max() > 0 and values[0].real >= 0)


def _take_grid(columns: list[Column], table: TextTable) -> tuple[Column, list[Column]]:
    """The grid, and the other columns."""
    first, second = columns[:2]
    found = with_role(columns, "grid") or with_role(columns, "fraction")
    if len({column.label.axis for column in found}) > 1:
        raise InputError(f"{table.at_header}: cannot tell which of {titles(found)} is the grid")
    if len(found) > 1 and _counts(found[0].values):  # Such as "iw omega".
        del found[0]
    if not found:
        counter = first.label.role == "counter" or not first.label.telling
        labels_rows = first.label == Meaning("", "counter") and not (first.values.real % 1).any()
        if (
            len(columns) > 2
            and not second.label.telling
            and (labels_rows or (counter and _counts(first.values) and _is_even(second.values)))
        ):
            return second, [first.recast(role="counter"), *columns[2:]]
        found = with_role(columns, "counter")[:1]
    if not found:
        if first.label.telling and not (first.label.role in _KEYS and _counts(first.values)):
            columns = unnamed(columns, table, "names no grid, such as tau or omega")
        found = columns[:1]
    return found[0], [column for column in columns if column is not found[0]]


def _side_by_side(
    keys: list[Column], points: Array, columns: list[Column], table: TextTable
) -> tuple[Integers, list[Column]]:
    """Columns for each spin and element, from rows that name them; and the rows of the first."""
    roles = [key.label.role for key in keys]
    if len(set(roles)) < len(roles):
        raise InputError(f"{table.at_header}: cannot tell the columns {titles(keys)} apart")
    named = dict(zip(roles, (real_values(key, table) for key in keys), strict=True))
    zero = np.zeros(len(points))
    i = named.get("i", named.get("j", zero))
    indices = np.column_stack([_spins(named.get("spin", zero), table), i, named.get("j", i)])
    table.refuse((indices != abs(indices).round()).any(axis=1), "an index is negative or not whole")
    elements, owner, sizes = np.unique(indices, axis=0, return_inverse=True, return_counts=True)
    groups = np.split(np.lexsort((points, owner.ravel())), np.cumsum(sizes)[:-1])
    model = max(groups, key=len)
    wide = []
    for (spin, i, j), rows in zip(elements.tolist(), groups, strict=True):
        if len(rows) != len(model) or (points[rows] != points[model]).any():
            raise InputError(
                f"{table.where(rows[-1])}: the {len(rows)} rows with this {titles(keys)} lack "
                f"the grid of the {len(model)} that start on line {table.lines[model[0]]}; rows "
                "are missing or repeated, or the file is cut short"
            )
        meaning: dict[str, object] = {"spin": int(spin)} if "spin" in named else {}
        if roles != ["spin"]:
            meaning["element"] = (int(i), int(j))
        wide += [replace(each.recast(**meaning), values=each.values[rows]) for each in columns]
    tell(table.name, f"one row for each {titles(keys)} and point")
    return model, wide


def _spins(values: Array, table: TextTable) -> Array:
    """0 for up and 1 for down, from 0 and 1, from 1 and 2, or from the sign."""
    kinds, first_rows = np.unique(values, return_index=True)
    if len(kinds) > 2:
        raise InputError(
            f"{table.where(np.sort(first_rows)[2])}: a third spin; further orbitals need the "
            "columns i and j"
        )
    if len(kinds) == 2:
        up, down = kinds[::-1] if kinds[0] < 0 else kinds
        tell(table.name, f"spin {up:g} is up and spin {down:g} is down")
    return (values < 0 if kinds[0] < 0 else values > kinds[0]).astype(float)
