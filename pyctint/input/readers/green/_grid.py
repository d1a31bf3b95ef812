"""From a file's grid to times or Matsubara frequencies at the model's beta."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, InputError, Integers, Reals
from pyctint.input.readers._notes import doubt, quoted, tell
from pyctint.input.readers.tables import Meaning, StatedBeta

_MIN_POINTS = 4
# A grid that is not in the model's units is accepted only if G0 then has its unit weight so well.
_EVIDENCE = 0.05
# What two values with four decimals can lose.
_ROUNDING = 2e-4


@dataclass(frozen=True, eq=False)
class Axis:
    """A grid as the file ``name`` gives it, with every beta that the file states."""

    name: str
    points: Reals
    label: Meaning
    betas: list[StatedBeta]
    lines: Integers | None = None

    def where(self, row: int) -> str:
        if self.lines is None:
            return f"{self.name}, point {row}"
        return f"{self.name}, line {self.lines[row]}"


class ModelGrid(NamedTuple):
    """Increasing ``points``, freed of rounding, and the ``rows`` of the source that hold them.

    ``unit`` says what the file has in their place, if it does not hold them as they are.
    """

    points: Reals
    rows: Integers
    matsubara: bool
    unit: str = ""

    @property
    def kind(self) -> str:
        return "matsubara" if self.matsubara else "tau"


def fit_grid(
    axis: Axis, beta: float, wanted: str | None, misfit: Callable[[ModelGrid], float]
) -> ModelGrid:
    """The reading of ``axis`` that suits beta.

    Args:
        wanted: "tau" or "matsubara", if the input says which.
        misfit: How far G0 is from its unit weight, on a grid.
    """
    count = len(axis.points)
    if count < _MIN_POINTS:
        raise InputError(f"{axis.name} has {count} grid points, and needs at least {_MIN_POINTS}")
    rows = np.argsort(axis.points, kind="stable")
    points = axis.points[rows]
    repeated = np.flatnonzero(np.diff(points) == 0)
    if len(repeated):
        raise InputError(
            f"{axis.where(rows[repeated[0] + 1])}: the grid point {points[repeated[0]]:g} occurs "
            "twice; put spins and sites side by side, or in rows with a header spin i j"
        )
    fitting = (
        grid
        for grid, certain in _readings(axis, points, rows, beta, wanted)
        if wanted in (None, grid.kind) and (certain or misfit(grid) < _EVIDENCE)
    )
    grid = next(fitting, None)
    if grid is None:
        raise _refusal(axis, points, rows, beta, wanted)
    _comment(axis, grid, beta, wanted)
    # Slices do not show where they end, so only the jump can.
    if grid.unit == "slices" and (missed := misfit(grid)) > _ROUNDING:
        doubt(
            f"{axis.where(rows[-1])}: this slice is read as tau = beta, but G0(0) + G0(beta) then "
            f"misses -1 by {missed:.2g}; the file may stop before beta, or be cut short"
        )
    return grid


def _readings(
    axis: Axis, points: Reals, rows: Integers, beta: float, wanted: str | None
) -> Iterator[tuple[ModelGrid, bool]]:
    """The grids that ``points`` could be, the likeliest first, and whether each is beyond doubt."""
    role, named = axis.label.role, wanted or axis.label.axis
    stated = any(each.agrees(beta) for each in axis.betas)
    whole = bool((points == points.round()).all())
    counts = whole and points[-1] - points[0] == len(points) - 1
    # A column that is called tau holds times, unless the file's own beta shows that it cannot.
    may_scale = role != "grid" or axis.label.axis != "tau" or stated

    def times(scaled: Reals, unit: str, certain: bool) -> Iterator[tuple[ModelGrid, bool]]:
        if (found := _times(scaled, beta, stated)) is not None:
            yield ModelGrid(found, rows, False, unit), certain

    def frequencies(scaled: Reals, unit: str, certain: bool) -> Iterator[tuple[ModelGrid, bool]]:
        positive = scaled >= 0
        if positive.sum() >= _MIN_POINTS:
            exact, wrong = _frequencies(scaled[positive], beta)
            if not wrong.any():
                yield ModelGrid(exact, rows[positive], True, unit), certain

    if role == "fraction":
        yield from times(points * beta, "tau / beta", True)
    if counts and points[0] in (0, 1) and role == "counter":
        yield from times((points - points[0]) * beta / (len(points) - 1), "slices", named == "tau")
    if whole and (counts or role == "counter") and role != "grid" and named == "matsubara":
        yield from frequencies((points + 0.5) * (2 * np.pi / beta), "their numbers n", True)
    if named != "tau":
        yield from frequencies(points, "", True)
    yield from times(points, "", role != "counter" or not counts)
    yield from frequencies(points, "", True)
    if may_scale and not counts:
        yield from times(points * beta, "tau / beta", False)
    if may_scale and counts and points[0] in (0, 1):
        yield from times((points - points[0]) * beta / (len(points) - 1), "slices", False)
    if whole and (counts or role == "counter"):
        certain = wanted == "matsubara"
        yield from frequencies((points + 0.5) * (2 * np.pi / beta), "their numbers n", certain)


def _slack(points: Reals, step: float) -> Reals:
    """How far printing with four decimals, or with five digits, can move a point."""
    return min(6e-5, 0.01 * step) + 6e-5 * abs(points)


def _times(points: Reals, beta: float, stated: bool) -> Reals | None:
    """The times, if they span beta.

    Bin centres and Gauss nodes lack the ends by less than a step, and show their beta by their
    symmetry. Other grids that lack both ends need a file that has ``stated`` its beta.
    """
    count = len(points)
    slack = _slack(points, beta / count)
    if abs(points[0]) <= slack[0] and abs(points[-1] - beta) <= slack[-1]:
        uniform = np.linspace(0, beta, count)
        if (abs(points - uniform) <= slack).all():
            return uniform
        return np.concatenate([[0], points[1:-1].clip(0, beta), [beta]])
    centres = (np.arange(count) + 0.5) * beta / count
    if (abs(points - centres) <= slack).all():
        return centres
    gaps = np.array([points[0], beta - points[-1]])
    inside = (gaps > 0).all() and (gaps <= np.diff(points)[[0, -1]] + 2 * slack[-1]).all()
    symmetric = (abs(points + points[::-1] - beta) <= slack + slack[::-1]).all()
    return points if inside and (symmetric or stated) else None


def _frequencies(points: Reals, beta: float) -> tuple[Reals, Array]:
    """The frequencies from n = 0 that positive ``points`` should be, and where they are not."""
    step = 2 * np.pi / beta
    slack = _slack(points, step)
    exact = (np.arange(len(points)) + 0.5) * step
    if (abs(points - exact) > slack).any():  # A sparse choice of frequencies, or a wrong one.
        exact = (np.floor(points / step) + 0.5) * step
        exact[0] = step / 2
    return exact, abs(points - exact) > slack


def are_frequencies(points: Reals, beta: float) -> bool:
    """Whether increasing ``points`` are Matsubara frequencies, and cannot be times."""
    positive = points[points >= 0]
    if len(positive) < _MIN_POINTS or _times(points, beta, False) is not None:
        return False
    return not _frequencies(positive, beta)[1].any()


def _conflicts(axis: Axis, beta: float) -> list[str]:
    others = [stated for stated in axis.betas if not stated.agrees(beta)]
    return [f"{b.place} is for beta = {b.value:g}, but model.beta is {beta:g}" for b in others]


def _comment(axis: Axis, grid: ModelGrid, beta: float, wanted: str | None) -> None:
    """Say what the grid is taken for, and check that against all that the file says."""
    name, title = axis.name, quoted(axis.label.title)
    for conflict in _conflicts(axis, beta):
        if grid.unit:
            raise InputError(conflict)
        doubt(f"{conflict}, which the grid fits; check that this is the right file")
    what = "frequencies" if grid.matsubara else "times"
    if axis.label.axis not in (None, grid.kind):
        doubt(f"{name}: the grid is called {title}, but fits only as {what}, and is read as such")
    declared = axis.label.role in ("fraction", "counter") or (grid.matsubara and wanted)
    if grid.unit and not declared:
        header = "tau/beta" if grid.unit == "tau / beta" else "n"
        doubt(
            f"{name}: the grid runs from {axis.points.min():g} to {axis.points.max():g}, and is "
            f"read as {grid.unit} and not as {what}. If that is right, call it {header} in a "
            f"header; if not, model.beta = {beta:g} is not the file's"
        )
    if not grid.matsubara and grid.points[0] > 0:
        tell(name, "the values are taken as those at these times, and not as means over bins")
    span = f"from {grid.points[0]:.6g} to {grid.points[-1]:.6g}"
    given = f", given as {grid.unit}" if grid.unit else ""
    tell(name, f"{len(grid.points):,} {what} {span}{given}", first=True)


def _refusal(
    axis: Axis, points: Reals, rows: Integers, beta: float, wanted: str | None
) -> InputError:
    """Why the grid is not of the kind that it most resembles."""
    if conflicts := _conflicts(axis, beta):
        return InputError(conflicts[0])
    first, last, step = points[0], points[-1], points[-1] - points[-2]
    named = wanted or axis.label.axis
    counts = np.array_equal(points, np.round(first) + np.arange(len(points)))
    if named == "tau" or (named is None and abs(first) <= 1e-9 * beta):
        cause = ""
        if axis.label.role == "fraction":
            cause = "; as tau / beta, it must run from 0 to 1"
        elif counts:
            cause = (
                "; as the numbers of slices or frequencies, it does not give G0 a weight of 1. The "
                "file may be cut short or for another beta; if not, set model.g0_axis"
            )
        elif first == 0 and last == 1:
            cause = "; if it is tau / beta, call it tau/beta in a header"
        elif first == 0 and abs(last + step - beta) < 0.01 * step:
            cause = "; add the last row, which is G0(beta) = -1 - G0(0) on the diagonal"
        elif first == 0 and last < beta:
            cause = "; the file is for another beta, or is cut short"
        return InputError(
            f"{axis.where(rows[-1])}: tau runs from {first:g} to {last:g}, but must run from 0 to "
            f"model.beta = {beta:g}, both ends included, or be the centres of equal bins{cause}"
        )
    rows, points = rows[points >= 0], points[points >= 0]
    if len(points) < _MIN_POINTS:
        return InputError(f"{axis.name} needs at least {_MIN_POINTS} positive frequencies")
    exact, wrong = _frequencies(points, beta)
    k, hint = int(wrong.argmax()), ""
    if k == 0 and points[0] > 0 and not _frequencies(points, np.pi / points[0])[1].any():
        hint = f"; as frequencies, this grid would suit beta = {np.pi / points[0]:.6g}"
        if named is None:
            hint += f", and as the centres of bins in tau, beta = {points[0] + last:.6g}"
    return InputError(
        f"{axis.where(rows[k])}: the grid does not fit model.beta = {beta:g}. Times start at 0, "
        f"and frequencies are (2n + 1) pi / beta from n = 0, but {points[k]:.8g} is not "
        f"{exact[k]:.8g}{hint}"
    )
