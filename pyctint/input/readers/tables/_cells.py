"""From plain rows to numbers, or to the line and the cause of the damage."""

import re
from array import array
from collections import Counter
from dataclasses import replace

import numpy as np

from pyctint._types import Array, InputError
from pyctint.input.readers._notes import doubt, quoted, tell
from pyctint.input.readers.tables._dialects import EXPONENT_LETTERS, MISSING, Rows, number

_CAUSES = {
    r".*\*{3,}.*": "; Fortran writes stars where a value does not fit its field",
    r"\.\.\.|…|⋮": "; the array was abridged when it was printed, so save it with savetxt",
    r"\*": "; MATLAB's display has a common factor, so save the matrix with writematrix",
    r"\d+\*[+-]?[\d.].*": "; it may be a product or Fortran's repeat count, so write it out",
    r"[+-]?\d*\.\d.*\.\d.*|.*\d[+-]\d*\.\d.*": "; two fields may have run together",
    f"{MISSING}|#.*": "; the value is missing",
}
_MANY_ROWS = 8
_CUT_SHORT = "the file seems to be cut short"


def parse_cells(rows: Rows, optional_column: int | None, *, ended: bool) -> Array:
    """Finite numbers shaped (row, column), which are complex only if some cell is.

    Args:
        optional_column: The place of a last column that is 0 in the rows that lack it.
        ended: Whether anything, if only a line end, follows the last row.
    """
    try:
        body = "\n".join(rows.texts).translate(EXPONENT_LETTERS)
        if "(" in body or not all(map(str.strip, rows.texts)):
            raise ValueError
        kind = complex if "j" in body else float
        cells = np.loadtxt(body.split("\n"), kind, comments=None, delimiter=rows.separator, ndmin=2)
    except ValueError:
        rows = _parted(rows)
        cells = _parse_slowly(rows, optional_column, ended)
    finite = np.isfinite(cells).all(axis=1)
    if not finite.all():
        k = int(finite.argmin())
        raise InputError(f"{rows.where(k)}: NaN or infinity in {quoted(rows.texts[k])}")
    if not ended:
        _check_last_row(rows)
    return cells


def _parse_slowly(rows: Rows, spare: int | None, ended: bool) -> Array:
    parsed = array("d")
    widths = np.empty(len(rows.texts), dtype=int)
    for k, text in enumerate(rows.texts):
        cells = text.split(rows.separator)
        while cells and not cells[-1].strip():
            del cells[-1]
        widths[k] = len(cells)
        for cell in cells:
            try:
                value = number(cell)
            except ValueError:
                cut = not ended and k == len(widths) - 1 and cell is cells[-1]
                cause = f"{_fault(cell, text)}{f'; {_CUT_SHORT}' * cut}"
                raise InputError(f"{rows.where(k)}: {cause}") from None
            parsed.extend((value.real, value.imag))
    _check_widths(rows, widths, spare)
    values = np.zeros((len(widths), widths.max()), dtype=complex)
    values[np.arange(widths.max()) < widths[:, None]] = np.frombuffer(parsed, dtype=complex)
    return values if any("j" in text for text in rows.texts) else values.real.copy()


def _fault(cell: str, text: str) -> str:
    if not cell.strip():
        return f"an empty cell in {quoted(text)}"
    causes = (cause for pattern, cause in _CAUSES.items() if re.fullmatch(pattern, cell.strip()))
    return f"{quoted(cell)} is not a number in {quoted(text)}{next(causes, '')}"


def _check_widths(rows: Rows, widths: Array, spare: int | None) -> None:
    tally = Counter(widths.tolist())
    usual = max(tally, key=lambda width: (tally[width], width))
    if spare is not None and usual == spare and spare + 1 in tally:
        usual += 1
    if usual == 0:
        raise InputError(f"{rows.name} holds no rows of numbers")
    model = int((widths == usual).argmax())
    for k in np.flatnonzero(widths != usual).tolist():
        text, cause = rows.texts[k], ""
        if widths[k] == spare == usual - 1:
            if _lacks_only_its_end(rows, k, model):
                i, j = text.split(rows.separator)[:2]
                if tally[spare] == 1 and len(widths) > _MANY_ROWS and i != j:
                    doubt(
                        f"{rows.where(k)}: {quoted(text)} alone lacks the last column, which is "
                        "read as 0; write 0 there if no value is lost"
                    )
                continue
            cause = "; a cell is empty, or two fields have run together"
        elif k == len(widths) - 1 and widths[k] < usual:
            cause = f"; {_CUT_SHORT}"
        elif len(widths) > 5 and any((widths[n:] == widths[:-n]).all() for n in (2, 3, 4)):
            cause = "; if long rows are wrapped, as Fortran does, write each on one line"
        elif widths[k] < usual:
            cause = "; a value is missing, or two fields have run together"
        raise InputError(
            f"{rows.where(k)}: {widths[k]} columns in {quoted(text)}, but line "
            f"{rows.lines[model]} has {usual}{cause}"
        )


def _lacks_only_its_end(rows: Rows, k: int, model: int) -> bool:
    """Whether a short row's cells stand in the first columns of the full row ``model``."""
    text, full = rows.texts[k], rows.texts[model]
    if rows.separator is not None:
        return True
    if "\t\t" in text or text[0] == "\t":
        return False
    cells, others = text.split(), full.split()
    aligned = len(text) == len(full) and _ends(text)[:-1] == _ends(full)[:-2]
    if aligned and _shape(cells[-1]) == _shape(others[-1]) != "":
        doubt(
            f"{rows.where(k)}: {quoted(cells[-1])} stands below the last column, but is read as "
            "the one before it; write 0 in a field that is blank"
        )
    # A value has moved into the place of an index.
    return not ("." in cells[-2] and "." not in others[-3])


def _ends(text: str) -> list[int]:
    return [cell.end() for cell in re.finditer(r"\S+", text)]


def _shape(cell: str) -> str:
    """What a fixed format keeps the same: all from the decimal point on, but for its digits."""
    return re.sub(r"[\d+-]", "0", "".join(cell.strip().partition(".")[1:]))


def _parted(rows: Rows) -> Rows:
    """Part the fields of a fixed-width table that touch.

    A minus sign starts a field. Other fields end where those of the row with the most do, provided
    that this, and only this, gives each cell the format of its column.
    """
    texts = rows.texts
    if rows.separator is not None or len(texts) < 3 or len({len(t) for t in texts[:-1]}) > 1:
        return rows
    if any("j" in text for text in texts):
        return rows
    field = re.compile(r"\S+?(?:(?<=\d)(?=-\d*\.\d)|(?!\S))")
    fullest = max(texts, key=lambda text: len(field.findall(text)))
    ends = [cell.end() for cell in field.finditer(fullest)]
    shapes = list(map(_shape, field.findall(fullest)))
    parted = []
    for text in texts:
        cells = field.findall(text)
        if len(cells) < len(ends) and list(map(_shape, cells)) != shapes[: len(cells)]:
            cut = [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]
            whole = all(re.fullmatch(r" *\S+", cell) for cell in cut) and len(text) == ends[-1]
            if whole and list(map(_shape, cut)) == shapes:
                cells = cut
        parted.append(text if len(cells) == len(text.split()) else " ".join(cells))
    if parted != texts:
        tell(rows.name, "fixed-width fields that touch are parted")
    return replace(rows, texts=parted)


def _check_last_row(rows: Rows) -> None:
    """A file with no last line end may have lost digits, which shows if it has a fixed format."""
    *others, last = (text.split(rows.separator) for text in rows.texts[-50:])
    if len(others) < 3:
        return
    where, text = rows.where(-1), quoted(rows.texts[-1])
    if len(last) < min(map(len, others)):
        doubt(
            f"{where}: {text} has fewer columns than the rows above, and no line end; {_CUT_SHORT}"
        )
        return
    shapes = {_shape(cells[len(last) - 1]) for cells in others if len(cells) >= len(last)}
    shape = _shape(last[-1])
    if not shapes or len(shape) >= min(map(len, shapes)) or min(map(len, shapes)) < 4:
        return
    message = f"{where}: {quoted(last[-1])} is shorter than the numbers above it; {_CUT_SHORT}"
    # It has lost its exponent, and is too long for a round number that was typed in.
    if len(shape) > 3 and all(s.startswith(shape) and re.search("[eEdD]", s) for s in shapes):
        raise InputError(message)
    doubt(f"{message}. If it is whole, end its line")
