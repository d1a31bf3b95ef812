"""The layout of the HDF5 result file, which is also the checkpoint."""

import json
import os
import platform
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np

from pyctint._estimate import Deferred, Estimate
from pyctint._result import Result
from pyctint._types import FileName, InputError
from pyctint.input import Settings, within_limits
from pyctint.input.readers import open_hdf5
from pyctint.montecarlo import PROGRESS, Analysis, ChainRecord, Ensemble, Symmetries, context_type
from pyctint.results._archive import Archive, Check, Series
from pyctint.results._datasets import (
    read_dataset,
    read_stack,
    read_text_attribute,
    read_tree,
    write_stack,
    write_text_attribute,
    write_tree,
)
from pyctint.results._json import to_json
from pyctint.results._soundness import check_heaps, check_links

FORMAT = "pyctint result"
FORMAT_VERSION = 4
_ESTIMATE = ("mean", "error", "tau_int", "tau", "omega", "deviations")
_RUN_KEYS = ("ranks", "chains", "seed", "seeds", "sweeps", "launches", "wall_seconds", "stopped_by")
# The ways in which h5py, and what takes its values apart, fail on a damaged file.
_DAMAGE = (LookupError, OSError, RuntimeError, TypeError, ValueError, AttributeError, OverflowError)


@contextmanager
def _opened(path: FileName) -> Iterator[Any]:
    with within_limits(), open_hdf5(path) as file:
        try:
            check_heaps(path)
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path} is an HDF5 file, but not a pyctint result file")
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format_version {version}, and this pyctint reads up to "
                    f"{FORMAT_VERSION}: upgrade pyctint"
                )
            check_links(file)
            yield file
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"the result file {path} is damaged: {error}") from None


def _json(file: Any, name: str) -> Any:
    return json.loads(read_dataset(file[name]))


def _estimate(group: Any) -> Estimate:
    return Estimate(**{name: read_tree(group[name]) for name in _ESTIMATE if name in group})


def _result(file: Any, only: Collection[str] | None = None) -> Result:
    groups = file["results"]
    names = [name for name in groups if only is None or name in only]
    run = _json(file, "run")
    if file.attrs["fingerprint"] and (missing := [key for key in _RUN_KEYS if key not in run]):
        raise ValueError(f"/run lacks {', '.join(missing)}")
    result = Result(
        model=_json(file, "model"),
        run=run,
        observables={name: _estimate(groups[name]) for name in names},
        warnings=_json(file, "warnings"),
        _diagnostics=read_tree(file["diagnostics"]) if only is None else {},
    )
    repr(result)  # An earlier release's file has no checksums, so its damage may show only here.
    return result


def _series(group: Any, version: int, with_chains: bool) -> Series:
    chains = []
    if with_chains:
        rows = {name: read_stack(group["arrays"][name]) for name in group["arrays"]}
        names = ("seed", "stream", "sweeps", "cpu_seconds")
        facts = [read_dataset(group[name]).tolist() for name in names]
        for k, (seed, stream, sweeps, seconds) in enumerate(zip(*facts, strict=True)):
            arrays = {name: rows[name][k] for name in rows}
            progress = dict(zip(PROGRESS, arrays.pop("progress").tolist(), strict=True))
            chains.append(ChainRecord(int(seed), stream, sweeps, seconds, arrays, progress))
    # Up to format 3 there was one expansion.
    expansion = read_tree(group["expansion"]).decode() if version > 3 else "interaction"
    context = context_type(expansion).from_datasets(read_tree(group["context"]), version)
    if "symmetries" in group:
        context = replace(context, symmetries=Symmetries(**read_tree(group["symmetries"])))
    return Series(
        Ensemble(context, chains),
        Settings(**json.loads(read_text_attribute(group, "settings"))),
        float(group.attrs["bath_scale"]),
    )


def _with_samples(result: Result, series: list[Series]) -> Result:
    """With its bins, and with the costly arrays that the file leaves to be computed from them."""
    if not (ensembles := [each.ensemble for each in series if each.ensemble.chains]):
        return result
    analysis, observables = Analysis(ensembles, result.observables), result.observables
    listed = (arrays for ensemble in ensembles for arrays in ensemble.context.arrays())
    if len(result) and any(each.costly and each.names[0] not in result for each in listed):
        observables = {name: analysis.lazily(name) for name in analysis}
    return replace(result, observables=observables, _samples=analysis)


def load(path: FileName) -> Result:
    """Read a result file, also one whose run is still going.

    Raises:
        InputError: The file is missing, damaged, not a result file, or of a newer format.
    """
    return read_archive(path).bound()


def read_archive(path: FileName, *, only: Collection[str] | None = None) -> Archive:
    """Read a whole result file; or ``only`` these observables and no chains, which is quick."""
    with _opened(path) as file:
        groups, version = file["ensembles"], file.attrs["format_version"]
        series = [_series(groups[name], version, only is None) for name in groups]
        return Archive(
            result=_with_samples(_result(file, only), series),
            input=_json(file, "input"),
            fingerprint=read_text_attribute(file, "fingerprint"),
            series=series,
            checks=[Check(*check) for check in _json(file, "checks")],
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


def _write_series(group: Any, series: Series) -> None:
    chains = series.ensemble.chains
    write_text_attribute(group, "settings", to_json(asdict(series.settings)))
    group.attrs["bath_scale"] = series.bath_scale
    write_tree(group, "expansion", series.ensemble.context.expansion)
    write_tree(group, "context", series.ensemble.context.datasets())
    if symmetries := series.ensemble.context.symmetries:
        write_tree(group, "symmetries", symmetries._asdict())
    # Seeds are decimal text, since they may be wider than any HDF5 integer.
    write_tree(group, "seed", np.array([str(chain.seed) for chain in chains], dtype="S"))
    write_tree(group, "stream", np.array([chain.stream for chain in chains], np.int64))
    write_tree(group, "sweeps", np.array([chain.sweeps for chain in chains], np.int64))
    write_tree(group, "cpu_seconds", np.array([chain.cpu_seconds for chain in chains], np.float64))
    arrays = group.create_group("arrays", track_order=True)
    datasets = [
        chain.arrays | {"progress": np.array([chain.progress[key] for key in PROGRESS], float)}
        for chain in chains
    ]
    for name in datasets[0] if chains else ():
        write_stack(arrays.create_group(name), [each[name] for each in datasets])


def write_archive(stream: Any, archive: Archive, write_id: str) -> None:
    """Write a whole result file to an open binary stream."""
    import h5py

    result = archive.result
    # The format of HDF5 1.8 is compact, has checksums on its metadata, and opens everywhere.
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:
        file.attrs["format"] = FORMAT
        file.attrs["format_version"] = FORMAT_VERSION
        write_text_attribute(file, "fingerprint", archive.fingerprint)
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
            write_tree(file, name, to_json(value, finite=False))
        estimates = {n: e for n, e in result.items() if not isinstance(e, Deferred)}
        write_tree(
            file,
            "results",
            {n: {key: getattr(e, key) for key in _ESTIMATE} for n, e in estimates.items()},
        )
        write_tree(file, "diagnostics", result._diagnostics)
        ensembles = file.create_group("ensembles", track_order=True)
        for index, series in enumerate(archive.series):
            _write_series(ensembles.create_group(str(index)), series)
