"""Binary files of arrays: .npy, .npz and HDF5. Nothing is unpickled."""

import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pyctint._types import Array, InputError
from pyctint.input._limits import check_size
from pyctint.input.readers._text import read_bytes

_SIGNATURES = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz"}
_HDF5_SIGNATURE = b"\x89HDF\r\n"
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)
_BAD_CONTENT = (ValueError, TypeError, LookupError, OverflowError, MemoryError, SyntaxError)


def format_of(path: Path) -> str:
    """One of "npy", "npz", "hdf5" and "text", by content and not by name."""
    start = read_bytes(path, 8)
    for mark, name in _SIGNATURES.items():
        if start.startswith(mark):
            return name
    with reading(path), path.open("rb") as file:
        # A user block, whose size is a power of two, may stand before HDF5's signature.
        for offset in (0, *(2**power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return "hdf5"
    return "text"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many ways in which a library fails on a bad file into one InputError."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE + _BAD_CONTENT as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path} holds pickled Python objects, which are never loaded; save plain arrays, "
                "and a sparse matrix with scipy.sparse.save_npz"
            ) from None
        raise InputError(f"cannot read {path}, which may be damaged: {error}") from None


def read_npy(path: Path) -> Array:
    with reading(path):
        # Mapping the file checks the size that its header claims without allocating it.
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        check_size(path, mapped.nbytes)
        return np.array(mapped)


def read_npz(path: Path) -> dict[str, Array]:
    with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        members = archive.zip.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError(f"{path} is a zip archive or a workbook, not .npz; save it as text")
        check_size(path, sum(member.file_size for member in members))
        return dict(archive)


def numeric(value: Any, name: str) -> Array:
    """``value`` as an array of finite float64 or complex128."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not values of type {array.dtype}")
    finite = np.isfinite(array)
    if not finite.all():
        place = [int(k) for k in np.unravel_index(finite.argmin(), array.shape)]
        raise InputError(f"{name} has NaN or infinity at index {place}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def stored_array(entry: Any, name: str) -> Array:
    """The numbers of an array or an HDF5 dataset, in any of the ways to store complex ones."""
    check_size(name, getattr(entry, "nbytes", 0))
    attributes = getattr(entry, "attrs", ())
    fields = getattr(getattr(entry, "dtype", None), "names", None)
    if fields and [field.lower()[:1] for field in fields] == ["r", "i"]:
        records = np.asarray(entry)
        array = numeric(records[fields[0]], name) + 1j * numeric(records[fields[1]], name)
    else:
        array = numeric(entry, name)
    if "__complex__" in attributes and array.shape[-1:] == (2,):
        return array[..., 0] + 1j * array[..., 1]
    if "MATLAB_class" in attributes:  # Its axes are stored in reverse, and a vector has two.
        return array.ravel() if array.ndim == 2 and 1 in array.shape else array.T
    return array
