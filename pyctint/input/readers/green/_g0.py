"""A user's G0 or hybridisation, from text columns, arrays or HDF5, at times or at frequencies.

Only the layout and the grid are checked here; the bath checks the physics.
"""

import math
from pathlib import Path

import numpy as np

from pyctint._types import Array, Complexes, InputError, Reals
from pyctint.input._impurities import WeissModel
from pyctint.input.readers._arrays import format_of, numeric
from pyctint.input.readers._notes import counted, doubt, tell
from pyctint.input.readers.green._g0_archive import Stored, read_stored
from pyctint.input.readers.green._g0_identity import G0, HYBRIDISATION, Wanted
from pyctint.input.readers.green._g0_layouts import layouts_of, shape_misfit, unpack, weight_misfit
from pyctint.input.readers.green._g0_text import read_g0_text
from pyctint.input.readers.green._grid import Axis, ModelGrid, fit_grid
from pyctint.input.readers.tables import Column, Meaning

# The share of the largest |G0| by which noise may break G0(-i omega) = G0(i omega)^dagger.
_MIRROR_TOLERANCE = 0.01


def read_g0(model: WeissModel) -> tuple[Reals, Complexes, bool]:
    """The grid, the function on it, and whether the grid is of Matsubara frequencies.

    The function is shaped (2, point, i, j), or with ``spinors`` (1, point, a, b).
    """
    source, wanted = model.source, HYBRIDISATION if model.g0 is None else G0
    name = str(source) if isinstance(source, Path) else f"model.{wanted.key}"
    data: list[Column] | Array
    if isinstance(source, Path) and format_of(source) == "text":
        if model.g0_dataset is not None:
            raise InputError(f"model.g0_dataset applies to .npz and HDF5, but {name} is text")
        axis, data = read_g0_text(source, wanted)
    else:
        axis, data = _from_arrays(read_stored(model, name, wanted), model, name, wanted)
    beta, spins = model.beta, model.copies

    def misfit(grid: ModelGrid) -> float:
        layouts = layouts_of(data, grid, spins) if isinstance(data, list) else [data]
        if wanted is G0:
            return min((weight_misfit(each, grid, beta) for each in layouts), default=math.inf)
        return float(not (model.g0_axis or any(_suits(each, grid, beta) for each in layouts)))

    grid = fit_grid(axis, beta, model.g0_axis, misfit)
    values = unpack(data, grid, beta, spins, name, wanted) if isinstance(data, list) else data
    size = values.shape[-1]
    if model.spinors and (len(values) != 1 or size % 2):
        raise InputError(
            f"model.spinors needs one matrix with the rows 2 * site + spin, but {name} holds "
            f"{len(values)} of {size} x {size}"
        )
    if spins not in (None, len(values)):
        raise InputError(f"model.g0_spins is {spins}, but {name} holds {len(values)}")
    if grid.matsubara:
        _check_negative_frequencies(axis, grid, values, wanted.symbol)
    each = "for each spin" if len(values) == 2 else "for both spins alike"
    size, each = (size // 2, "in the rows 2 * site + spin") if model.spinors else (size, each)
    tell(name, f"{wanted.symbol} of {counted(size, 'site')}, {each}", first=True)
    shape = (1 if model.spinors else 2, len(grid.rows), *values.shape[2:])
    both = np.broadcast_to(values[:, grid.rows], shape)
    return grid.points, np.array(both, dtype=complex, order="C"), grid.matsubara


def _suits(values: Array, grid: ModelGrid, beta: float) -> bool:
    """Whether a hybridisation rises towards the end of a grid of times, or not of frequencies."""
    size = abs(np.einsum("spii->p", values[:, grid.rows]))
    last = max(len(size) // 16, 1)
    rises = size[-last:].mean() > size[-2 * last : -last].mean()
    return bool(rises != grid.matsubara) and shape_misfit(values, grid, beta) < 1


def _check_negative_frequencies(axis: Axis, grid: ModelGrid, values: Array, symbol: str) -> None:
    """They are not used, which loses nothing if they mirror the positive ones."""
    negative = np.setdiff1d(np.arange(len(axis.points)), grid.rows)
    if not len(negative):
        return
    tell(axis.name, f"{len(negative):,} negative frequencies not used")
    negative = negative[np.argsort(-axis.points[negative])][: len(grid.rows)]
    positive = grid.rows[: len(negative)]
    mirrored = np.isclose(-axis.points[negative], axis.points[positive] + bool(grid.unit), 1e-4, 0)
    defect = abs(values[:, negative] - values[:, positive].conj().swapaxes(2, 3))
    wrong = mirrored & (defect.max(axis=(0, 2, 3)) > _MIRROR_TOLERANCE * abs(values).max())
    if wrong.any():
        doubt(
            f"{axis.where(negative[wrong.argmax()])}: {symbol}(-i omega) is not the adjoint of "
            f"{symbol}(i omega), and only the positive frequencies are used; check the file"
        )


def _from_arrays(
    stored: Stored, model: WeissModel, name: str, wanted: Wanted
) -> tuple[Axis, list[Column] | Array]:
    """The grid, and G0 as columns or as (spin, point, i, j)."""
    values, points, meaning, betas = stored
    values = numeric(values, name)
    if meaning.axis and model.g0_axis not in (None, meaning.axis):
        raise InputError(
            f"model.g0_axis is {model.g0_axis!r}, but {name} has a {meaning.axis} grid"
        )
    columns = _are_columns(values, has_grid=points is not None)
    if not columns:
        values = _four_axes(values, name, wanted)
    if points is None and columns:
        points, values = values[:, 0].real + values[:, 0].imag, values[:, 1:]
    elif points is None:
        points, kind = _implied_grid(values, model.beta, model.g0_axis)
        meaning = Meaning(role="grid", axis=kind)
        tell(name, "the grid is not given, and follows from model.beta")
    count = values.shape[0 if columns else 1]
    if len(points) != count:
        raise InputError(
            f"{name}: the grid has {len(points)} points, but {wanted.symbol} has {count}"
        )
    data = [Column(Meaning(), v, k) for k, v in enumerate(values.T, 2)] if columns else values
    return Axis(name, points, meaning, list(betas)), data


def _are_columns(values: Array, *, has_grid: bool) -> bool:
    """The columns of a text file may be kept as an array."""
    if values.ndim != 2 or len(values) <= 2 or not (has_grid or values.shape[1] > 1):
        return False
    if not np.iscomplexobj(values):
        return True
    if has_grid or (values[:, 0].real.any() and values[:, 0].imag.any()):
        return False
    grid = values[:, 0].real + values[:, 0].imag
    return bool((np.diff(grid) > 0).all() and abs(grid).max() > 1.5)


def _four_axes(values: Array, name: str, wanted: Wanted) -> Array:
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
            f"{name} has the shape {shape}; {wanted.symbol} must be shaped (point,), (spin, "
            "point), (point, i, j) or (spin, point, i, j)"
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
