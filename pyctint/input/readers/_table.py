"""Tables of numbers in text files, as people and programs save them."""

import re
from array import array
from dataclasses import dataclass

import numpy as np

from pyctint._result import shortened
from pyctint._types import FileName, InputError, Integers, Reals
from pyctint.input.readers._text import read_text

_DIGITS = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_NUMBER = re.compile(rf"{_DIGITS}(?:[edq]?[+-]\d+|[edq]\d+)?[ij]?|[+-]?(?:nan|inf\w*)", re.I)
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")
_IMAGINARY_PART = re.compile(r"(?<=[\d.])\+?([+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)[ij]\b")
# A spreadsheet's error values start with "#" too, but stand for a number that is missing.
_MISSING = r"N/A|DIV/|VALUE!|REF!|NUM!|NAME\?"
_HASH = rf"#(?!{_MISSING})"
_COMMENT = re.compile(rf"^[ \t\"]*(?:{_HASH}|[%!]|//|```).*|(?:{_HASH}|!).*", re.M)
_EXPONENT_LETTERS = str.maketrans("dDqQ", "eeee")


@dataclass(frozen=True, eq=False)
class Table:
    """Finite numbers in rows.

    Attributes:
        values: Shaped (row, column).
        lines: The line of the file that each row came from, counted from 1.
        header: The names of the columns, if a line or comment above the numbers gives them.
        commas_in_doubt: Commas separate the columns, but no decimal point, quote or header rules
            out that some of them are decimal commas.
    """

    values: Reals
    lines: Integers
    header: list[str] | None
    commas_in_doubt: bool = False


def read_table(path: FileName) -> Table:
    """Read a file of numbers in columns, or say which line is wrong and why."""
    return parse_table(read_text(path), str(path))


def parse_table(text: str, name: str, *, optional_column: int | None = None) -> Table:
    """Parse the text of the file ``name``. A last ``optional_column`` is 0 where it is absent."""
    has_comments = any(mark in text for mark in "#%!/`")
    lines = (_COMMENT.sub("", text) if has_comments else text).split("\n")
    start = next((k for k, line in enumerate(lines) if _is_data(line)), None)
    if start is None:
        raise InputError(f"{name} holds no rows of numbers")
    numbers = [k + 1 for k in range(start, len(lines)) if lines[k].strip(' \t\f,;"')]
    body = "\n".join([lines[k - 1].rstrip(" \t\f,;") for k in numbers])
    body, separator, in_doubt = _normalise(body, name, numbers)
    rows = body.split("\n")
    try:
        values = np.loadtxt(
            body.translate(_EXPONENT_LETTERS).split("\n"),
            delimiter=separator,
            comments=None,
            ndmin=2,
        )
    except ValueError:
        values = _parse_rows(rows, separator, name, numbers, optional_column)
    finite = np.isfinite(values).all(axis=1)
    if not finite.all():
        row = int(finite.argmin())
        raise InputError(f"{name}, line {numbers[row]}: NaN or infinity in {_quote(rows[row])}")
    header = _header(text.split("\n", start)[:start], values.shape[1])
    if header and not header[0] and values.shape[1] > 2 and (np.diff(values[:, 0]) > 0).all():
        header, values = header[1:], values[:, 1:]  # The row labels that pandas and R write.
    return Table(values, np.array(numbers), header, in_doubt and header is None)


def _quote(text: str) -> str:
    return repr(shortened(text.strip()))


def _is_data(line: str) -> bool:
    """Mostly numbers, so that a first row with a typing error is not taken for a title."""
    line = re.sub(rf"#(?:{_MISSING})[0!]*", "0", line)
    words = [word for word in re.split(r"[\s,;|\"'()]+", line) if word]
    numeric = [_NUMBER.fullmatch(word) is not None for word in words]
    if words and numeric[0]:
        return 2 * sum(word[0] in "+-.0123456789" for word in words) >= len(words)
    return 2 * sum(numeric) > len(words) and "=" not in line and ":" not in line


def _normalise(body: str, name: str, numbers: list[int]) -> tuple[str, str | None, bool]:
    """The rows with decimal points and one separator; that separator; and doubt about commas."""
    quoted = '"' in body
    if quoted:
        body = re.sub(r'"([^"\n]*)"', lambda field: _unquote(field[1]), body)
    body = body.replace("|", ";")
    if ";" in body:
        separator: str | None = ";"
    elif "," in body and not re.search(r"[\d.)][ \t]+[\d.(+-]", body):
        separator = ","
    else:
        separator = None
    if "(" in body:  # Complex numbers, as Fortran and NumPy write them.
        body = re.sub(r"\(([^(),\n]*),([^(),\n]*)\)", rf"\1{separator or ' '}\2", body)
        body = re.sub(r"\(([^()\n]*j)\)", r"\1", body)
    if separator != "," and "," in body:
        if "." in body:
            comma, point = (numbers[body.count("\n", 0, body.index(mark))] for mark in ",.")
            raise InputError(
                f"{name}, line {comma}: a comma may be a decimal mark or a separator here, since "
                f"line {point} has a decimal point; use one decimal mark and one separator"
            )
        body = body.replace(",", ".")
    if "j" in body or "i" in body:
        body = _IMAGINARY_PART.sub(rf"{separator or ' '}\1", body)
    while separator and body.startswith(separator) and not re.search(rf"\n[^{separator}]", body):
        body = body[1:].replace("\n" + separator, "\n")  # An empty column on the left.
    return body, separator, separator == "," and "." not in body and not quoted


def _unquote(field: str) -> str:
    return field.replace(",", ".") if field.count(",") == 1 and "." not in field else field


def _parse_rows(
    rows: list[str], separator: str | None, name: str, numbers: list[int], spare: int | None
) -> Reals:
    """The slow way: for rows without a ``spare`` column, rare spellings, and the faulty line."""
    parsed = array("d")
    widths = np.empty(len(rows), dtype=int)
    for k, row in enumerate(rows):
        fields = row.split(separator)
        widths[k] = len(fields)
        try:
            parsed.extend(map(_number, fields))
        except ValueError as error:
            raise InputError(f"{name}, line {numbers[k]}: {error} in {_quote(row)}") from None
    widest, longest = int(widths.max()), int(widths.argmax())
    for k in np.flatnonzero(widths < widest).tolist():
        # A row that skips a cell between tabs is short too, but not at its end.
        if not widths[k] == spare == widest - 1 or "\t\t" in rows[k] or rows[k][0] == "\t":
            raise InputError(
                f"{name}, line {numbers[k]}: {widths[k]} columns in {_quote(rows[k])}, "
                f"but line {numbers[longest]} has {widest}"
            )
    values = np.zeros((len(rows), widest))
    values[np.arange(widest) < widths[:, None]] = parsed
    return values


def _number(field: str) -> float:
    if "_" not in field:
        try:
            return float(field.lower().replace("d", "e").replace("q", "e"))
        except ValueError:
            if parts := _BARE_EXPONENT.fullmatch(field.strip()):
                return float(f"{parts[1]}e{parts[2]}")
    raise ValueError(f"{_quote(field)} is not a number" if field.strip() else "an empty cell")


def _header(preamble: list[str], columns: int) -> list[str] | None:
    """The last line above the numbers that has one name for each column."""
    for line in reversed(preamble):
        line = line.strip(" ").lstrip("#%!/ ").rstrip(" \t,;")
        for separator in (";", "\t", ",", r"\|", r"\s{2,}", r"\s+"):
            names = [word.strip(" \"'") for word in re.split(separator, line)]
            while len(names) > columns and not names[0]:
                del names[0]
            if line and len(names) == columns:
                return names
    return None
