"""Opening an HDF5 file for reading."""

from os import PathLike
from typing import TYPE_CHECKING

from pyctint._errors import InputError
from pyctint.input.readers._text import read_bytes

if TYPE_CHECKING:
    import h5py


def open_hdf5(path: str | PathLike[str]) -> "h5py.File":
    """Open read-only and without a lock, which NFS and Lustre often cannot give."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except (OSError, ValueError) as error:
        read_bytes(path, 1)  # A missing or unreadable file has a better message than HDF5's.
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file") from None
        raise InputError(f"cannot open {path}, which may be damaged: {error}") from None
