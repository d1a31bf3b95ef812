"""Which spin and which element of G0 each column of a table holds."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, InputError
from pyctint.input._limits import MAX_INTERACTING_SITES
from pyctint.input.readers._notes import doubt, tell
from pyctint.input.readers.green._g0_identity import G0, Wanted
from pyctint.input.readers.green._grid import ModelGrid
from pyctint.input.readers.tables import Column, titles

# A wrong layout puts a 0 in place of a 1 in the unit weight, or the reverse.
_WRONG_LAYOUT = 0.4
# In a hybridisation's weight it may put a small element in the place of another.
_MAGNIFIED = 10


class ColumnLayout(NamedTuple):
    """G0 as (spin, row, i, j), the ``order`` of its columns, and what is doubtful in that."""

    values: Array
    order: str
    doubts: tuple[str, ...] = ()


def weight_misfit(values: Array, grid: ModelGrid, beta: float) -> float:
    """How far the spectral weight of G0[spin, row, i, j] is from the unit matrix.

    That weight is -G0(0) - G0(beta), or the limit of i omega G0. The overall sign does not count,
    since the bath explains it better.
    """
    points, rows = grid.points, grid.rows
    if grid.matsubara:
        scaled = 1j * points[-1] * values[:, rows[-1]]
        weight = (scaled + scaled.conj().swapaxes(-1, -2)) / 2
    else:
        weight = values[:, rows[0]] + values[:, rows[-1]]
        for gap, outer, inner in ((points[0], 0, 1), (beta - points[-1], -1, -2)):
            if gap:
                change = values[:, rows[outer]] - values[:, rows[inner]]
                weight = weight + change * gap / abs(points[outer] - points[inner])
    unit = np.eye(values.shape[-1])
    return float(min(abs(weight + unit).max(), abs(weight - unit).max()))


def shape_misfit(values: Array, grid: ModelGrid, beta: float) -> float:
    """The like for a hybridisation, whose weight is unknown, but Hermitian and of one sign."""
    if grid.matsubara:
        weight = 1j * values[:, grid.rows[0]]
        weight = (weight + weight.conj().swapaxes(-1, -2)) / 2
    else:
        weight = values[:, grid.rows].mean(axis=1)
    sizes = abs(weight).max(axis=(1, 2))
    if not sizes.all():  # The imaginary parts in tau are no second spin.
        return float(sizes.any())
    skew = abs(weight - weight.conj().swapaxes(-1, -2)).max(axis=(1, 2)) / sizes
    levels = np.linalg.eigvalsh(weight) / sizes[:, None]
    return _MAGNIFIED * float(max(skew.max(), min(levels.max(), -levels.min())))


def layouts_of(columns: list[Column], grid: ModelGrid, spins: int | None) -> list[Array]:
    return [each.values for tier in _tiers(columns, grid.matsubara, spins) for each in tier]


def unpack(
    columns: list[Column],
    grid: ModelGrid,
    beta: float,
    spins: int | None,
    name: str,
    wanted: Wanted,
) -> Array:
    """The function as (spin, row, i, j). Of several layouts, the one whose weight fits is taken."""
    symbol, misfit = wanted.symbol, weight_misfit if wanted is G0 else shape_misfit
    tiers = [tier for tier in _tiers(columns, grid.matsubara, spins) if tier]
    named = f" ({titles(columns)})" if any(column.label.title for column in columns) else ""
    if not tiers:
        each = "re and im" if grid.matsubara else "a value, or re and im,"
        raise InputError(
            f"{name}: {len(columns)} columns of {symbol}{named} fit no layout; there must be "
            f"{each} for every i and j of {spins or 'one or two'} spin(s). A counter or a column "
            "of errors needs a header that says so"
        )
    for tier in tiers:
        fitting = [each for each in tier if misfit(each.values, grid, beta) < _WRONG_LAYOUT]
        if fitting:
            break
    else:
        fitting = tiers[0]  # If there is no choice, the bath will say what is wrong.
    if len(fitting) != 1 and (wanted is G0 or any(column.values.any() for column in columns)):
        cause = ", because in no layout is the jump G0(0) + G0(beta) equal to -1" * (wanted is G0)
        raise InputError(
            f"{name}: cannot tell what the {len(columns)} columns of {symbol}{named} are{cause}. "
            f"Check the normalisation, name the columns in a header (tau {symbol} error), or set "
            "model.g0_spins"
        )
    values, order, doubts = fitting[0]
    tell(name, order)
    for text in doubts:
        doubt(f"{name}: {text}")
    if not named:
        _look_for_errors(values[:, grid.rows], grid.matsubara, name, symbol)
    return values


def _look_for_errors(values: Array, matsubara: bool, name: str, symbol: str) -> None:
    """Im G0_ii is 0 in tau and negative in frequency. Small positive numbers there are errors."""
    diagonal = np.einsum("spii->psi", values).imag
    low, high = diagonal.min(axis=0), diagonal.max(axis=0)
    small = (low >= 0) & (high < 0.1 * abs(values).max())
    text = (
        f"{name}: a column in the place of Im {symbol} is small and never negative, like a column "
        "of errors; name the columns in a header, such as "
    )
    if matsubara and small.any():
        raise InputError(text + "omega re error im error")
    if (small & (high > 1e-10)).any():
        doubt(text + f"tau {symbol} error")


def _tiers(columns: list[Column], matsubara: bool, spins: int | None) -> list[list[ColumnLayout]]:
    """The possible layouts, in groups of which an earlier one is preferred."""
    understood = [column for column in columns if column.label.telling]
    others = [column for column in columns if not column.label.telling]
    if not understood:
        return [_in_order(columns, matsubara, spins, spin_last=last) for last in (False, True)]
    if not others:
        return [_by_name(columns, matsubara, spins)]
    # A column with a strange name may be the other spin, but is not taken for an imaginary part.
    every = [each for each in _by_name(columns, matsubara, spins) if not _is_split(each, matsubara)]
    lost = f"{titles(others)} is not used"
    some = _by_name(understood, matsubara, spins)
    return [every, [each._replace(doubts=(*each.doubts, lost)) for each in some]]


def _is_split(layout: ColumnLayout, matsubara: bool) -> bool:
    return not matsubara and layout.order.endswith("re and im")


def _by_name(columns: list[Column], matsubara: bool, spins: int | None) -> list[ColumnLayout]:
    up, down, neither = ([c for c in columns if c.label.spin == spin] for spin in (0, 1, None))
    doubts: tuple[str, ...] = ()
    if up and down and neither:
        doubts = (f"{titles(neither)} is of neither spin, and is not used",)
    elif not neither and not (up and down) and spins is None:
        doubts = (
            f"there is only spin {'up' if up else 'down'} ({titles(columns)}), which serves for "
            "both; set model.g0_spins = 1 if that is meant",
        )
    groups = [up or neither, down or neither] if up or down else [neither]
    groups = [group for group in groups if group]
    if len(groups) == 2 and len(groups[0]) != len(groups[1]):
        return []
    columns = [column for group in groups for column in group]
    if up or down:
        spins = len(groups)
    if all(column.label.element for column in columns):
        if (layout := _by_element(groups, matsubara, spins)) is not None:
            return [layout._replace(doubts=doubts)]
        doubts += (
            f"{titles(columns)} are not all the elements of a matrix, so they are read in the "
            "usual order, spin first. For the diagonal of uncoupled sites, set model.g0_spins",
        )
    return [each._replace(doubts=doubts) for each in _in_order(columns, matsubara, spins)]


def _paired(columns: list[Column]) -> list[Column] | None:
    """Complex columns, from real ones that are in turn the real and the imaginary part."""
    real = [column for column in columns if not column.is_complex]
    if len(real) % 2:
        return None
    whole = {
        first: replace(first, values=first.values + 1j * second.values)
        for first, second in zip(real[::2], real[1::2], strict=True)
    }
    return [whole.get(c, c) for c in columns if c.is_complex or c in whole]


def _in_order(
    columns: list[Column], matsubara: bool, spins: int | None, *, spin_last: bool = False
) -> list[ColumnLayout]:
    """Layouts in the order spin, i, j, (re, im); or as in ALPS, with the spin after i and j."""
    choices = []
    has_complex = any(column.is_complex for column in columns)
    if has_complex or not matsubara:
        choices.append((columns, ""))
    if (pairs := _paired(columns)) and len(pairs) < len(columns) and (matsubara or not has_complex):
        choices.append((pairs, "re and im"))
    layouts = []
    for chosen, parts in choices:
        for copies in (spins,) if spins else (1, 2):
            sites = math.isqrt(len(chosen) // copies)
            square = sites > 0 and copies * sites**2 == len(chosen)
            if not square or (spin_last and 1 in (copies, sites)):
                continue
            cells = np.column_stack([column.values for column in chosen])
            axes = ["up and down"] * (copies == 2) + ["i, j"] * (sites > 1)
            if spin_last:
                values = np.moveaxis(cells.reshape(-1, sites, sites, 2), -1, 0)
                axes.reverse()
            else:
                values = cells.reshape(-1, copies, sites, sites).swapaxes(0, 1)
            source = titles(chosen) if chosen[0].label.title else "the columns after the grid"
            order = ", then ".join([*axes, parts] if parts else axes)
            layouts.append(ColumnLayout(values, f"{source} as {order or 'the values'}"))
    return layouts


def _by_element(
    groups: list[list[Column]], matsubara: bool, spins: int | None
) -> ColumnLayout | None:
    """G0 from columns that name their (i, j). An element that comes again is that of spin down."""
    columns = [column for group in groups for column in group]
    if matsubara and not any(column.is_complex for column in columns):
        groups = [_paired(group) or [] for group in groups]
    seen: Counter[tuple[int, int, int]] = Counter()
    placed = {}
    for spin, group in enumerate(groups):
        for column in group:
            i, j = column.label.element or (0, 0)
            placed[spin + seen[spin, i, j], i, j] = column.values
            seen[spin, i, j] += 1
    if not placed:
        return None
    sites = sorted({index for _, *element in placed for index in element})
    copies, size = max(spin for spin, _, _ in placed) + 1, len(sites)
    diagonal = all(i == j for _, i, j in placed)
    if copies > 2 or size > MAX_INTERACTING_SITES or len(placed) < seen.total():
        return None
    if diagonal and (size, copies) == (2, 1) and spins != 1:
        return None  # G00 and G11 may be two spins.
    values = np.zeros((copies, len(columns[0].values), size, size), dtype=complex)
    for spin, a, b in np.ndindex(copies, size, size):
        i, j = sites[a], sites[b]
        if (spin, i, j) in placed:
            values[spin, :, a, b] = placed[spin, i, j]
        elif (spin, j, i) in placed and not matsubara:
            values[spin, :, a, b] = placed[spin, j, i].conj()
        elif not diagonal or i == j:
            return None
    others = ", the others 0" if diagonal else ", the others by symmetry"
    rest = others if len(placed) < values[:, 0].size else ""
    return ColumnLayout(values, f"each element as it is named{rest}")
