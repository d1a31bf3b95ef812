"""A function of Matsubara frequency from a table."""

import numpy as np

from pyctint._types import Array, InputError
from pyctint.analysis.spectra._columns import Columns
from pyctint.analysis.spectra._observations import Options
from pyctint.input.readers import doubt, tell
from pyctint.input.readers.green import GreenTable, are_frequencies
from pyctint.input.readers.tables import Column, titles

_MOSTLY = 0.9


def holds_frequencies(found: GreenTable, given: Options) -> bool:
    """By the option, by the header, or else by the grid and a column that can be Im G."""
    axis = found.axis
    if given.axis is not None:
        return given.axis == "matsubara"
    if axis.label.axis is not None:
        # Programs that have one word for every grid call times omega too.
        times = not given.bosonic and axis.label.role == "grid" and axis.points.min() == 0
        return axis.label.axis == "matsubara" and not times
    points, columns = np.sort(axis.points), sorted(found.values + found.errors, key=_place)
    first = points[points > 0][:1]
    betas = [given.beta] if given.beta else [each.value for each in axis.betas] or np.pi / first
    if given.bosonic or not columns:
        return False
    if axis.label.role == "counter" and columns[0].is_complex:
        # In time, the imaginary part of a diagonal element is noise.
        return bool(np.mean(columns[0].values.imag * (axis.points + 0.5) < 0) > _MOSTLY)
    if not any(are_frequencies(points, beta) for beta in betas):
        return False
    return columns[0].is_complex or (len(columns) > 1 and bool((columns[1].values.real < 0).any()))


def _place(column: Column) -> int:
    return column.place


def _function(found: GreenTable, given: Options) -> tuple[Array, list[Column], list[Column]]:
    """The values, their columns, and the further ones. Sigma is a name for errors too."""
    name = found.axis.name
    columns = sorted(found.values, key=_place) + sorted(found.errors, key=_place)
    if columns and (columns[0].is_complex or given.bosonic):
        return columns[0].values, columns[:1], columns[1:]
    if len(columns) < 2 or columns[1].is_complex or len(found.values) == 1:
        raise InputError(f"{name}: at frequencies, expected the columns omega Re Im [error]")
    parts = sorted(columns[:2], key=lambda column: column.label.part == "im")
    return parts[0].values + 1j * parts[1].values, parts, columns[2:]


def doubt_replaced(columns: list[Column], function: Array, name: str) -> None:
    """The given error takes the place of these columns, which must not hide a function."""
    size = np.median(abs(function))
    others = [c for c in columns if (c.values.real < 0).any() or np.median(abs(c.values)) > size]
    if others:
        doubt(
            f"{name}: {titles(others)} is left out for the given error, but is negative or larger "
            "than the function, and may be a second function, such as that of spin down"
        )


def frequency_columns(found: GreenTable, given: Options) -> tuple[Columns, float | None]:
    """The columns, and beta if it is given or stated."""
    axis, (values, used, rest) = found.axis, _function(found, given)
    name, points = axis.name, axis.points
    beta = given.beta or next((stated.value for stated in axis.betas), None)
    for stated in axis.betas:
        if beta and not stated.agrees(beta):
            doubt(
                f"{stated.place} states beta = {stated.value:g}, but the spectrum is for {beta:g}"
            )
    if axis.label.role == "counter" or (np.diff(np.sort(points)) == 1).all():
        if beta is None:
            raise InputError(f"{name}: the grid counts frequencies; give beta with --beta")
        points = (2 * points + (not given.bosonic)) * np.pi / beta
        tell(name, "the grid holds the frequencies' numbers n")
    functions = [each for each in rest if each.label.role == "value" and each.label.telling]
    functions += [each for each in rest if each.label.spin not in (None, used[0].label.spin)]
    if len(rest) > 2 or functions or any(each.is_complex for each in rest):
        raise InputError(
            f"{name}: expected the columns omega Re Im [error [error of Im]] of one function, but "
            f"there are also {titles(rest)}; choose with --spin or --site if a header names them"
        )
    rest.sort(key=lambda column: column.label.part == "im")
    errors = [
        np.sign(each.values) * abs(each.values) ** (0.5 if each.label.role == "variance" else 1)
        for each in rest
    ]
    noise = errors[0] + 1j * errors[-1] if errors else None
    source = f"its errors from {titles(rest)}" if rest else "no errors"
    if given.error:
        source = "the given error" + f" in place of {titles(rest)}" * bool(rest)
        doubt_replaced(rest, values, name)
    tell(
        name, f"{len(points):,} frequencies, the function from {titles(used)}, {source}", first=True
    )
    values = -values if used[0].label.negated else values
    return Columns(points, values, noise, True, name, axis.where), beta
