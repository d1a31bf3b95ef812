"""Default models: the spectrum that a continuation gives where the data say nothing."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pyctint._types import FileName, InputError, Reals
from pyctint.analysis.spectra._fit import cell_widths
from pyctint.input.readers import doubt, tell
from pyctint.input.readers.tables import columns_of, read_table, titles

DefaultModel = FileName | Sequence[ArrayLike]
SHAPES = ("flat", "gaussian", "lorentzian")


def _named_shape(name: str, omega: Reals, rough: Reals, beta: float) -> Reals:
    """The shape with the centre and the width of the ``rough`` weights."""
    if name == "flat":
        return np.ones(len(omega))
    offset = omega - np.average(omega, weights=rough)
    if name == "gaussian":
        width = max(np.sqrt(np.average(offset**2, weights=rough)), 1 / beta)
        return np.exp(-((offset / width) ** 2) / 2)
    # A Lorentzian has no variance. Its width is the geometric mean of |omega - centre|.
    width = np.exp(np.average(np.log(np.hypot(offset, 1 / beta)), weights=rough))
    return 1 / (1 + (offset / width) ** 2)


def _read_model(path: Path) -> Reals:
    """The rows omega and D: the column that a header calls omega or the first, and the next one."""
    table = read_table(path)
    if table.commas_in_doubt and table.cells.shape[1] > 2:
        raise InputError(f"{path}: its commas may be decimal marks or separators; write points")
    if table.is_complex.any():
        raise InputError(f"{table.where(0)}: a default model must be real")
    columns = columns_of(table, "green")
    if any(column.label.axis == "tau" for column in columns):
        raise InputError(f"{path} is a function of tau, but a default model is omega D(omega)")
    if len(columns) > 2:
        columns = [column for column in columns if column.label.role != "counter"]
    columns.sort(key=lambda column: column.label.role != "grid")
    used, others = columns[:2], columns[2:]
    tell(str(path), f"omega and the default model from {titles(used)}")
    if others:
        tell(str(path), f"{titles(others)} not used")
    if any(column.label.spin is not None for column in others):
        doubt(f"{path}: the default model is that of one spin, and {titles(others)} is not used")
    return np.array([column.values for column in used])


def _tabulated_shape(model: DefaultModel, omega: Reals) -> Reals:
    if isinstance(model, str | PathLike):
        if not Path(model).exists():
            raise InputError(
                f"default_model must be {', '.join(SHAPES)} or a file, but {str(model)!r} is none"
            )
        table = _read_model(Path(model))
    else:
        try:
            table = np.array(model, dtype=float)
        except (TypeError, ValueError):
            table = np.zeros(0)
    if table.ndim != 2 or len(table) < 2 or table.shape[1] < 2 or not np.isfinite(table[:2]).all():
        raise InputError("default_model needs two columns of finite numbers: omega and D(omega)")
    if np.any(np.diff(table[0]) <= 0) or np.any(table[1] < 0):
        raise InputError("default_model needs increasing omega and D(omega) >= 0")
    shape = np.interp(omega, table[0], table[1], left=0, right=0)
    if not shape.any():
        raise InputError(f"default_model is zero for all |omega| <= {omega[-1]:g}")
    return shape


def default_weights(
    model: DefaultModel, omega: Reals, rough: Reals, beta: float, symmetric: bool
) -> Reals:
    """Positive weights on the grid, with the sum of ``rough``, any weights that fit the data."""
    if symmetric:
        rough = (rough + rough[::-1]) / 2
    if isinstance(model, str) and model in SHAPES:
        shape = _named_shape(model, omega, rough, beta)
    else:
        shape = _tabulated_shape(model, omega)
    if symmetric:
        shape = (shape + shape[::-1]) / 2
    # Where the default model is zero the entropy would be infinite.
    weights = np.maximum(shape, 1e-10 * shape.max()) * cell_widths(omega)
    return weights * rough.sum() / weights.sum()
