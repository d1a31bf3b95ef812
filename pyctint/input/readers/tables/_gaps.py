"""Columns that hold no numbers: empty ones, and those of words."""

import re
from dataclasses import replace
from typing import Literal

from pyctint.input.readers.tables._dialects import Rows, is_number, is_spoilt
from pyctint.input.readers.tables._labels import label

Content = Literal["numbers", "spins", "nothing", "labels", "words"]


def only_numbers(rows: Rows) -> tuple[Rows, list[Content]]:
    """The rows with only their columns of numbers, and what each column held, if any did not.

    Labels are words that differ in every row. The words up and down count as the numbers 0 and 1.
    """
    first = rows.texts[0].split(rows.separator)
    if all(cell.strip() and not _is_word(cell) for cell in first) or not any(map(is_number, first)):
        return rows, []
    cells = [text.split(rows.separator) for text in rows.texts]
    contents: list[Content] = []
    for k in range(max(map(len, cells))):
        column = [row[k].strip() if k < len(row) else "" for row in cells]
        kinds = set(column) - {""}
        if not kinds:
            contents.append("nothing")
        elif len(cells) < 2 or not all(map(_is_word, kinds)):
            contents.append("numbers")
        elif all(column) and all(label(word).spin is not None for word in kinds):
            contents.append("spins")
        else:
            contents.append("labels" if k == 0 and len(kinds) == len(cells) else "words")
    kept = [
        [
            str(label(cell.strip()).spin) if content == "spins" else cell
            for cell, content in zip(row, contents, strict=False)
            if content in ("numbers", "spins")
        ]
        for row in cells
    ]
    if set(contents) == {"numbers"}:
        return rows, []
    return replace(rows, texts=list(map((rows.separator or " ").join, kept))), contents


def _is_word(cell: str) -> bool:
    cell = cell.strip()
    return bool(re.match(r"[^\W\d]|[↑↓]", cell)) and not (
        is_number(cell) or is_spoilt(cell) or re.search(r"\d[.,]\d", cell)
    )
