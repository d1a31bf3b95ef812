"""What the readers tell the user: one line on how each file was read, and their doubts."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from pyctint._report import shortened
from pyctint._result import Result
from pyctint._types import InputError

_MOST_LISTED = 12
_MOST_DOUBTS = 10


@dataclass(frozen=True, eq=False)
class Notes:
    """``facts`` holds the clauses of each file's line. ``doubts`` are warnings."""

    facts: dict[str, list[str]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def lines(self) -> list[str]:
        return [f"{name}: {'; '.join(clauses)}" for name, clauses in self.facts.items()]

    @property
    def messages(self) -> list[str]:
        return [f"read {line}" for line in self.lines] + [f"warning: {d}" for d in self.doubts]

    def added_to(self, result: Result) -> Result:
        return _noted(result, self.lines, self.doubts)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add the notes to a refusal, whose cause may be that a file was misunderstood."""
        try:
            yield
        except InputError as error:
            error.args = ("\n  ".join([str(error), *self.messages]),)
            raise


def _noted(result: Result, lines: list[str], doubts: list[str]) -> Result:
    facts = {key: value for key, value in (("read", lines), ("read_warnings", doubts)) if value}
    return replace(
        result, run=result.run | facts, warnings=[*dict.fromkeys(doubts + result.warnings)]
    )


def with_notes_of(result: Result, parts: list[Result]) -> Result:
    """``result``, with the notes of the ``parts`` that it was merged from."""
    lines, doubts = (
        list(dict.fromkeys(text for part in parts for text in part.run.get(key, ())))
        for key in ("read", "read_warnings")
    )
    return _noted(result, lines, doubts)


_current: ContextVar[Notes | None] = ContextVar("notes", default=None)


@contextmanager
def taking_notes() -> Iterator[Notes]:
    """Collect the notes on all that is read inside. Elsewhere a doubt is a Python warning."""
    notes = Notes()
    token = _current.set(notes)
    try:
        yield notes
    except InputError as error:
        error.args = ("\n  ".join([str(error), *notes.doubts]),)
        raise
    finally:
        _current.reset(token)


def tell(name: str, clause: str, *, first: bool = False) -> None:
    """Add to the line on how the file ``name`` was read."""
    if (notes := _current.get()) is not None:
        clauses = notes.facts.setdefault(name, [])
        if clause not in clauses:
            clauses.insert(0 if first else len(clauses), clause)


def doubt(text: str) -> None:
    if (notes := _current.get()) is None:
        warnings.warn(text, stacklevel=2)
    elif len(notes.doubts) < _MOST_DOUBTS and text not in notes.doubts:
        notes.doubts.append(text)
    elif len(notes.doubts) == _MOST_DOUBTS and text not in notes.doubts:
        notes.doubts.append("there are more doubts about the input, which show once these are met")


def quoted(text: str) -> str:
    return repr(shortened(text.strip()))


def listed(names: Iterable[str]) -> str:
    """Names in quotes, but not more than a reader would read."""
    every = list(names)
    more = f" and {len(every) - _MOST_LISTED} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(map(quoted, every[:_MOST_LISTED])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
