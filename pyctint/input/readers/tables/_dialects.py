"""Plain rows, from those of NumPy, Fortran, Julia, MATLAB, Mathematica and spreadsheets.

A plain row has one separator, decimal points, and complex numbers as ``1.5+2j``.
"""

import re
from dataclasses import dataclass

from pyctint._types import InputError
from pyctint.input.readers._notes import quoted

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ][+-]?\d+)?"
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")
_FRACTION = re.compile(r"([+-]?\d{1,15})//?([1-9]\d{0,15})")
_PAIR = re.compile(r"\( *([^(),\s][^(),\n]*), *([^(),\s][^(),\n]*)\)")
MISSING = r"(?i:n/?a|none|null|missing|indeterminate)"
_SPOILT = re.compile(rf"{MISSING}|\*+|\W?\d*[.．]\d\S*")
EXPONENT_LETTERS = str.maketrans("dDqQ", "eeee")

# Each spelling: characters of which one must occur, its pattern, and its plain form.
_SPELLINGS = [
    (marks, re.compile(pattern, re.M), plain)
    for marks, pattern, plain in (
        ("n", r"\b(?:np|numpy)\.[a-z]+\d*\(([^()\n]+)\)", r"\1"),
        ("C", r"\bComplex\[([^\[\]\n]*)\]", r"(\1)"),
        ("`", r"(?<=[\d.])`+[\d.]*", ""),
        ("^", r"(?<=[\d.])\*\^", "e"),
        ("^", r"(?<=[\d.]) ?[*×·x] ?10\^(?:\(([+-]?\d+)\)|([+-]?\d+))", r"e\1\2"),
        ("f", r"(?<=[\d.])f(?=[+-]?\d)", "e"),
        ("I", rf"\bI\*({_UNSIGNED})", r"\1j"),
        ("iIJ", r"(?<=[\d.])(?:\*?(?:im|[iIJ])| I)\b", "j"),
        ("I", r"\bI\b", "1j"),
        ("j", rf"(?<=[\d.]) *([+-]) +(?=(?:\d+,)?{_UNSIGNED}j)", r"\1"),
        ("j", r"\( *([^(),\n]*j) *\)", r"\1"),
        # NumPy pads a real part, but the first number of a plain row is its grid point.
        ("j", rf"((?:\[ *|(?<=\S)[\s,]+)[+-]?\d+\.\d*) +(?=[+-]{_UNSIGNED}j)", r"\1"),
    )
]
_OPENING = re.compile(
    r"^\s*(?:\w+\s*=\s*(?=(?:\w+\()?(?:[\[{]\s*[\[{]|\[[^\]]*(?:;|$))))?(?:array\()?(?=[\[{])"
)
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")


@dataclass(frozen=True, eq=False)
class Rows:
    """Plain rows, and the line of the file ``name`` that each came from.

    Attributes:
        separator: None stands for white space.
        commas_in_doubt: Some of the commas that separate the cells may be decimal marks.
    """

    name: str
    texts: list[str]
    lines: list[int]
    separator: str | None
    commas_in_doubt: bool = False

    def where(self, k: int) -> str:
        return f"{self.name}, line {self.lines[k]}"


def respelled(text: str) -> str:
    """``text`` with every number spelled as Python does, but for pairs and decimal commas."""
    for marks, pattern, plain in _SPELLINGS:
        if any(mark in text for mark in marks):
            text = "\n".join(pattern.sub(plain, line) for line in text.split("\n"))
    return text


def without_assignment(line: str) -> str:
    """A line that opens a nested list, without ``name =`` or ``array(``."""
    return _OPENING.sub("", line)


def number(cell: str) -> complex:
    """The value of a plain cell; ValueError if it has none."""
    cell = cell.strip()
    if cell.isascii() and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if parts := _BARE_EXPONENT.fullmatch(cell):
        return float(f"{parts[1]}e{parts[2]}")
    if parts := _FRACTION.fullmatch(cell):
        return int(parts[1]) / int(parts[2])
    if "_" in cell or "(" in cell or not cell.isascii() or cell.lstrip("+-") in ("j", "J"):
        raise ValueError(cell)
    return complex(cell.translate(EXPONENT_LETTERS).replace("+-", "-"))


def is_number(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return True


def is_spoilt(cell: str) -> bool:
    """Whether a cell that is no number stands for one that was lost, or starts like one."""
    return _SPOILT.fullmatch(cell) is not None


def plain_rows(name: str, texts: list[str], lines: list[int], *, tabs: bool) -> Rows:
    """With ``tabs``, each tab ends a cell, even an empty one."""
    body = "\n".join(texts)
    has_quotes = '"' in body or "'" in body
    if has_quotes:
        body = _unquoted(body, name, lines)
    body = respelled(body)
    if without_assignment(body[:200].partition("\n")[0]).lstrip().startswith(("[", "{")):
        body, lines = _unbracketed(body, name, lines)
    if "(" in body:
        body = _PAIR.sub(_joined_pair, body)
    body = body.replace("|", ";")
    separator = _separator(body.split("\n", 50)[:50], tabs)
    if separator != "," and "," in body:
        body = re.sub(r",+[ \t]*$", "", body, flags=re.M)
        if "." in body and "," in body:
            comma, point = (lines[body.count("\n", 0, body.index(mark))] for mark in ",.")
            raise InputError(
                f"{name}, line {comma}: a comma may be a decimal mark or a separator here, since "
                f"line {point} has a decimal point; use one decimal mark and one separator"
            )
        body = body.replace(",", ".")
    if separator != ";" and ";" in body:
        body = re.sub(r";+[ \t]*$", "", body, flags=re.M)
    in_doubt = separator == "," and "." not in body and not has_quotes
    return Rows(name, body.split("\n"), lines, separator, in_doubt)


def _separator(sample: list[str], tabs: bool) -> str | None:
    """The one that most rows have, so that a damaged row is the one to be blamed."""

    def mostly(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, row) is not None for row in sample) > len(sample)

    if mostly(r";[\s;]*[^\s;]"):
        return ";"
    if mostly(r",[\s,]*[^\s,]") and not mostly(r"[\d.j][ \t]+[\d.+-]"):
        return ","
    return "\t" if tabs else None


def _joined_pair(pair: re.Match[str]) -> str:
    real, imaginary = (_BARE_EXPONENT.sub(r"\1e\2", part.strip()) for part in pair.groups())
    return f"{real}{'' if imaginary.startswith(('+', '-')) else '+'}{imaginary}j"


def _unquoted(body: str, name: str, lines: list[int]) -> str:
    has_points = "." in body

    def content(match: re.Match[str]) -> str:
        cell = match[2]
        if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+\.\d+", cell):
            return cell.replace(",", "")
        if has_points and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell):
            raise InputError(
                f"{name}, line {lines[body.count(chr(10), 0, match.start())]}: the comma in "
                f"{quoted(cell)} may mark decimals or thousands; write the number without it"
            )
        decimal = cell.count(",") == 1 and "." not in cell and "(" not in cell
        return cell.replace(",", ".") if decimal else cell

    return re.sub(r"""(["'])([^"'\n]*)\1""", content, body)


def _unbracketed(body: str, name: str, lines: list[int]) -> tuple[str, list[int]]:
    """The innermost lists as rows. MATLAB has only one, whose rows end with ";" or their line."""
    first, newline, others = body.partition("\n")
    body = without_assignment(first) + newline + others
    outside = _INNERMOST.sub(lambda match: "\n" * match[0].count("\n"), body)
    if sum(map(body.count, "[{")) != sum(map(body.count, "]}")):
        raise InputError(
            f"{name}, line {lines[-1]}: a bracket is not closed; is the file cut short?"
        )
    if stray := re.search(r"[^\s\[\]{},;)]+", outside):
        line = lines[outside.count("\n", 0, stray.start())]
        raise InputError(f"{name}, line {line}: {quoted(stray[0])} stands outside the rows")
    lists = list(_INNERMOST.finditer(body))
    alone = len(lists) == 1 and sum(map(body.count, "[{")) == 1
    rows, places, line, position = [], [], 0, 0
    for row in re.finditer(r"[^;\n\[\]{}]*\d[^;\n\[\]{}]*", body) if alone else lists:
        line += body.count("\n", position, row.start())
        position = row.start()
        rows.append(row[0].strip("[]{}").replace("\n", " "))
        places.append(lines[line])
    if not rows:
        raise InputError(f"{name} holds no rows of numbers")
    return "\n".join(rows), places
