"""Whether a grid is one of times or of Matsubara frequencies, and whether it fits beta."""

from dataclasses import dataclass

import numpy as np

from pyctint._errors import InputError
from pyctint._types import Integers, Reals

_MIN_POINTS = 4


@dataclass(frozen=True, eq=False)
class Grid:
    """Increasing ``points``, freed of rounding, and the ``rows`` of the source that hold them."""

    points: Reals
    rows: Integers
    matsubara: bool


def fit_grid(
    points: Reals, beta: float, axis: str | None, name: str, lines: Integers | None = None
) -> Grid:
    """Check ``points`` against beta. Without an ``axis``, a grid from 0 is one of times."""
    if len(points) < _MIN_POINTS:
        raise InputError(f"{name} has {len(points)} grid points; G0 needs at least {_MIN_POINTS}")
    rows = np.argsort(points, kind="stable")
    points = points[rows]

    def where(k: int) -> str:
        return f"{name}, point {rows[k]}" if lines is None else f"{name}, line {lines[rows[k]]}"

    repeated = np.flatnonzero(np.diff(points) == 0)
    if len(repeated):
        raise InputError(
            f"{where(repeated[0] + 1)}: the grid point {points[repeated[0]]:g} occurs twice; "
            "spins and sites go side by side, not one below the other"
        )
    counting = np.array_equal(points, np.round(points[0]) + np.arange(len(points)))
    if axis == "tau" or (axis is None and abs(points[0]) <= 1e-9 * beta):
        slack = _slack(points, beta / len(points))
        if abs(points[0]) > slack[0] or abs(points[-1] - beta) > slack[-1]:
            hint = '; if it counts frequencies, set model.g0_axis = "matsubara"' if counting else ""
            raise InputError(
                f"{where(-1)}: tau runs from {points[0]:g} to {points[-1]:g}, but must run from 0 "
                f"to model.beta = {beta:g}, both ends included{hint}"
            )
        uniform = np.linspace(0, beta, len(points))
        if (abs(points - uniform) <= slack).all():
            return Grid(uniform, rows, False)
        return Grid(np.concatenate([[0], points[1:-1].clip(0, beta), [beta]]), rows, False)

    step = 2 * np.pi / beta
    if counting and axis == "matsubara" and points[0] <= 0:
        points = (points + 0.5) * step
    rows, points = rows[points >= 0], points[points >= 0]
    if len(points) < _MIN_POINTS:
        raise InputError(f"{name} needs at least {_MIN_POINTS} positive frequencies")
    slack = _slack(points, step)
    exact = (np.arange(len(points)) + 0.5) * step
    if (abs(points - exact) > slack).any():  # A sparse choice of frequencies, or a wrong one.
        exact = (np.floor(points / step) + 0.5) * step
        exact[0] = step / 2
    wrong = abs(points - exact) > slack
    if wrong.any():
        k = int(wrong.argmax())
        hint = f"; this grid would suit beta = {np.pi / points[0]:.6g}" if points[0] else ""
        raise InputError(
            f"{where(k)}: the grid does not fit model.beta = {beta:g}. Times start at 0, and "
            f"frequencies are (2n + 1) pi / beta from n = 0, but {points[k]:.8g} is not "
            f"{exact[k]:.8g}{hint if k == 0 else ''}"
        )
    return Grid(exact, rows, True)


def _slack(points: Reals, step: float) -> Reals:
    """How far printing with four decimals, or with five digits, can move a point."""
    return min(6e-5, 0.01 * step) + 6e-5 * abs(points)
