"""Checks of single input values. Each returns the clean value or raises ValueError."""

import datetime
import difflib
import math
import numbers
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pyctint._report import shortened
from pyctint.input._limits import MAX_ENERGY, MAX_INTERACTING_SITES

T = TypeVar("T")

_SLURM_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    try:
        return shortened(repr(value.item() if isinstance(value, np.generic) else value))
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a value with too many digits"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that is not among ``known``."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), names, n=1)
    if close:
        return f"did you mean {names[close[0]]!r}?"
    return "choose from " + ", ".join(names.values())


def fold(key: Any) -> str:
    """A key in its proper spelling."""
    folded = str(key).strip().lower().replace("-", "_")
    return folded.upper() if folded in ("u", "v", "j") else folded


def is_word(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value.strip().lower() in words


def is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | range)


def real(value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"must be a number, not {shown(value)}")
    if not abs(value if isinstance(value, int) else float(value)) < 1e300:
        raise ValueError(f"must be a finite number, not {shown(value)}")
    return float(value) + 0.0


def between(low: float, high: float) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        number = real(value)
        if not low <= number <= high:
            raise ValueError(f"must be between {low:g} and the limit of {high:g}, not {number:g}")
        return number

    return check


energy = between(-MAX_ENERGY, MAX_ENERGY)


def positive(value: Any) -> float:
    number = real(value)
    if number <= 0:
        raise ValueError(f"must be positive, not {number:g}")
    return number


def positive_energy(value: Any) -> float:
    return energy(positive(value))


def integer(low: float = -math.inf, high: float = math.inf) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if not real(value).is_integer():
            raise ValueError(f"must be a whole number, not {shown(value)}")
        if value < low:
            raise ValueError(f"must be at least {low}, not {shown(value)}")
        if value > high:
            raise ValueError(f"is {shown(value)}, past the limit of {high:,}")
        return int(value)

    return check


def boolean(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"must be true or false, not {shown(value)}")
    return bool(value)


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be a name in quotes, not {shown(value)}")
    return value.strip()


def choice(*words: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not is_word(value, *words):
            raise ValueError(f"cannot be {shown(value)}; {suggestion(str(plain(value)), words)}")
        return str(value).strip().lower()

    return check


def word_or(word: str, check: Callable[[Any], T]) -> Callable[[Any], T | str]:
    """Either ``word``, such as "auto", or a number that passes ``check``."""

    def either(value: Any) -> T | str:
        if is_word(value, word):
            return word
        if word == "inf" and (
            is_word(value, "infinity", "infinite") or (isinstance(value, float) and value > 1e308)
        ):
            return word
        if isinstance(value, str):
            raise ValueError(f'must be "{word}" or a number without quotes, not {shown(value)}')
        return check(value)

    return either


def list_of(
    check: Callable[[Any], T], *, length: int | None = None, limit: int | None = None
) -> Callable[[Any], list[T]]:
    def each(value: Any) -> list[T]:
        if not is_list(value) or length not in (None, len(value)):
            size = "" if length is None else f" of {length} values"
            raise ValueError(f"must be a list{size} in square brackets, not {shown(value)}")
        if limit is not None and len(value) > limit:
            raise ValueError(f"has {len(value):,} entries, past the limit of {limit:,}")
        checked = []
        for position, entry in enumerate(value, 1):
            try:
                checked.append(check(entry))
            except ValueError as error:
                raise ValueError(f"entry {position} {error}") from None
        return checked

    return each


def one_or_list(check: Callable[[Any], T], **options: int) -> Callable[[Any], T | list[T]]:
    each = list_of(check, **options)
    return lambda value: each(value) if is_list(value) else check(value)


def row_of(**checks: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    """A list with one named value for each check."""

    def each(value: Any) -> list[Any]:
        if not is_list(value) or len(value) != len(checks):
            raise ValueError(f"must be a row [{', '.join(checks)}], not {shown(value)}")
        return [_named(name, checks[name], v) for name, v in zip(checks, value, strict=True)]

    return each


def table_of(
    checks: Mapping[str, Callable[[Any], Any]], *, optional: tuple[str, ...] = ()
) -> Callable[[Any], dict[str, Any]]:
    """A table with these keys, in any letter case."""

    def each(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            form = ", ".join(f"{key} = ..." for key in checks if key not in optional)
            raise ValueError(f"must be a table {{ {form} }}, not {shown(value)}")
        table = {}
        for key, entry in value.items():
            if (name := fold(key)) not in checks:
                raise ValueError(f"has the unknown key {shown(key)}; {suggestion(name, checks)}")
            if name in table:
                raise ValueError(f"has {name} twice, in different spellings")
            if entry is not None:
                table[name] = _named(name, checks[name], entry)
        if missing := [key for key in checks if key not in table and key not in optional]:
            raise ValueError(f"lacks {' and '.join(missing)}")
        return {key: table[key] for key in checks if key in table}

    return each


def _named(name: str, check: Callable[[Any], T], value: Any) -> T:
    try:
        return check(value)
    except ValueError as error:
        raise ValueError(f"is wrong: {name} {error}") from None


def number_or_array(value: Any) -> Any:
    """An energy, or nested lists of them. A complex one may be text, such as "0.1+0.2j"."""
    if is_list(value):
        entries = list_of(number_or_array, limit=2 * MAX_INTERACTING_SITES)(value)
        if not entries or len({np.shape(entry) for entry in entries}) > 1:
            raise ValueError(f"must have rows of one length, and is {shown(value)}")
        return entries
    try:
        number = complex(value.replace(" ", "")) if isinstance(value, str) else value
    except ValueError:
        number = value
    if isinstance(number, complex | np.complexfloating):
        parts = energy(number.real), energy(number.imag)
        return complex(*parts) if parts[1] else parts[0]
    return energy(number)


def distinct_sites(value: Any) -> list[int]:
    sites = list_of(integer(), limit=MAX_INTERACTING_SITES)(value)
    for site, count in Counter(sites).items():
        if count > 1:
            raise ValueError(f"lists site {site} twice")
    return sites


def duration(value: Any) -> float:
    """Seconds, from a number or from one of SLURM's forms of a time."""
    if isinstance(value, datetime.time):
        value = value.isoformat()
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if not isinstance(value, str):
        return positive(value)
    if value.strip().isdigit():
        value = shortened(value)
        raise ValueError(
            f'is ambiguous: SLURM reads "{value}" as minutes; write {value} without quotes for '
            f'seconds, or "{value}:00" for minutes'
        )
    match = _SLURM_TIME.fullmatch(value.strip())
    if match is None:
        raise ValueError(f'must be seconds or a SLURM time such as "02:00:00", not {shown(value)}')
    days, *rest = match.groups()
    parts = [int(part) for part in rest if part is not None]
    units = (60, 1) if days is None and len(parts) == 2 else (3600, 60, 1)
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return positive(86400 * int(days or 0) + seconds)


def is_sparse(value: Any) -> bool:
    """A SciPy sparse matrix, told without importing SciPy."""
    return hasattr(value, "tocoo")


def file_or_data(value: Any) -> Any:
    """A path, or data that is checked when the model is built."""
    if isinstance(value, str | PathLike):
        if not str(value).strip() or "\0" in str(value):
            raise ValueError(f"must be the name of a file, not {shown(value)}")
        return Path(value)
    if isinstance(value, list | tuple | np.ndarray | Mapping) or is_sparse(value):
        return value
    raise ValueError(f"must be the name of a file, a list or an array, not {shown(value)}")


def plain(value: Any) -> Any:
    """A value fit for JSON, with a summary standing in for an array or a very long list."""
    if isinstance(value, Mapping) and not is_sparse(value):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray) or is_sparse(value):
        return f"<{'sparse ' * is_sparse(value)}array of shape {tuple(value.shape)}>"
    if is_list(value):
        if len(value) > 10_000:
            return f"<list of {len(value)} entries>"
        return [plain(entry) for entry in value]
    finite = isinstance(value, float) and math.isfinite(value)
    if isinstance(value, int) and abs(value) > 1e308:
        return shown(value)
    return value if finite or isinstance(value, int | None) else str(value)
