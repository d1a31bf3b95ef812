"""Finding G0 and its grid among the named arrays of an .npz file, an HDF5 file or a mapping."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.input._limits import check_size
from pyctint.input._schema import WeissModel
from pyctint.input._values import suggestion
from pyctint.input.readers._arrays import format_of, numeric, open_hdf5, read_npy, read_npz, reading
from pyctint.input.readers._g0_columns import GRID_NAMES

# A trailing "/data" is where TRIQS keeps the values of a Green function.
_VALUES = r"(.*/)?(g_?0|weiss)\w*(/data)?"
_SPINS = (r"(.*[/_]|g0?)?up(_0)?(/data)?", r"(.*[/_]|g0?)?(down|dn|do)(_0)?(/data)?")

# G0 in the shape that it was stored in, with its grid and that grid's axis if it has one.
Stored = tuple[Any, Reals | None, str | None]


def read_stored(model: WeissModel, name: str) -> Stored:
    """G0 from anything but a text file."""
    source = model.g0
    if isinstance(source, Mapping):
        return _select({str(key): value for key, value in source.items()}, model, name)
    form = format_of(source) if isinstance(source, Path) else "array"
    if form == "npz":
        return _select(read_npz(source), model, name)
    if form == "hdf5":
        with open_hdf5(source) as file, reading(source):
            paths: list[str] = []
            file.visit(paths.append)
            datasets = {path: file[path] for path in paths if hasattr(file[path], "dtype")}
            if "beta" in file.attrs:
                datasets.setdefault("beta", file.attrs["beta"])
            return _select(datasets, model, name)
    if model.g0_dataset is not None:
        raise InputError(f"model.g0_dataset applies to .npz and HDF5, but {name} is one array")
    return read_npy(source) if form == "npy" else source, None, None


def _load(entries: dict[str, Any], key: str, name: str) -> Array:
    entry = entries[key]
    check_size(f"{name}: {key}", getattr(entry, "nbytes", 0))
    array = numeric(entry, f"{name}: {key}")
    if "__complex__" in getattr(entry, "attrs", ()) and array.shape[-1:] == (2,):
        return array[..., 0] + 1j * array[..., 1]
    return array


def _is_array(entry: Any) -> bool:
    """Whether an entry could be G0 or its grid, and is not a parameter or a list of labels."""
    if isinstance(entry, list | tuple):
        return True
    return hasattr(entry, "dtype") and entry.dtype.kind in "iufc" and (entry.size or 0) > 2


def _matching(keys: list[str], pattern: str) -> list[str]:
    return [key for key in keys if re.fullmatch(pattern, key, re.I)]


def _select(entries: dict[str, Any], model: WeissModel, name: str) -> Stored:
    long = [key for key, entry in entries.items() if _is_array(entry)]
    grids = {
        key: axis
        for axis, pattern in GRID_NAMES.items()
        for key in _matching(long, rf"(.*/)?({pattern})")
    }
    chosen = _choose([key for key in long if key not in grids], model.g0_dataset, name)
    blocks = [_load(entries, key, name) for key in chosen]
    if blocks[0].shape != blocks[-1].shape:
        raise InputError(f"{name}: {chosen[0]} and {chosen[1]} differ in shape")
    values = np.stack(blocks) if len(blocks) == 2 else blocks[0]

    for key in _nearest(_matching(list(entries), r"(.*/)?beta"), chosen[0]):
        beta = _load(entries, key, name)
        if not np.allclose(beta, model.beta, rtol=1e-6, atol=0):
            raise InputError(f"{name} is for beta = {beta}, but model.beta is {model.beta:g}")

    near = _nearest(list(grids), chosen[0])
    if len(near) > 1:
        near = [key for key in near if len(entries[key]) in values.shape]
        near = [key for key in near if model.g0_axis in (None, grids[key])]
        if len(near) != 1:
            raise InputError(
                f"{name}: cannot tell which of {', '.join(grids)} is the grid of {chosen[0]}; "
                "set model.g0_axis"
            )
    if not near:
        return values, None, None
    points = _load(entries, near[0], name).ravel()
    return values, points.real if points.real.any() else points.imag, grids[near[0]]


def _choose(arrays: list[str], dataset: str | None, name: str) -> list[str]:
    """The array that holds G0, or the two that hold its spins."""
    if dataset is not None:
        wanted = re.escape(dataset.strip("/"))
        within = _matching(arrays, wanted) or _matching(arrays, wanted + "[/_].*")
        if not within:
            raise InputError(f"{name} has no array {dataset!r}; {suggestion(dataset, arrays)}")
        arrays = within
    for keys in (_matching(arrays, _VALUES + "(/.*)?"), arrays):
        up, down = (_matching(keys, pattern) for pattern in _SPINS)
        if len(up) == len(down) == 1:
            return up + down
        # One array alone may be G0 under any name, unless it is half of a pair of spins.
        if len(keys) == 1 and (dataset or not (up or down)):
            return keys
    raise InputError(
        f"{name}: cannot tell which array is G0 among {', '.join(arrays[:20]) or 'none'}; "
        "call it g0 (or g0_up and g0_down), or name it in model.g0_dataset"
    )


def _nearest(keys: list[str], target: str) -> list[str]:
    """Those ``keys`` in the innermost group around ``target`` that has any, or in its mesh."""
    group = target
    while group:
        group = group.rpartition("/")[0]
        prefix = re.escape(group + "/") if group else ""
        if found := _matching(keys, prefix + "(mesh/(domain/)?)?[^/]*"):
            return found
    return []
