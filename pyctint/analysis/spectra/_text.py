"""A function, its errors and its beta from a text file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pyctint._types import InputError
from pyctint.analysis.spectra._columns import Columns
from pyctint.analysis.spectra._observations import Options
from pyctint.analysis.spectra._text_frequencies import (
    doubt_replaced,
    frequency_columns,
    holds_frequencies,
)
from pyctint.input.readers import doubt, tell
from pyctint.input.readers.green import Axis, GreenTable, are_frequencies, green_table
from pyctint.input.readers.tables import Column, read_table, titles

# How near 1 the sum of G's two ends must be, to show that a grid spans beta.
_NORMALISED = 0.02
_SPIN_ADVICE = (
    "a spectrum is of one G, so give --spin, or save one spin or the mean as tau G [error]"
)


def read_columns(path: Path, given: Options) -> tuple[Columns, float | None]:
    """The grid in units of time or frequency, G and its errors; and beta if given or stated."""
    found = _chosen(green_table(read_table(path)), given)
    if holds_frequencies(found, given):
        return frequency_columns(found, given)
    beta, constant_error = given.beta, given.error
    if given.axis is None:
        _refuse_frequencies(found.axis, beta)
    if not found.axis.label.known:
        doubt(
            f"{path}: the header's {found.axis.label.title!r} is not understood, and is read as tau"
        )
    green, error = _green_and_error(found)
    values, noise = green.values.real, None if error is None else error.values.real
    if error is not None and error.label.role == "variance":
        noise = np.sign(error.values.real) * np.sqrt(abs(error.values.real))
    scale = constant_error or (0.0 if noise is None else abs(noise))
    if (abs(green.values.imag) > np.maximum(5 * scale, 1e-6 * abs(values).max())).any():
        doubt(f"{path}: the imaginary part of G is left out, but is larger than the errors")
    axis, beta = _times(found.axis, beta, abs(abs(values[0] + values[-1]) - 1) < _NORMALISED)
    source = "no errors" if error is None else f"its errors from {titles([error])}"
    if error is not None and constant_error is not None:
        source = f"the given error in place of {titles([error])}"
        doubt_replaced([error], values, axis.name)
    part = "the real part of " * green.is_complex
    tell(axis.name, f"{len(values):,} times, G from {part}{titles([green])}, {source}", first=True)
    return Columns(axis.points, values, noise, False, axis.name, axis.where), beta


def _chosen(found: GreenTable, given: Options) -> GreenTable:
    """Only the columns of the spin and the site that are asked for."""
    element = None if given.site is None else (given.site, given.site)
    for option, field, wanted in (("spin", "spin", given.spin), ("site", "element", element)):
        if wanted is None:
            continue
        if all(getattr(each.label, field) != wanted for each in found.values + found.errors):
            raise InputError(f"{found.axis.name}: no header names a column of that {option}")
        values, errors = (
            [each for each in columns if getattr(each.label, field) in (wanted, None)]
            for columns in (found.values, found.errors)
        )
        found = replace(found, values=values, errors=errors)
    return found


def _refuse_frequencies(axis: Axis, beta: float | None) -> None:
    points, name = np.sort(axis.points), axis.name
    betas = [beta] if beta else [stated.value for stated in axis.betas]
    need = "give the columns omega Re Im [error] for Matsubara frequencies"
    if not np.ptp(points):
        return
    if axis.label.axis == "matsubara":
        doubt(f"{name}: its grid is called {axis.label.title!r}, but is read as times")
    elif axis.label.axis is None:
        if any(are_frequencies(points, each) for each in betas):
            raise InputError(f"{name} holds frequencies, as its grid is (2n + 1) pi / beta; {need}")
        first = points[points > 0][:1]
        if not betas and len(first) and are_frequencies(points, np.pi / first[0]):
            raise InputError(
                f"{name}: the grid is of frequencies at beta = {np.pi / first[0]:.6g}, or of the "
                f"centres of bins in tau. For bins, give beta with --beta; otherwise {need}"
            )


def _green_and_error(found: GreenTable) -> tuple[Column, Column | None]:
    name, values = found.axis.name, found.values
    errors = [column for column in found.errors if column.label.part != "im"]
    if not values and errors:  # Such as Sigma, which is also a name for errors.
        doubt(f"{name}: no column is called G, so {titles(errors[:1])} is taken for it")
        values, errors = errors[:1], errors[1:]
    if not values:
        raise InputError(f"{name}: expected the columns tau G [error], but found no G")
    if len({column.label.spin for column in values}) > 1:
        if len(values) > 2 or len(errors) > 2 or (values[0].values != values[1].values).any():
            raise InputError(f"{name} holds two spins, in {titles(values)}; {_SPIN_ADVICE}")
        tell(name, "its two spins are equal")
        values, errors = values[:1], errors[:1]
    green = max(values, key=lambda column: column.label.telling)
    others = [column for column in values if column is not green]
    count = len(values + errors) + 1
    expected = f"{name}: " + f"expected the columns tau G [error], but found {count}; " * (
        count > 3
    )
    for other in others:
        if _is_another_green(other, green):
            raise InputError(
                f"{expected}{titles([other])} is a second G, such as that of the other spin, and "
                f"not an error of {titles([green])}; {_SPIN_ADVICE}"
            )
    if count > 3 and (not green.label.telling or len(errors) != 1):
        raise InputError(
            f"{expected}a header may name further ones as a counter or an imaginary part. At "
            "frequencies the first column is the grid, as in omega Re Im [error], unless a header "
            "calls it spin or flavour"
        )
    if others and errors:
        doubt(f"{name}: the header's {titles(others)} is not understood, and is left out")
    elif others and (others[0].label.telling or not others[0].label.known):
        doubt(f"{name}: the header's {titles(others)} is not understood, and is read as errors")
    if not green.label.known:
        doubt(f"{name}: the header's {titles([green])} is not understood, and is read as G")
    return green, next(iter(errors + others), None)


def _is_another_green(other: Column, green: Column) -> bool:
    """Whether a column has the weight of G in its two ends, which no useful error has."""
    weight, own = (abs(column.values[0].real + column.values[-1].real) for column in (other, green))
    return bool(abs(weight - own) < 0.1 * own and np.ptp(other.values.real) > 0)


def _times(axis: Axis, beta: float | None, spans_beta: bool) -> tuple[Axis, float | None]:
    """Scale a grid of tau / beta or of slices, and settle beta between the option and the file."""
    name, points, role = axis.name, axis.points, axis.label.role
    low, high = points.min(), points.max()
    counts = low in (0, 1) and np.array_equal(np.sort(points), low + np.arange(len(points)))
    unit = ""
    if role == "fraction" or (not counts and 1 in (high, round(low + high, 5))):
        unit = "tau / beta"
    elif counts and len(points) > 1:
        unit = "the numbers of slices"
    declared = role == "fraction" or (role == "counter" and counts)

    chosen = beta or next((stated.value for stated in axis.betas), None)
    if chosen is None and declared:
        raise InputError(
            f"{name}: the grid {axis.label.title!r} holds {unit}, and not times; give beta with "
            "--beta (beta= in Python)"
        )
    as_times = chosen is None or np.isclose(chosen, [high, low + high], 2e-3, 0).any()
    # The option alone does not overrule a header that says tau.
    in_conflict = role != "grid" or beta is None or any(each.agrees(beta) for each in axis.betas)
    if chosen is not None and (declared or (unit and not as_times and spans_beta and in_conflict)):
        fraction = points if unit == "tau / beta" else (points - low) / (high - low)
        axis = replace(axis, points=fraction * chosen)
        tell(name, f"the grid holds {unit}")
        if not declared:
            doubt(
                f"{name}: the grid runs from {low:g} to {high:g} while beta = {chosen:g}, so it is "
                f"read as {unit}; call it {'n' if counts else 'tau/beta'} in a header if it is"
            )
    elif (
        beta is None
        and chosen is not None
        and low == 0
        and (as_times or spans_beta or high > chosen)
    ):
        chosen = None  # The grid knows beta better than a comment does.
    elif chosen is None and unit and role != "grid" and low == 0:
        doubt(
            f"{name}: the grid runs from 0 to {high:g}, which is taken for beta, but it may hold "
            f"{unit}; give beta with --beta (beta= in Python)"
        )
    for stated in axis.betas:
        if not stated.agrees(chosen or high):
            source = "the grid ends at" if chosen is None else "the spectrum is for"
            doubt(f"{stated.place} states beta = {stated.value:g}, but {source} {chosen or high:g}")
    return axis, chosen
