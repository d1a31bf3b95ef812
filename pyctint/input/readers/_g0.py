"""A user's G0, from text columns, arrays or HDF5, on a grid of times or of frequencies.

Only the layout and the grid are checked here; the bath checks the physics.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, InputError, Integers, Reals
from pyctint.input._schema import WeissModel
from pyctint.input.readers._arrays import format_of, numeric
from pyctint.input.readers._g0_archive import Stored, read_stored
from pyctint.input.readers._g0_columns import split_columns, unpack_columns
from pyctint.input.readers._table import read_table

_MIN_POINTS = 4


class Grid(NamedTuple):
    """Increasing ``points``, freed of rounding, and the ``rows`` of the source that hold them."""

    points: Reals
    rows: Integers
    matsubara: bool


def read_g0(model: WeissModel) -> tuple[Reals, Complexes, bool]:
    """The grid, G0 shaped (2, point, i, j), and whether the grid is of Matsubara frequencies."""
    name = str(model.g0) if isinstance(model.g0, Path) else "model.g0"
    if isinstance(model.g0, Path) and format_of(model.g0) == "text":
        if model.g0_dataset is not None:
            raise InputError(f"model.g0_dataset applies to .npz and HDF5, but {name} is text")
        table = read_table(model.g0)
        points, columns = split_columns(table, name)
        grid = _fit_grid(points, model.beta, model.g0_axis, name, table.lines)
        values = unpack_columns(columns[grid.rows], grid.matsubara, model.g0_spins, name)
    else:
        grid, values = _from_arrays(read_stored(model, name), model, name)
    if model.g0_spins not in (None, len(values)):
        raise InputError(f"model.g0_spins is {model.g0_spins}, but {name} holds {len(values)}")
    both = np.broadcast_to(values, (2, *values.shape[1:]))
    return grid.points, np.array(both, dtype=complex, order="C"), grid.matsubara


def _from_arrays(stored: Stored, model: WeissModel, name: str) -> tuple[Grid, Array]:
    values, points, axis = stored
    values = numeric(values, name)
    if axis and model.g0_axis not in (None, axis):
        raise InputError(f"model.g0_axis is {model.g0_axis!r}, but {name} has a {axis} grid")
    axis = axis or model.g0_axis
    # The columns of a text file may be kept as an array.
    columns = values.ndim == 2 and len(values) > 2 and not np.iscomplexobj(values)
    if not columns:
        values = _four_axes(values, name)
    if points is None and columns:
        points, values = values[:, 0], values[:, 1:]
    elif points is None:
        points, axis = _implied_grid(values, model.beta, axis)
    count = values.shape[0 if columns else 1]
    if len(points) != count:
        raise InputError(f"{name}: the grid has {len(points)} points, but G0 has {count}")
    grid = _fit_grid(points, model.beta, axis, name)
    if columns:
        return grid, unpack_columns(values[grid.rows], grid.matsubara, model.g0_spins, name)
    return grid, values[:, grid.rows]


def _four_axes(values: Array, name: str) -> Array:
    """G0 as (spin, point, i, j). A grid has more than two points, so it is not taken for spin."""
    shape = values.shape
    if values.ndim in (1, 3):
        values = values[None]
    elif values.ndim in (2, 4) and shape[0] > 2:
        values = values.swapaxes(0, 1)
    if values.ndim == 2:
        values = values[:, :, None, None]
    if values.ndim != 4 or len(values) > 2 or values.shape[2] != values.shape[3] or not values.size:
        raise InputError(
            f"{name} has the shape {shape}; G0 must be shaped (point,), (spin, point), "
            "(point, i, j) or (spin, point, i, j)"
        )
    return values


def _implied_grid(values: Array, beta: float, axis: str | None) -> tuple[Reals, str]:
    """The grid of a bare array. G0_ii is real in tau, and never real at a Matsubara frequency."""
    count = values.shape[1]
    diagonal = np.einsum("spii->spi", values)
    if axis is None:
        axis = "matsubara" if abs(diagonal.imag).max() > 1e-3 * abs(diagonal).max() else "tau"
    if axis == "tau":
        return np.linspace(0, beta, count), axis
    mirrored = abs(diagonal - diagonal[:, ::-1].conj()).max() < 1e-3 * abs(diagonal).max()
    first = -(count // 2) if mirrored and count % 2 == 0 else 0
    return (2 * np.arange(first, first + count) + 1) * np.pi / beta, axis


def _fit_grid(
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
