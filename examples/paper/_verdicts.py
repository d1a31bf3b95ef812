"""A claim with its verdict, and the tables that are printed."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Claim:
    """A statement, what was computed for it, and the criterion that decides it."""

    statement: str
    computed: str
    criterion: str
    holds: bool


@dataclass(frozen=True)
class Answer:
    """To one open question. ``warnings`` are those of its analyses."""

    figure: Figure
    claims: list[Claim]
    warnings: list[str]


def with_error(mean: float, error: float) -> str:
    """Down to the error's second digit, or to the fourth decimal."""
    digits = 1 - math.floor(math.log10(error)) if 1e-3 < error < math.inf else 4
    return f"{mean:.{max(digits, 0)}f} ± {error:.{max(digits, 0)}f}"


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header, padded so that it also reads as plain text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |"
        for row in ruled
    )


def claims_table(claims: Sequence[Claim]) -> str:
    rows = [[c.statement, "holds" if c.holds else "FAILS", c.computed, c.criterion] for c in claims]
    return markdown([["Claim", "Verdict", "Computed", "Criterion"], *rows])


def publish(parts: Sequence[str], warnings: Sequence[str], path: Path) -> None:
    """Print tables and warnings, and keep them in a file."""
    text = "\n\n".join([*parts, "\n".join(f"- {warning}" for warning in warnings)]) + "\n"
    path.write_text(text, encoding="utf-8")
    print(text, end="")
    print(f"These tables are in {path}.", file=sys.stderr)
