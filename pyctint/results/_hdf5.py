"""The layout of the HDF5 result file, which is also the checkpoint. See `_ensembles` too."""

import json
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from functools import cache
from typing import Any

import numpy as np

from pyctint._result import Estimate, Result
from pyctint._types import Array, FileName, InputError
from pyctint.input import Settings
from pyctint.input.readers import open_hdf5
from pyctint.results._archive import Archive, Check, Series
from pyctint.results._ensembles import chain_datasets, context_datasets, read_context, read_state
from pyctint.results._json import to_json
from pyctint.sampling import ChainRecord, Ensemble

FORMAT = "pyctint result"
FORMAT_VERSION = 2
# Chains are joined this many bytes at a time: few writes, and no second copy of all the bins.
_BATCH_BYTES = 2**24


@contextmanager
def _opened(path: FileName) -> Iterator[Any]:
    with open_hdf5(path) as file:
        try:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path} is an HDF5 file, but not a pyctint result file")
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format_version {version}, and this pyctint reads up to "
                    f"{FORMAT_VERSION}: upgrade pyctint"
                )
            yield file
        except InputError:
            raise
        except (KeyError, OSError, RuntimeError, TypeError, ValueError, IndexError) as error:
            raise InputError(f"the result file {path} is damaged: {error}") from None


def _tree(node: Any) -> Any:
    if not hasattr(node, "items"):
        value = node[()]
        return value.item() if isinstance(value, np.generic) else value
    children = {name: _tree(child) for name, child in node.items()}
    return tuple(children.values()) if node.attrs.get("tuple") else children


def _estimate(group: Any) -> Estimate:
    return Estimate(**{f.name: _tree(group[f.name]) for f in fields(Estimate) if f.name in group})


def _result(file: Any) -> Result:
    return Result(
        model=json.loads(file["model"][()]),
        run=json.loads(file["run"][()]),
        observables={name: _estimate(group) for name, group in file["results"].items()},
        warnings=json.loads(file["warnings"][()]),
        _diagnostics=_tree(file["diagnostics"]),
    )


def _series(group: Any, version: int, with_chains: bool) -> Series:
    chains = []
    if with_chains:
        rows = {
            name: np.split(stack["data"][()], stack["offsets"][1:-1])
            for name, stack in group["arrays"].items()
        }
        facts = [group[name][()].tolist() for name in ("seed", "stream", "sweeps", "cpu_seconds")]
        for k, (seed, stream, sweeps, seconds) in enumerate(zip(*facts, strict=True)):
            state = read_state({name: rows[name][k] for name in rows})
            chains.append(ChainRecord(int(seed), stream, sweeps, seconds, *state))
    return Series(
        Ensemble(read_context(_tree(group["context"]), version), chains),
        Settings(**json.loads(group.attrs["settings"])),
        float(group.attrs["bath_scale"]),
    )


def load(path: FileName) -> Result:
    """Read a result file, also one whose run is still going.

    Raises:
        InputError: The file is missing, damaged, not a result file, or of a newer format.
    """
    with _opened(path) as file:
        return _result(file)


def read_archive(path: FileName, *, chains: bool = True) -> Archive:
    """Read a whole result file; without ``chains``, leave its ensembles empty, which is quick."""
    with _opened(path) as file:
        version = file.attrs["format_version"]
        return Archive(
            result=_result(file),
            input=json.loads(file["input"][()]),
            fingerprint=str(file.attrs["fingerprint"]),
            series=[_series(group, version, chains) for group in file["ensembles"].values()],
            checks=[Check(*check) for check in json.loads(file["checks"][()])],
        )


def read_write_id(path: FileName) -> str | None:
    """The random tag of the write that made this file: None if absent, "" if not a result."""
    if not os.path.lexists(path):
        return None
    try:
        with _opened(path) as file:
            return str(file.attrs["write_id"])
    except InputError:
        return ""


@cache
def _versions() -> dict[str, str]:
    from importlib import metadata  # slow to import, and a reader needs none of it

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
    _write_tree(group, "context", context_datasets(series.ensemble.context))
    # Seeds are decimal text, since they may be wider than any HDF5 integer.
    group["seed"] = np.array([str(chain.seed) for chain in chains], dtype="S")
    group["stream"] = np.array([chain.stream for chain in chains], dtype=np.int64)
    group["sweeps"] = np.array([chain.sweeps for chain in chains], dtype=np.int64)
    group["cpu_seconds"] = np.array([chain.cpu_seconds for chain in chains], dtype=np.float64)
    arrays = group.create_group("arrays", track_order=True)
    datasets = [chain_datasets(chain) for chain in chains]
    for name in datasets[0] if chains else ():
        _write_stack(arrays.create_group(name), [each[name] for each in datasets])


def write_archive(stream: Any, archive: Archive, write_id: str) -> None:
    """Write a whole result file to an open binary stream."""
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
        _write_tree(file, "results", {name: vars(e) for name, e in result.observables.items()})
        _write_tree(file, "diagnostics", result._diagnostics)
        ensembles = file.create_group("ensembles", track_order=True)
        for index, series in enumerate(archive.series):
            _write_series(ensembles.create_group(str(index)), series)
