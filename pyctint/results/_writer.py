"""Writing the HDF5 result file, atomically and without locks."""

import os
import platform
import secrets
from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pyctint._errors import InputError
from pyctint._result import Estimate
from pyctint._types import Array
from pyctint.results import _atomic
from pyctint.results._archive import Archive, Series
from pyctint.results._hdf5 import FORMAT, FORMAT_VERSION, read_write_id
from pyctint.results._json import to_json

# Chains are joined this many bytes at a time: few writes, and no second copy of all the bins.
_BATCH_BYTES = 2**24


class OutputTaken(OSError):
    """Another job has written to the output since this one last did."""


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("pyctint", "numpy", "scipy", "h5py", "mpi4py"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "unknown"
    return versions


def _write_tree(parent: Any, name: str, value: Any) -> None:
    if not isinstance(value, Mapping | tuple):
        parent[name] = value
        return
    group = parent.create_group(name, track_order=True)
    if isinstance(value, tuple):
        group.attrs["tuple"] = 1
        value = dict(enumerate(value))
    for key, child in value.items():
        if child is not None:
            _write_tree(group, str(key), child)


def _write_stack(group: Any, parts: list[Array]) -> None:
    offsets = np.cumsum([0] + [len(part) for part in parts])
    group["offsets"] = offsets
    data = group.create_dataset("data", (offsets[-1], *parts[0].shape[1:]), parts[0].dtype)
    step = max(1, _BATCH_BYTES // max(1, *(part.nbytes for part in parts)))
    for start in range(0, len(parts), step):
        batch = np.concatenate(parts[start : start + step])
        if batch.size:
            data[offsets[start] : offsets[start] + len(batch)] = batch


def _write_series(group: Any, series: Series) -> None:
    chains = series.ensemble.chains
    group.attrs["settings"] = to_json(asdict(series.settings))
    group.attrs["bath_scale"] = series.bath_scale
    _write_tree(group, "context", series.ensemble.context)
    # Seeds are decimal text, since they may be wider than any HDF5 integer.
    group["seed"] = np.array([str(chain.seed) for chain in chains], dtype="S")
    group["stream"] = np.array([chain.stream for chain in chains], dtype=np.int64)
    group["sweeps"] = np.array([chain.sweeps for chain in chains], dtype=np.int64)
    group["cpu_seconds"] = np.array([chain.cpu_seconds for chain in chains], dtype=np.float64)
    arrays = group.create_group("arrays", track_order=True)
    for key in chains[0].arrays if chains else ():
        _write_stack(arrays.create_group(key), [chain.arrays[key] for chain in chains])


def _write_archive(stream: Any, archive: Archive, write_id: str) -> None:
    import h5py

    result = archive.result
    # The format of HDF5 1.8 is compact, has checksums on its metadata, and opens everywhere.
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:
        file.attrs["format"] = FORMAT
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["fingerprint"] = archive.fingerprint
        file.attrs["write_id"] = write_id
        texts = {
            "input": archive.input,
            "model": result.model,
            "run": result.run,
            "warnings": result.warnings,
            "versions": _versions(),
            "checks": archive.checks,
        }
        for name, value in texts.items():
            file[name] = to_json(value, finite=False)
        results = {
            name: {f.name: getattr(estimate, f.name) for f in fields(Estimate)}
            for name, estimate in result.observables.items()
        }
        _write_tree(file, "results", results)
        _write_tree(file, "diagnostics", result._diagnostics)
        ensembles = file.create_group("ensembles", track_order=True)
        for index, series in enumerate(archive.series):
            _write_series(ensembles.create_group(str(index)), series)


class ResultWriter:
    """The one writer of an output file.

    Every write carries a random tag. Finding another tag in the file than the last one seen
    shows that a second job is using it, which no lock could do on NFS or Lustre.
    """

    def __init__(self, path: str | os.PathLike[str], *, replace: bool) -> None:
        """Check that ``path`` can be written, and unless ``replace``, that it is free."""
        self.path = Path(os.path.realpath(path))
        _atomic.check_writable(self.path)
        self._seen = read_write_id(self.path)
        self._written = False
        if self._seen is not None and not replace:
            raise InputError(f"{path} exists: give --force to overwrite it")

    def write(self, archive: Archive) -> None:
        """Replace the file. After any failure, the file that was there is untouched."""
        write_id = secrets.token_hex(8)
        if not self._written:
            self._check_owner()
            _atomic.remove_drafts(self.path)
        try:
            with _atomic.draft(self.path) as (stream, name):
                try:
                    _write_archive(stream, archive, write_id)
                except Exception:
                    if stream.error is None:  # otherwise that is the cause, and seal raises it
                        raise
                _atomic.seal(stream)
                _atomic.publish(name, self.path, exclusive=self._check_owner() is None)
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
