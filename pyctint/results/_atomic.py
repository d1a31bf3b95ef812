"""Replacing a file so that a reader, or a crash, sees either the old one or the new one."""

import glob
import io
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pyctint._errors import InputError

_TAG_BYTES = 6


class _DeferredErrors(io.FileIO):
    """A file that keeps its first write error for later.

    HDF5 cannot close a file after a failed write, and may then crash when the process exits.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return self.tell()


def _draft_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(_TAG_BYTES)}.tmp")


def check_writable(path: Path) -> None:
    """Raise `InputError` unless a file can be made at ``path``."""
    probe = _draft_name(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"the output {path} is not a regular file")
        try:
            probe.write_bytes(b"\0")
        finally:
            with suppress(OSError):
                probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def draft(path: Path) -> Iterator[tuple[_DeferredErrors, Path]]:
    """Open a hidden file beside ``path``; it is removed unless `publish` has renamed it."""
    name = _draft_name(path)
    try:
        with _DeferredErrors(name, "x+") as stream:
            yield stream, name
    finally:
        with suppress(OSError):
            name.unlink()


def seal(stream: _DeferredErrors) -> None:
    """Bring a draft to the disk and close it, or raise the error that spoiled it."""
    if stream.error is not None:
        raise stream.error
    os.fsync(stream.fileno())
    stream.close()


def publish(name: Path, path: Path, *, exclusive: bool) -> None:
    """Give a sealed draft its real name. If ``exclusive``, that name must still be free."""
    if exclusive:
        try:
            os.link(name, path)
        except FileExistsError:
            raise
        except OSError:  # a file system without hard links
            name.replace(path)
    else:
        with suppress(OSError):
            name.chmod(path.stat().st_mode)
        name.replace(path)
    # The new name survives a power cut once the folder is synced. Not every system allows that.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove_drafts(path: Path) -> None:
    """Delete what killed writers of ``path`` left behind."""
    tag = "[0-9a-f]" * (2 * _TAG_BYTES)
    for stale in path.parent.glob(f".{glob.escape(path.name)}.{tag}.tmp"):
        with suppress(OSError):
            stale.unlink()
