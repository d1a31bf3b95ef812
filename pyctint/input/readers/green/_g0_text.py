"""G0 from a text file: a table, or the G0_TAU of ALPSCore's CT-INT."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyctint._types import InputError
from pyctint.input.readers._notes import doubt, tell
from pyctint.input.readers._text import read_text
from pyctint.input.readers.green._g0_identity import Wanted
from pyctint.input.readers.green._green_table import green_table
from pyctint.input.readers.green._grid import Axis
from pyctint.input.readers.tables import (
    Column,
    StatedBeta,
    TextTable,
    doubt_unknown,
    leave_out,
    parse_table,
    titles,
)

# "nspin nsite ntau [beta]", and the start of the first row of "spin i j itau re im".
_ALPS = re.compile(
    r"^[ \t]*([1-9]\d{0,8})[ \t]+(\d{1,9})[ \t]+(\d{1,9})(?:[ \t]+(\d+\.?\d*(?:e[+-]?\d+)?))?[ \t]*"
    r"(?:[#!].*)?(?=\n(?:\s*#.*\n)*\s*0[ \t]+0[ \t]+0[ \t]+0[ \t]+\S+[ \t]+\S)",
    re.I | re.M,
)
_ALPS_COLUMNS = ["spin", "i", "j", "itau", "re", "im"]


def read_g0_text(path: Path, wanted: Wanted) -> tuple[Axis, list[Column]]:
    """The grid, and the columns that hold G0."""
    text, name = read_text(path), str(path)
    if sizes := _ALPS.search(text, 0, 10_000):
        return _alps(text, sizes, name)
    table = parse_table(text, name)
    found = green_table(table)
    leave_out(found.errors, table, "errors")
    columns = _of_wanted(found.values, table, wanted)
    if not columns:
        raise InputError(
            f"{table.at_header}: the header {' '.join(table.header or [])!r} names no "
            f"{wanted.symbol}"
        )
    grid = Column(found.axis.label, found.axis.points, 1)
    doubt_unknown([grid, *columns], table, "columns are taken in their usual order, if they fit it")
    if functions := {column.label.function for column in columns} - {None, wanted.function}:
        doubt(
            f"{table.at_header}: {titles(columns)} seems to be {min(map(str, functions))}, but is "
            f"read as {wanted.symbol}; call it {wanted.symbol} if it is"
        )
    else:
        wanted.doubt_identity(name, [path.name], [line.text for line in table.comments])
    return found.axis, [replace(c, values=-c.values) if c.label.negated else c for c in columns]


def _of_wanted(columns: list[Column], table: TextTable, wanted: Wanted) -> list[Column]:
    """Leave out other functions that stand beside it."""
    own = [column.label for column in columns if column.label.function == wanted.function]
    taken = {(label.spin, label.element) for label in own}
    others = [
        column
        for column in columns
        if column.label.function not in (None, wanted.function)
        or (
            column.label.function is None
            and column.label.known
            and "g" in column.title.lower().replace("imag", "")
            and (column.label.spin, column.label.element) in taken
        )
    ]
    if len(others) == len(columns):
        return columns
    leave_out(others, table, f"not {wanted.symbol}")
    return [column for column in columns if column not in others]


def _alps(text: str, sizes: re.Match[str], name: str) -> tuple[Axis, list[Column]]:
    spins, sites, times = (int(size) for size in sizes.groups()[:3])
    place = f"{name}, line {text.count(chr(10), 0, sizes.start()) + 1}"
    table = parse_table(text[: sizes.start()] + text[sizes.end() :], name)
    count = spins * sites**2 * times
    if table.cells.shape != (count, len(_ALPS_COLUMNS)):
        raise InputError(
            f"{place} promises {count} rows of {' '.join(_ALPS_COLUMNS)}, but {len(table.cells)} "
            f"rows of {table.cells.shape[1]} numbers follow"
            + "; the file seems to be cut short"
            * (len(table.cells) < count)
        )
    beyond = (table.cells[:, :4].real >= np.array([spins, sites, sites, times])).any(axis=1)
    table.refuse(beyond, f"an index is past the sizes in {place}")
    tell(name, "the G0_TAU of ALPSCore")
    header = _ALPS_COLUMNS if spins > 1 else _ALPS_COLUMNS[1:]
    kept = slice(-len(header), None)
    found = green_table(
        replace(table, cells=table.cells[:, kept], is_complex=table.is_complex[kept], header=header)
    )
    if sizes[4]:
        beta = float(sizes[4])
        found.axis.betas.append(StatedBeta(beta, 1e-5 * beta, place))
    return found.axis, found.values
