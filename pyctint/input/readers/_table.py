"""Tables of numbers in text files, as people and programs save them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pyctint._types import Array, FileName, InputError, Integers, Reals
from pyctint.input.readers._cells import is_number, parse_cells
from pyctint.input.readers._dialects import Rows, plain_rows, respelled, without_assignment
from pyctint.input.readers._header import Header, Line, find_header
from pyctint.input.readers._labels import label
from pyctint.input.readers._notes import tell
from pyctint.input.readers._text import read_text

# A spreadsheet's error values start with "#" too, but stand for a number that is missing.
_MISSING = r"N/A|DIV/|VALUE!|REF!|NUM!|NAME\?"
_HASH = rf"#(?!{_MISSING})"
_COMMENT = re.compile(
    rf"^[ \t\"]*(?:{_HASH}|[%!]|//|```).*|(?:{_HASH}|!|(?<=\s)(?:%|//)\s).*|\(\*.*?\*\)", re.M
)
# What stands where a number was lost, or where two have run together.
_SPOILT = re.compile(r"NA|None|null|missing|Indeterminate|\*+|-?\d*\.\d[\deEdD+-]*\.[\d.eEdD+-]+")
_BLANK = ' \t\f\v,;"'


@dataclass(frozen=True, eq=False)
class Table:
    """Finite numbers in rows, from the file ``name``.

    Attributes:
        cells: Shaped (row, column).
        is_complex: Whether each column was written as complex numbers.
        lines: The line of the file that each row came from, counted from 1.
        header: The names of the columns, if ``header_line``, above the numbers, gives them.
        empty: The names of further columns, which hold nothing.
        strays: Lines that seem to name the columns, but do not fit them.
        comments: All text that is not a row.
        commas_in_doubt: Commas separate the columns, but no decimal point, quote or header rules
            out that some of them are decimal commas.
        numbered: The first row is 0, 1, 2, ..., as pandas heads columns that have no names.
    """

    name: str
    cells: Array
    is_complex: Array
    lines: Integers
    header: list[str] | None
    header_line: int
    empty: list[str]
    strays: list[Line]
    comments: list[Line]
    commas_in_doubt: bool
    numbered: bool

    @property
    def values(self) -> Reals:
        """The cells, with two columns in place of each complex one."""
        if not self.is_complex.any():
            return self.cells.real
        parts = np.stack([self.cells.real, self.cells.imag], axis=-1)
        return parts[:, np.column_stack([np.ones_like(self.is_complex), self.is_complex])]

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"


def read_table(path: FileName) -> Table:
    """Read a file of numbers in columns, or say which line is wrong and why."""
    return parse_table(read_text(path), str(path))


def parse_table(text: str, name: str, *, optional_column: int | None = None) -> Table:
    """Parse the text of the file ``name``. A last ``optional_column`` is 0 where it is absent."""
    original = text.split("\n")
    has_comments = any(mark in text for mark in "#%!/`*")
    lines = _COMMENT.sub("", text).split("\n") if has_comments else original
    start = next((k for k, line in enumerate(lines) if _is_data(line)), None)
    if start is None:
        raise InputError(f"{name} holds no rows of numbers")
    if start and re.fullmatch(r"\s*(\w+\s*=\s*)?[\[{]\s*", lines[start - 1]):
        start -= 1
    numbers = [k + 1 for k in range(start, len(lines)) if lines[k].strip(_BLANK)]
    preamble = [Line(k + 1, line) for k, line in enumerate(original[:start]) if line.strip(_BLANK)]
    comments = preamble + [
        Line(k + 1, original[k]) for k in range(start, len(lines)) if lines[k] != original[k]
    ]
    tabs = _has_cells_between_tabs(lines[start], preamble)
    texts = [lines[k - 1].rstrip(" \f" if tabs else " \t\f") for k in numbers]
    rows, filled = _without_empty_columns(plain_rows(name, texts, numbers, tabs=tabs))
    rows, labelled = _without_row_labels(rows)
    ended = numbers[-1] < len(lines) or original[-1] != texts[-1] or texts[-1][-1] in ')]}";,'
    cells = parse_cells(rows, optional_column, ended=ended)

    width = cells.shape[1]
    first = [cell.strip() for cell in rows.texts[0].split(rows.separator)] + [""] * width
    is_complex = cells.imag.any(axis=0) | ["j" in cell for cell in first[:width]]
    header, empty = _header(preamble, cells, is_complex, filled, labelled, optional_column)
    if header.names is None and not labelled and not all(np.trim_zeros(filled)):
        raise InputError(f"{rows.where(0)}: an empty cell, in a column that no header explains")
    numbered = (
        (rows.separator is not None or "\t" in rows.texts[0])
        and first[:width] == list(map(str, range(width)))
        and "." in "".join(rows.texts[1:50])
    )
    table = Table(
        name,
        cells,
        is_complex,
        np.array(rows.lines),
        header.names,
        header.line,
        empty,
        header.strays,
        comments,
        commas_in_doubt=rows.commas_in_doubt and header.names is None,
        numbered=numbered and header.names is None,
    )
    if len(header.names or ()) > width:  # The header names both parts of complex cells.
        return replace(table, cells=table.values, is_complex=np.zeros_like(table.values[0], bool))
    return table


def _header(
    preamble: list[Line],
    cells: Array,
    is_complex: Array,
    filled: list[bool],
    labelled: bool,
    optional_column: int | None,
) -> tuple[Header, list[str]]:
    """The header with only the names that have numbers below them, and those of empty columns."""
    width = cells.shape[1]
    # For each number of names that would fit, which of them have numbers.
    fits = {count: [True] * count for count in (width, width + int(is_complex.sum()))}
    if labelled:
        fits[width + 1] = [False] + [True] * width
    elif sum(filled) == width:
        masks = (filled[:count] for count in range(len(filled), width, -1))
        fits |= {len(mask): mask for mask in masks if sum(mask) == width}
    steps = np.diff(cells[:, 0].real)
    counts = bool((steps > 0).all() and not (steps % 1).any() and not is_complex[0])
    header = find_header(preamble, list(fits), row_labels=counts and not labelled)
    if width == optional_column and width + 1 not in fits:
        longer = find_header(preamble, [width + 1], row_labels=False)
        if longer.names and label(longer.names[-1]).part == "im" and not header.names:
            header, fits = longer, {width + 1: [True] * width + [False]}
    if header.names is None:
        return header, []
    names = list(zip(header.names, fits[len(header.names)], strict=True))
    empty = [title for title, full in names if title and not full and not labelled]
    return replace(header, names=[title for title, full in names if full]), empty


def _is_data(line: str) -> bool:
    """Mostly numbers, so that a first row with a typing error is not taken for a title."""
    if re.fullmatch(r'"?"?(?:[,;\t]"?\d+"?)+\s*', line):
        columns = re.findall(r"\d+", line)
        if columns == list(map(str, range(len(columns)))):
            return False  # The header of pandas, for columns that have no names.
    line = respelled(re.sub(rf"#(?:{_MISSING})[0!]*", "0", without_assignment(line)))
    words = [word for word in re.split(r"[\s,;|\"'()\[\]{}]+", line) if word]
    numeric = [is_number(word) or _SPOILT.fullmatch(word) is not None for word in words]
    if not re.search(r"\d", line):  # Such as a rule of stars.
        return bool(words) and all(map(is_number, words))
    if words and numeric[0]:
        begun = [word[0] in "+-.0123456789" for word in words]
        return 2 * sum(map(max, numeric, begun)) >= len(words)
    bracketed = re.search(r"\w[\[({]", line) is not None
    return 2 * sum(numeric) > len(words) and "=" not in line and ":" not in line and not bracketed


def _has_cells_between_tabs(row: str, preamble: list[Line]) -> bool:
    """Whether a header shows that two tabs in a row enclose an empty cell, and do not just align."""
    return "" in row.split("\t")[1:] and any(
        line.count("\t") == row.count("\t") and all(line.split("\t")[1:]) for _, line in preamble
    )


def _without_empty_columns(rows: Rows) -> tuple[Rows, list[bool]]:
    """Also returns whether each of the columns holds anything."""
    if rows.separator is None:
        return rows, [True]
    filled = [bool(cell.strip()) for cell in rows.texts[0].split(rows.separator)]
    if all(filled) or not any(filled):
        return rows, [True]
    cells = [text.split(rows.separator) for text in rows.texts]
    filled = [
        any(row[k].strip() for row in cells if k < len(row)) for k in range(max(map(len, cells)))
    ]
    kept = ([cell for cell, full in zip(row, filled, strict=False) if full] for row in cells)
    return replace(rows, texts=list(map(rows.separator.join, kept))), filled


def _without_row_labels(rows: Rows) -> tuple[Rows, bool]:
    """Take away a first column of words that are all different."""
    if len(rows.texts) < 2 or not re.match(r"\s*[^\W\d]", rows.texts[0]):
        return rows, False
    parts = [text.split(rows.separator, 1) for text in rows.texts]
    if any(len(part) < 2 for part in parts) or len({part[0] for part in parts}) < len(parts):
        return rows, False
    if any(is_number(word) or not re.match(r"\s*[^\W\d]", word) for word, _ in parts):
        return rows, False
    tell(rows.name, "the first column labels the rows")
    return replace(rows, texts=[rest for _, rest in parts]), True
