"""Replacing a file so that a reader, or a crash, sees either the old one or the new one."""

import glob
import io
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pyctint._result import Result
from pyctint._types import FileName, InputError
from pyctint.results._archive import Archive
from pyctint.results._hdf5 import read_write_id, write_archive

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


def check_distinct(outputs: Iterable[FileName], inputs: Iterable[FileName]) -> None:
    """Raise `InputError` if an output is one of the inputs, under whatever name or link."""

    def identities(paths: Iterable[FileName]) -> Iterator[tuple[tuple[int, int], FileName]]:
        for path in paths:
            with suppress(OSError, ValueError):
                status = Path(os.path.realpath(path)).stat()
                yield (status.st_dev, status.st_ino), path

    read = dict(identities(inputs))
    for identity, path in identities(outputs):
        if identity in read:
            raise InputError(
                f"the output {path} is the input {read[identity]}, which is never overwritten: "
                "choose another name"
            )


def check_writable(path: Path) -> None:
    """Raise `InputError` unless a file can be made at ``path``."""
    if "\0" in str(path) or not path.name:
        raise InputError(f"the output {str(path)!r} is not the name of a file")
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


def replace_file(path: Path, content: bytes) -> None:
    """Write ``content`` to ``path`` in one step."""
    with draft(path) as (stream, name):
        stream.write(content)
        seal(stream)
        publish(name, path, exclusive=False)


class OutputTaken(OSError):
    """Another job has written to the output since this one last did."""


class ResultWriter:
    """The one writer of an output file.

    Every write carries a random tag. Finding another tag in the file than the last one seen
    shows that a second job is using it, which no lock could do on NFS or Lustre.
    """

    def __init__(self, path: FileName, *, replace: bool) -> None:
        """Check that ``path`` can be written, and unless ``replace``, that it is free."""
        self.path = Path(os.path.realpath(path))
        check_writable(self.path)
        self._seen = read_write_id(self.path)
        self._written = False
        if self._seen is not None and not replace:
            raise InputError(f"{path} exists: give --force to overwrite it")

    def write(self, archive: Archive) -> None:
        """Replace the file. After any failure, the file that was there is untouched."""
        write_id = secrets.token_hex(8)
        if not self._written:
            self._check_owner()
            remove_drafts(self.path)
        try:
            with draft(self.path) as (stream, name):
                try:
                    write_archive(stream, archive, write_id)
                except Exception:
                    if stream.error is None:  # otherwise that is the cause, and seal raises it
                        raise
                seal(stream)
                publish(name, self.path, exclusive=self._check_owner() is None)
        except OSError as error:
            self._check_owner()
            kept = "; the last good file is kept" if self._seen else ""
            raise OSError(f"cannot write {self.path}: {error.strerror or error}{kept}") from None
        self._seen, self._written = write_id, True

    def _check_owner(self) -> str | None:
        found = read_write_id(self.path)
        if found == "" and self._written:
            raise OSError(f"{self.path} is no longer a readable result file, and is left as it is")
        if found not in (None, self._seen):
            raise OutputTaken(
                f"another job is writing {self.path}: give each job its own output, "
                "and join them with `pyctint merge`"
            )
        return found


def save(result: Result, path: FileName, *, force: bool) -> None:
    writer = ResultWriter(path, replace=force)
    writer.write(Archive(result._complete(), *result._provenance))
