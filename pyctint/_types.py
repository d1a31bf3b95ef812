"""The types that every folder uses: arrays, names of files, and the error for bad input."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyctint._wording import worded

Array = NDArray[Any]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]

FileName = str | PathLike[str]
InputSource = FileName | Mapping[str, Any]
Overrides = Sequence[str] | Mapping[str, Any]


class InputError(ValueError):
    """The input, a file or an option is wrong. The message names the cause."""

    def __str__(self) -> str:
        return worded(super().__str__())
