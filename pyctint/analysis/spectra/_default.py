"""Default models: the spectrum that a continuation gives where the data say nothing."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pyctint._types import FileName, InputError, Reals
from pyctint.analysis.spectra._fit import cell_widths
from pyctint.input.readers import read_table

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


def _tabulated_shape(model: DefaultModel, omega: Reals) -> Reals:
    if isinstance(model, str | PathLike):
        if not Path(model).exists():
            raise InputError(
                f"default_model must be {', '.join(SHAPES)} or a file, but {str(model)!r} is none"
            )
        table = read_table(Path(model)).values.T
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
