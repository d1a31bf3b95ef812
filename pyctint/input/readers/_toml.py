"""TOML, and the slips in it that can have only one meaning."""

import re
import tomllib
from bisect import bisect_left
from typing import Any

from pyctint._report import shortened
from pyctint._types import FileName, InputError
from pyctint.input.readers._text import read_text

_STRING_OR_COMMENT = re.compile(r"(\"(?:[^\"\\\n]|\\.)*\"|'[^'\n]*'|#.*)")
_KEY = r"(?<![\w.-])([\w.-]++)"  # Tried once for each word, or a long one would take minutes.
_KEY_OR_LIST = re.compile(_KEY + r"[ \t]*=|\[([^\[\].={]*)\]")
_DECIMAL_COMMA = re.compile(_KEY + r"(\s*=\s*)([+-]?\d+),(\d+(?:[edED][+-]?\d+)?)(?=\s*(?:$|,|}))")
# From Python 3.15 on, TOML reads 10:30 as a time of day, where SLURM means 630 seconds.
_BARE_TIME = re.compile(r"(=[ \t]*)(\d+(?:-\d+)?(?::\d+){1,2})(?=[ \t]*(?:$|,|}))")
_SPELLINGS = (
    (r"(?<![\w.])\.?(?i:(true|false|inf|nan))\b\.?", lambda word: word[1].lower()),
    (r"(?<![\w.])(\d++\.?\d*+|\.\d+)[dD]([+-]?\d+)\b", r"\1e\2"),
    (r"(?<![\w.])\.(?=\d)", "0."),
    (r"(?<![\w.])(\d+)\.(?!\d)", r"\1.0"),
    (r"\u2013(?=\d)", "-"),
)
_LIST_OR_NUMBER = ("u", "level")
_WHOLE_NUMBERS = ("sites", "size", "fluxes", "width", "length", "flux_distance", "two_particle")
# How many whole numbers start a row of these keys.
_INDICES = {"hopping": 2, "v": 2, "terms": 4, "coupling": 1}
_MAX_REPAIRS = 20


def read_toml(path: FileName) -> dict[str, Any]:
    """Parse a file. Valid TOML keeps its meaning; the rest is repaired or refused by line."""
    original = read_text(path).split("\n")
    lines = [_quote_times(line) for line in original]
    for _ in range(_MAX_REPAIRS):
        try:
            document = tomllib.loads("\n".join(lines))
        except RecursionError:
            row = _first_failure(lines, RecursionError)
            raise InputError(f"{path}, line {row + 1}: the value is nested too deeply") from None
        except ValueError as error:
            if not isinstance(error, tomllib.TOMLDecodeError):
                row = _first_failure(lines, type(error))
                raise InputError(f"{path}, line {row + 1}: a number has too many digits") from None
            place = re.search(r"\(at line (\d+)", str(error))
            row = int(place[1]) - 1 if place else len("\n".join(lines).rstrip().split("\n")) - 1
            repaired = _repair(lines, row)
            message = f"{path}, line {row + 1}: {_explain(original[row], str(error))}"
            if repaired == lines:
                break
            lines = repaired
        else:
            _refuse_commas_in_lists(original, path)
            return document
    raise InputError(message)


def parse_value(key: str, text: str) -> Any:
    """The value of an override: TOML if it is that, otherwise the words as a string."""
    for spelling in (text, _respell(text)):
        try:
            document = tomllib.loads(_quote_times(f"value = {spelling}"))
        except RecursionError:
            raise InputError(f"the override of {key} is nested too deeply") from None
        except ValueError:
            continue
        if len(document) == 1:
            return document["value"]
    if text[0] in "[{\"'":
        raise InputError(f"the override of {key} is not a valid TOML value: {shortened(text)}")
    return text


def _first_failure(lines: list[str], kind: type[Exception]) -> int:
    """The row of an error that the parser gives no place for."""

    def fails(row: int) -> bool:
        try:
            tomllib.loads("\n".join(lines[: row + 1]))
        except (ValueError, RecursionError) as error:
            return type(error) is kind
        return False

    return bisect_left(range(len(lines) - 1), True, key=fails)


def _quote_times(line: str) -> str:
    if ":" not in line:
        return line
    pieces = _STRING_OR_COMMENT.split(line)
    pieces[::2] = [_BARE_TIME.sub(r'\1"\2"', piece) for piece in pieces[::2]]
    return "".join(pieces)


def _code(line: str) -> str:
    """A line without its strings and comment."""
    return _STRING_OR_COMMENT.sub("", line)


def _respell(line: str, *, commas: tuple[str, ...] | None = None) -> str:
    """Mend numbers and truth values; decimal commas too, for all keys but ``commas``."""

    def point(match: re.Match[str]) -> str:
        key, equals, whole, fraction = match.groups()
        thousands = re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", f"{whole},{fraction}")
        if commas is None or thousands or key.lower().rpartition(".")[2] in commas:
            return match[0]
        return f"{key}{equals}{whole}.{fraction}"

    if not re.search("[\"']", line.partition("#")[0]):
        line = re.sub("[\u2018\u2019]", "'", re.sub("[\u201c\u201d\u201e]", '"', line))
    pieces = _STRING_OR_COMMENT.split(line)
    for k in range(0, len(pieces), 2):
        pieces[k] = _DECIMAL_COMMA.sub(point, pieces[k])
        for pattern, replacement in _SPELLINGS:
            pieces[k] = re.sub(pattern, replacement, pieces[k])
    return "".join(pieces)


def _repair(lines: list[str], row: int) -> list[str]:
    """Mend the file, given the first row that does not parse."""
    above = "".join(_code(line) for line in lines[:row])
    title = not above.strip() and not re.match(r"\s*(\[|[\w.\"'-]+\s*=)", lines[row])
    if title or lines[row].startswith("```"):
        return [*lines[:row], "", *lines[row + 1 :]]
    # "U = 2,5" might be a list without its brackets, unless other keys have decimal commas too.
    keys = {match[1].lower() for line in lines for match in _DECIMAL_COMMA.finditer(_code(line))}
    spared = _WHOLE_NUMBERS if keys - set(_LIST_OR_NUMBER) else _WHOLE_NUMBERS + _LIST_OR_NUMBER
    return [_respell(line, commas=spared) for line in lines]


def _explain(line: str, error: str) -> str:
    cause = re.sub(r" \(at .*\)$", "", error)
    if re.search(r"=\s*[+-]?[\d.]+\s*,\s*[+-]?\d", _code(line)):
        cause = "the comma is ambiguous; write a decimal point, or put a list in square brackets"
    elif "\\" in line:
        cause += "; write a path with forward slashes or in single quotes"
    elif re.search(r"=\s*([A-Za-z]|\d+[:-]\d)", _code(line)):
        cause = "text needs quotes"
    elif "overwrite" in cause:
        cause = "the key is given twice"
    return f"{cause}: {line.strip()[:80]!r}"


def _refuse_commas_in_lists(lines: list[str], path: FileName) -> None:
    """``[0,1, 0,25]`` is valid TOML, but more likely two numbers than four."""
    decimal_commas = any(_DECIMAL_COMMA.search(_code(line)) for line in lines)
    key = ""
    for number, line in enumerate(lines, 1):
        code = _code(line)
        for name, entries in _KEY_OR_LIST.findall(code):
            key = name.lower().rpartition(".")[2] or key
            if key in _WHOLE_NUMBERS:
                continue
            values = entries.split(",", _INDICES.get(key.partition("_")[0], 0))[-1]
            if (decimal_commas or ", " in entries) and re.search(r"\d,\d", values):
                raise InputError(
                    f"{path}, line {number}: [{entries}] may hold decimal commas; write decimal "
                    "points, or a space after every comma"
                )
