"""Reading the HDF5 result file, which is also the checkpoint. docs/output.md has its layout."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np

from pyctint._errors import InputError
from pyctint._result import Estimate, Result
from pyctint.input.readers import open_hdf5
from pyctint.results._archive import Archive, Check, Series
from pyctint.sampling import ChainRecord, Ensemble, Settings

FORMAT = "pyctint result"
FORMAT_VERSION = 1


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[Any]:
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


def _value(dataset: Any) -> Any:
    value = dataset[()]
    return value.item() if isinstance(value, np.generic) else value


def _tree(node: Any) -> Any:
    if not hasattr(node, "items"):
        return _value(node)
    children = {name: _tree(child) for name, child in node.items()}
    return tuple(children.values()) if node.attrs.get("tuple") else children


def _estimate(group: Any) -> Estimate:
    return Estimate(**{f.name: _value(group[f.name]) for f in fields(Estimate) if f.name in group})


def _result(file: Any) -> Result:
    return Result(
        model=json.loads(file["model"][()]),
        run=json.loads(file["run"][()]),
        observables={name: _estimate(group) for name, group in file["results"].items()},
        warnings=json.loads(file["warnings"][()]),
        _diagnostics=_tree(file["diagnostics"]),
    )


def _ensemble(group: Any) -> Ensemble:
    rows = {
        key: np.split(stack["data"][()], stack["offsets"][1:-1])
        for key, stack in group["arrays"].items()
    }
    columns = [group[name][()].tolist() for name in ("seed", "stream", "sweeps", "cpu_seconds")]
    chains = [
        ChainRecord(int(seed), stream, sweeps, seconds, {key: rows[key][k] for key in rows})
        for k, (seed, stream, sweeps, seconds) in enumerate(zip(*columns, strict=True))
    ]
    context = {key: dataset[...] for key, dataset in group["context"].items()}
    return Ensemble(context, chains)


def _series(group: Any, chains: bool) -> Series:
    return Series(
        _ensemble(group) if chains else Ensemble({}, []),
        Settings(**json.loads(group.attrs["settings"])),
        float(group.attrs["bath_scale"]),
    )


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file, also one whose run is still going.

    Raises:
        InputError: The file is missing, damaged, not a result file, or of a newer format.
    """
    with _opened(path) as file:
        return _result(file)


def read_archive(path: str | os.PathLike[str], *, chains: bool = True) -> Archive:
    """Read a whole result file; without ``chains``, leave its ensembles empty, which is quick."""
    with _opened(path) as file:
        return Archive(
            result=_result(file),
            input=json.loads(file["input"][()]),
            fingerprint=str(file.attrs["fingerprint"]),
            series=[_series(group, chains) for group in file["ensembles"].values()],
            checks=[Check(*check) for check in json.loads(file["checks"][()])],
        )


def read_write_id(path: str | os.PathLike[str]) -> str | None:
    """The random tag of the write that made this file: None if absent, "" if not a result."""
    if not os.path.lexists(path):
        return None
    try:
        with _opened(path) as file:
            return str(file.attrs["write_id"])
    except InputError:
        return ""
