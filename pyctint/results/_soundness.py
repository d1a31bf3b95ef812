"""Checks for the damage that HDF5 itself does not survive.

It loops for ever on a "global heap" of text whose lengths are wrong, and version 1.14.2 can crash
when it sorts the links of a damaged group.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from pyctint._types import FileName

_SIGNATURE = b"GCOL\x01"
# Of the heap and of each object in it: two bytes that hold an object's index, and then a length.
_HEADER = struct.Struct("<H6xQ")
_CHUNK_BYTES = 2**22


def _starts(file: BinaryIO, size: int) -> Iterator[int]:
    for offset in range(0, size, _CHUNK_BYTES):
        file.seek(offset)
        chunk, place = file.read(_CHUNK_BYTES + len(_SIGNATURE) - 1), -1
        while (place := chunk.find(_SIGNATURE, place + 1)) >= 0:
            yield offset + place


def _is_sound(file: BinaryIO, start: int, size: int) -> bool:
    def header(place: int) -> tuple[int, int]:
        file.seek(place)
        return _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0"))

    place, end = start + _HEADER.size, start + header(start)[1]
    if end > size:  # The signature has come up by chance, or else HDF5 will refuse it.
        return True
    while place + _HEADER.size <= end:
        index, length = header(place)
        # Index 0 is the free space, whose length includes its header. Others are padded.
        step = _HEADER.size + -(-length // 8) * 8 if index else length
        if step < _HEADER.size or place + step > end:
            return False
        place += step
    return True


def check_heaps(path: FileName) -> None:
    """Raise ValueError unless the objects of every heap lie end to end within it."""
    with Path(path).open("rb") as file:
        size = file.seek(0, 2)
        for start in _starts(file, size):
            if not _is_sound(file, start, size):
                raise ValueError(f"its text at byte {start:,} is unreadable")


def check_links(file: Any) -> None:
    """Read all links of an ``h5py.File`` unsorted, which fails cleanly."""
    from h5py import h5

    file.id.links.visit(lambda name: None, idx_type=h5.INDEX_NAME, order=h5.ITER_NATIVE)
