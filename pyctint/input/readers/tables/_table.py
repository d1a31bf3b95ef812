"""Tables of numbers in text files, as people and programs save them."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyctint._types import Array, FileName, InputError, Integers, Reals
from pyctint.input.readers._notes import quoted, tell
from pyctint.input.readers._text import read_text
from pyctint.input.readers.tables._cells import parse_cells
from pyctint.input.readers.tables._dialects import (
    is_number,
    is_spoilt,
    plain_rows,
    respelled,
    without_assignment,
)
from pyctint.input.readers.tables._gaps import Content, only_numbers
from pyctint.input.readers.tables._header import Header, Line, find_header
from pyctint.input.readers.tables._labels import label

# A spreadsheet's error values start with "#" too, but stand for a number that is missing.
_MISSING = r"N/A|DIV/|VALUE!|REF!|NUM!|NAME\?"
_HASH = rf"#(?!{_MISSING})"
_COMMENT = re.compile(
    rf"^[ \t\"]*(?:{_HASH}|[%!]|//|```).*|(?:{_HASH}|!|(?<=\s)(?:%|//)\s).*|\(\*.*?\*\)", re.M
)
_BLANK = ' \t\f\v,;"'


@dataclass(frozen=True, eq=False)
class TextTable:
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

    @property
    def at_header(self) -> str:
        return f"{self.name}, line {self.header_line}" if self.header else self.where(0)

    def refuse(self, faulty: Any, cause: str) -> None:
        """Raise for the first row that is ``faulty``, if there is one."""
        if faulty.any():
            raise InputError(f"{self.where(int(faulty.argmax()))}: {cause}")


def read_table(path: FileName) -> TextTable:
    """Read a file of numbers in columns, or say which line is wrong and why."""
    return parse_table(read_text(path), str(path))


def parse_table(text: str, name: str, *, optional_column: int | None = None) -> TextTable:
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
    rows, contents = only_numbers(plain_rows(name, texts, numbers, tabs=tabs))
    ended = numbers[-1] < len(lines) or original[-1] != texts[-1] or texts[-1][-1] in ')]}";,'
    cells = parse_cells(rows, optional_column, ended=ended)

    width = cells.shape[1]
    first = [cell.strip() for cell in rows.texts[0].split(rows.separator)] + [""] * width
    is_complex = cells.imag.any(axis=0) | np.array(["j" in cell for cell in first[:width]])
    header, kept = _header(preamble, cells, is_complex, contents, optional_column)
    empty = _explain_gaps(header.names, contents, kept, rows.where(0), name)
    names = header.names and [title for title, full in zip(header.names, kept, strict=True) if full]
    numbered = (
        (rows.separator is not None or "\t" in rows.texts[0])
        and first[:width] == list(map(str, range(width)))
        and "." in "".join(rows.texts[1:50])
    )
    table = TextTable(
        name,
        cells,
        is_complex,
        np.array(rows.lines),
        names,
        header.line,
        empty,
        header.strays,
        comments,
        commas_in_doubt=rows.commas_in_doubt and header.names is None,
        numbered=numbered and header.names is None,
    )
    if len(names or ()) > width:  # The header names both parts of complex cells.
        return replace(table, cells=table.values, is_complex=np.zeros_like(table.values[0], bool))
    return table


def _header(
    preamble: list[Line],
    cells: Array,
    is_complex: Array,
    contents: list[Content],
    optional_column: int | None,
) -> tuple[Header, list[bool]]:
    """The header, and which of its names have numbers below them."""
    width = cells.shape[1]
    filled = [content in ("numbers", "spins") for content in contents]
    masks = [filled[:count] for count in range(len(filled), width, -1)]
    fits = {len(mask): mask for mask in masks if sum(mask) == width}
    fits |= {count: [True] * count for count in (width, width + int(is_complex.sum()))} | fits
    steps = np.diff(cells[:, 0].real)
    counts = bool((steps > 0).all() and not (steps % 1).any() and not is_complex[0])
    widths = sorted(fits, key=lambda count: count != width)
    header = find_header(preamble, widths, row_labels=counts and "labels" not in contents)
    if width == optional_column and not header.names:
        longer = find_header(preamble, [width + 1], row_labels=False)
        if longer.names and label(longer.names[-1]).part == "im":
            return longer, [True] * width + [False]
    return header, fits[len(header.names)] if header.names else []


def _explain_gaps(
    names: list[str] | None, contents: list[Content], kept: list[bool], where: str, name: str
) -> list[str]:
    """Refuse columns without numbers that no header accounts for. Returns the empty ones' names."""
    titles = names if names and (not all(kept) or len(names) == len(contents)) else []
    inner = "".join("-" if content == "nothing" else "x" for content in contents).strip("-")
    if "-" in inner and not titles:
        raise InputError(f"{where}: an empty cell, in a column that no header explains")
    empty = []
    for k, content in enumerate(contents):
        title = titles[k] if k < len(titles) else None
        meanings = [label(title or ""), label(title or "", "hopping")]
        needed = any(each.telling and each.role != "counter" for each in meanings)
        if content == "nothing" and title:
            empty.append(title)
        elif content == "spins" and meanings[0].role != "spin":
            raise InputError(f"{where}: column {k + 1} holds spins, but no header calls it spin")
        elif content == "labels" and not needed:
            tell(name, "the first column labels the rows")
        elif content in ("labels", "words"):
            column = quoted(title) if title else f"column {k + 1}"
            if needed or title is None:
                raise InputError(f"{where}: {column} holds words, where numbers must stand")
            tell(name, f"{column} left out as text")
    return empty


def _is_data(line: str) -> bool:
    """Mostly numbers, so that a first row with a typing error is not taken for a title."""
    if re.fullmatch(r'"?"?(?:[,;\t]"?\d+"?)+\s*', line):
        columns = re.findall(r"\d+", line)
        if columns == list(map(str, range(len(columns)))):
            return False  # The header of pandas, for columns that have no names.
    line = respelled(re.sub(rf"#(?:{_MISSING})[0!]*", "0", without_assignment(line)))
    words = [word for word in re.split(r"[\s,;|\"'()\[\]{}]+", line) if word]
    numeric = [is_number(word) or is_spoilt(word) for word in words]
    if not re.search(r"\d", line):  # Such as a rule of stars.
        return bool(words) and all(map(is_number, words))
    if words and numeric[0]:
        begun = [word[0] in "+-.0123456789" for word in words]
        return 2 * sum(map(max, numeric, begun)) >= len(words)
    bracketed = re.search(r"\w[\[({]", line) is not None
    return 2 * sum(numeric) > len(words) and "=" not in line and ":" not in line and not bracketed


def _has_cells_between_tabs(row: str, preamble: list[Line]) -> bool:
    """Whether a header shows that two tabs enclose an empty cell, and do not just align."""
    return "" in row.split("\t")[1:] and any(
        line.count("\t") == row.count("\t") and all(line.split("\t")[1:]) for _, line in preamble
    )
