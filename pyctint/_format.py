"""Numbers, tables and paragraphs as text for people."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_WIDTH = 100
_LONGEST_VALUE = 40


def round_to_error(mean: float, error: float) -> tuple[str, str]:
    """Both numbers as text, down to the second digit of the error."""
    if not math.isfinite(error):
        return f"{mean:.6g}", "unknown"
    if error <= 0 or not math.isfinite(mean):
        return f"{mean:.10g}", f"{error:.2g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    if -9 <= place <= 6:
        digits = max(0, -place)
        return f"{round(mean, -place):.{digits}f}", f"{round(error, -place):.{digits}f}"
    size = math.floor(math.log10(abs(mean))) if mean else place
    return f"{mean:.{min(max(size - place + 1, 1), 12)}g}", f"{error:.1e}"


def shortened(text: str, longest: int = 60) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."


def format_value(value: Any) -> str:
    """One value of the input, shortened."""
    return shortened(f"{value:.10g}" if isinstance(value, float) else str(value), _LONGEST_VALUE)


def format_keys(model: Mapping[str, Any], keys: Iterable[str]) -> str:
    """Those of these keys that are set, with their values."""
    return ", ".join(f"{k}={format_value(model[k])}" for k in keys if model.get(k) is not None)


def format_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align cells: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def format_paragraph(label: str, text: str) -> str:
    """Text that wraps beside its label."""
    indent = f"{label}: ".ljust(7)
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_on_hyphens=False,
        break_long_words=False,
    )
