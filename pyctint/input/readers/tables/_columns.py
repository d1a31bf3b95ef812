"""A table's columns with their meanings, and the complex numbers that pairs of them make."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pyctint._types import Array, InputError
from pyctint.input.readers._notes import doubt, listed, quoted, tell
from pyctint.input.readers.tables._labels import Meaning, Subject, label
from pyctint.input.readers.tables._table import TextTable


@dataclass(frozen=True, eq=False)
class Column:
    """``values`` are complex if the file gives both parts. ``place`` counts from 1."""

    label: Meaning
    values: Array
    place: int

    @property
    def title(self) -> str:
        return self.label.title or f"column {self.place}"

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values)

    def recast(self, **meaning: object) -> "Column":
        return replace(self, label=replace(self.label, **meaning))  # type: ignore[arg-type]


def titles(columns: list[Column]) -> str:
    return listed(column.title for column in columns)


def with_role(columns: list[Column], *roles: str) -> list[Column]:
    return [column for column in columns if column.label.role in roles]


def counting(columns: list[Column]) -> list[Column]:
    """Those that may number the rows. A sorted table keeps its row names, out of their order."""

    def counts(column: Column) -> bool:
        values = column.values.real
        if column.label.role == "counter":
            values = np.sort(values)
        elif column.label.title.lower() not in ("n", "row"):
            return False
        return bool((np.diff(values) > 0).all() and not (values % 1).any())

    return list(filter(counts, columns))


def columns_of(table: TextTable, subject: Subject) -> list[Column]:
    """The columns as the header names them. What is wrong with the header gets a message."""
    for number, text in table.strays:
        doubt(
            f"{table.name}, line {number}: {quoted(text)} seems to describe the columns, but is "
            f"not used as the header of the {table.cells.shape[1]} that hold numbers; a column "
            "may be missing, or in another order. Give one line with one name for each column"
        )
    for title in table.empty:
        meaning = label(title, subject)
        if meaning.role not in ("error", "variance") and meaning.part != "im" and meaning.telling:
            raise InputError(
                f"{table.at_header}: the header names the column {quoted(title)}, but it is "
                "empty; fill it, or remove its name"
            )
        tell(table.name, f"the column {quoted(title)} is empty")
    width = table.cells.shape[1]
    labels = (
        [label(title, subject) for title in table.header] if table.header else [Meaning()] * width
    )
    if 2 * sum(not each.known for each in labels) > width:
        # Among so many strange words, one such as "data" or "hopping" says nothing.
        vague = Meaning(telling=True)
        labels = [
            Meaning(m.title, known=False) if replace(m, title="") == vague else m for m in labels
        ]
    return [
        Column(meaning, cells if is_complex else cells.real, k + 1)
        for k, (meaning, cells, is_complex) in enumerate(
            zip(labels, table.cells.T, table.is_complex, strict=True)
        )
    ]


def unnamed(columns: list[Column], table: TextTable, lack: str) -> list[Column]:
    """The columns without a header that makes no sense, because of its ``lack``."""
    doubt(
        f"{table.at_header}: the header {titles(columns)} {lack}, so it is taken for a title, and "
        "the columns are read in their usual order"
    )
    return [replace(column, label=Meaning()) for column in columns]


def doubt_unknown(columns: list[Column], table: TextTable, treatment: str) -> None:
    if unknown := [column for column in columns if not column.label.known]:
        doubt(f"{table.at_header}: the header's {titles(unknown)} is not understood; {treatment}")


def leave_out(columns: list[Column], table: TextTable, kind: str) -> None:
    if columns:
        tell(table.name, f"{titles(columns)} left out as {kind}")


def real_values(column: Column, table: TextTable) -> Array:
    """A grid or an index, which NumPy writes as complex if any other column is."""
    table.refuse(column.values.imag != 0, f"{quoted(column.title)} must be real here")
    return column.values.real


def join_parts(columns: list[Column], table: TextTable) -> list[Column]:
    """One complex column for each real and imaginary part, and for each modulus and phase."""
    joined = [column for column in columns if column.label.part not in ("im", "phase")]
    places = defaultdict(list)
    for k, column in enumerate(joined):
        places[column.label.element].append(k)
    for second in columns:
        if second.label.part not in ("im", "phase"):
            continue
        wanted = "re" if second.label.part == "im" else "abs"
        element = second.label.element
        near = places[element] + places[None] if element else range(len(joined))
        free = {
            k: (_agreement(first.label, second.label), bool(first.label.part))
            for k in near
            if (first := joined[k]).label.part in (wanted, None) and not first.is_complex
            if _agreement(first.label, second.label) >= 0
        }
        if not free:
            other = "real part" if wanted == "re" else "modulus"
            raise InputError(
                f"{table.at_header}: the column {quoted(second.title)} has no {other} beside it"
            )
        place = max(free, key=free.__getitem__)
        first = joined[place]
        other_half = real_values(second, table)
        if wanted == "re":
            values = first.values + 1j * other_half
        else:
            values = first.values * np.exp(1j * _radians(second, table))
            tell(table.name, f"{titles([first, second])} as modulus and phase")
        spin = second.label.spin if first.label.spin is None else first.label.spin
        known = first.label.known and second.label.known
        joined[place] = replace(first.recast(part=None, spin=spin, known=known), values=values)
    for column in joined:
        if column.label.part == "abs":
            raise InputError(
                f"{table.at_header}: the column {quoted(column.title)} is a modulus, but no "
                "column is called its phase"
            )
    return joined


def _agreement(first: Meaning, second: Meaning) -> int:
    """How many traits two names share; -1 if they contradict each other."""
    pairs = [(getattr(first, key), getattr(second, key)) for key in ("spin", "element", "function")]
    if any(a != b and a is not None and b is not None for a, b in pairs):
        return -1
    return sum(a == b for a, b in pairs)


def _radians(phase: Column, table: TextTable) -> Array:
    values = phase.values.real
    if phase.label.unit is not None:
        return values * (np.pi * phase.label.unit)
    beyond = abs(values) > 2 * np.pi + 0.01
    table.refuse(
        beyond & ("rad" not in phase.title.lower()),
        f"the phase {values[beyond.argmax()]:g} is more than 2 pi; call its column phase_deg if it "
        "is in degrees, or phase_rad",
    )
    return values
