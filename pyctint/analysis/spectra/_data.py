"""From a result, a text file or arrays to the data of a continuation."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from pyctint._result import Result
from pyctint._types import FileName, InputError
from pyctint.analysis.spectra._columns import Columns, in_frequency, in_time
from pyctint.analysis.spectra._observations import Observations, Options
from pyctint.analysis.spectra._results import from_result
from pyctint.analysis.spectra._text import read_columns
from pyctint.results import load

SpectrumSource = Result | FileName | Sequence[ArrayLike]


def observations(source: SpectrumSource, *options: Any) -> Observations:
    """Read and check ``source``, given the fields of `Options`."""
    given = Options(*options)
    if isinstance(source, str | PathLike) and _is_result_file(Path(source)):
        source = load(Path(source))
    if isinstance(source, Result):
        return from_result(source, given)
    if isinstance(source, str | PathLike):
        table, beta = read_columns(Path(source), given)
        given = given._replace(beta=beta)
    else:
        table = _arrays(source, given)
    return (in_frequency if table.matsubara else in_time)(table, given)


def _is_result_file(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5") or (path.is_file() and h5py.is_hdf5(path))


def _arrays(source: Any, given: Options) -> Columns:
    if not isinstance(source, tuple | list | np.ndarray) or len(source) not in (2, 3):
        raise InputError("the source must be a Result, a path, (tau, G) or (tau, G, error)")
    if len(source) == 3 and given.error is not None:
        raise InputError("error is given twice: as the third array and as an option")
    if given.site is not None or given.spin is not None:
        raise InputError("site and spin do not apply to arrays, which hold one function")
    try:
        arrays = [np.asarray(item).astype(complex, casting="same_kind") for item in source]
    except (TypeError, ValueError):
        raise InputError("tau, G and error must be arrays of real numbers") from None
    points, values, *rest = (np.real_if_close(each, tol=1e-10) for each in arrays)
    imaginary = np.iscomplexobj(points) and not points.real.any()
    # No grid of frequencies starts at 0, but for a correlation.
    likely = imaginary or (np.iscomplexobj(values) and points.all())
    matsubara = given.axis == "matsubara" or (given.axis is None and bool(likely))
    points = points.imag if imaginary and matsubara else points
    if any(map(np.iscomplexobj, [points] if matsubara else [points, values, *rest])):
        raise InputError(
            "tau, G and error must be arrays of real numbers; or else give (1j * omega, G)"
        )
    shape, noise = points.shape, rest[0] if rest else None
    noise = np.full(shape, noise) if noise is not None and noise.ndim == 0 else noise
    allowed = [shape, shape * 2, *[(2 * points.size,) * 2] * matsubara]
    if len(shape) != 1 or values.shape != shape or not (noise is None or noise.shape in allowed):
        shapes = ", ".join(str(each.shape) for each in arrays)
        raise InputError(
            f"tau, G and error must be 1-D and of one length (or error a covariance), not {shapes}"
        )
    return Columns(points, values, noise, matsubara, "the arrays", "the arrays, index {}".format)
