"""What a section is given, and what it hands back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

Row = dict[str, Any]
Tables = dict[str, list[Row]]


class SectionError(Exception):
    """A section cannot be measured here. The message says why."""


@dataclass(frozen=True)
class Choice:
    """What a comparison of solvers is to measure. Whatever is not given has its case's default."""

    cases: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()
    seconds: float | None = None
    runs: int | None = None
    overrides: tuple[str, ...] = ()


@dataclass(frozen=True)
class Options:
    """``launcher`` starts MPI ranks, and lacks only their number. ``seed`` draws the survey."""

    quick: bool
    folder: Path
    peer: Path | None = None
    launcher: tuple[str, ...] = ("mpiexec",)
    ranks: tuple[int, ...] = (1, 2)
    seed: int = 4711
    cthyb: Path | None = None
    w2dynamics: Path | None = None
    ctseg: Path | None = None
    choice: Choice = Choice()
    release: Path | None = None


@dataclass(frozen=True)
class Target:
    """One line of the summary. ``met`` is None for a figure that has no bound."""

    name: str
    wanted: str
    measured: str
    met: bool | None = None

    @classmethod
    def at_least(cls, name: str, bound: float, value: float, remark: str = "") -> Self:
        return cls(name, f"≥ {number(bound)}", f"{number(value)} {remark}".strip(), value >= bound)

    @classmethod
    def at_most(cls, name: str, bound: float, value: float, remark: str = "") -> Self:
        return cls(name, f"≤ {number(bound)}", f"{number(value)} {remark}".strip(), value <= bound)


def number(value: float) -> str:
    """Three significant digits, or all before the point."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e8 else f"{value:.3g}"


def column(rows: list[Row], key: str) -> list[Any]:
    return [row[key] for row in rows]


def grouped(rows: list[Row], key: str) -> dict[Any, list[Row]]:
    """The rows for each value of ``key``, in the order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups
