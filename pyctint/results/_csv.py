"""CSV in which text stays text."""

import csv
import io
from collections.abc import Collection, Iterable
from typing import Any

# A spreadsheet takes a cell that starts with one of these for a formula, in quotes or not.
_FORMULA_MARKS = ("=", "+", "-", "@")


def as_text(cell: str, prefix: str = "'") -> str:
    """``cell``, behind ``prefix`` if a spreadsheet would compute it."""
    return prefix + cell if cell.lstrip().startswith(_FORMULA_MARKS) else cell


def to_csv(rows: Iterable[Iterable[Any]], names: Collection[str] = ()) -> str:
    """Lines of numbers in full precision, and of text. ``names`` that scripts look for are kept."""
    lines = []
    for row in rows:
        cells = [as_text(c) if isinstance(c, str) and c not in names else c for c in row]
        line = io.StringIO()
        # The writer quotes a cell that holds any character of its line end.
        csv.writer(line).writerow(cells)
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)
