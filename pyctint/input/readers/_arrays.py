"""Binary files of arrays: .npy, .npz and HDF5. Nothing is unpickled."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pyctint._types import Array, FileName, InputError
from pyctint.input._limits import check_size
from pyctint.input.readers._text import read_bytes

_SIGNATURES = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"\x89HDF\r\n": "hdf5"}
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error)
_BAD_CONTENT = (ValueError, TypeError, KeyError, MemoryError, NotImplementedError)


def format_of(path: Path) -> str:
    """One of "npy", "npz", "hdf5" and "text", by content and not by name."""
    start = read_bytes(path, 8)
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), "text")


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


def open_hdf5(path: FileName) -> Any:
    """An ``h5py.File``, read-only and without a lock, which NFS and Lustre often cannot give."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except (OSError, ValueError) as error:
        read_bytes(path, 1)  # A missing or unreadable file has a better message than HDF5's.
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file") from None
        raise InputError(f"cannot open {path}, which may be damaged: {error}") from None
