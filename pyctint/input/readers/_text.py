"""From a file to text, whatever program saved it."""

import codecs
import gzip
import zlib
from itertools import islice
from pathlib import Path

from pyctint._types import FileName, InputError
from pyctint.input._limits import MAX_FILE_BYTES, check_size

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
# The first bytes of files that are taken for text only because no reader claims them.
_FOREIGN = {
    (
        b"\x89HDF",
        b"\x93NUMPY",
        b"PK\x03\x04",
    ): "holds arrays, not text; if it is gzipped, unpack it",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "is compressed, but not by gzip; unpack it",
    (b"MATLAB 5.0 MAT",): "is a MATLAB file; save it as text, or with -v7.3",
    (b"\xd0\xcf\x11\xe0",): "is a workbook; save it as text",
    (b"\x80\x04\x95", b"\x80\x05\x95"): "is a pickle, which is never loaded; use numpy.savez",
}


def read_bytes(path: FileName, count: int = -1) -> bytes:
    """The first ``count`` bytes of a file, or all of them."""
    try:
        if count < 0:
            check_size(path, Path(path).stat().st_size)
        with Path(path).open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: FileName) -> str:
    """The text of a file, gzipped or not, with plain line ends, spaces and minus signs."""
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as file:
                # In pieces, since one read would first allocate all that it may get.
                pieces = iter(lambda: file.read(2**20), b"")
                data = b"".join(islice(pieces, MAX_FILE_BYTES // 2**20 + 1))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file: {error}") from None
        check_size(path, len(data))
    for marks, cause in _FOREIGN.items():
        if data.startswith(marks):
            raise InputError(f"{path} {cause}")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError(f"{path} is a tar archive; unpack it, and name the file that it holds")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is binary, or damaged {encoding.upper()} text") from None
        # Legacy code pages agree on digits and keys; they differ only in titles and comments.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path} is not a text file, or is damaged: line {line} has a zero byte")
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and not even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and not odd.count(0):
        return "utf-16-be"
    return "utf-8"
