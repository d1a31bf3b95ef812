"""What `pyctint.plot` is given, read and told apart."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pyctint._result import Result
from pyctint._types import FileName, InputError, Reals
from pyctint.analysis.kondo import Collapse
from pyctint.analysis.spectra import Spectrum
from pyctint.input import Input, load_input
from pyctint.input.readers import read_text
from pyctint.input.readers.tables import parse_table
from pyctint.models import Geometry
from pyctint.results import in_order, load_results

Source = FileName | Result | Spectrum | Collapse | Geometry

_COLUMNS = ("omega", "spectrum", "lower", "upper")
_SORTS = {"spectra": "a spectrum", "collapses": "a collapse", "lattices": "an input or lattice"}


@dataclass(frozen=True, eq=False)
class Band:
    """A spectrum and its band. ``model`` may hold only beta, or nothing."""

    name: str
    model: dict[str, Any]
    warnings: list[str]
    omega: Reals
    spectrum: Reals
    lower: Reals
    upper: Reals
    function: str = "g"

    @classmethod
    def of(cls, name: str, found: dict[str, Any]) -> "Band":
        """From the fields of a `Spectrum`."""
        facts = {key: found[key] for key in ("beta", "method") if key in found}
        columns = np.array([found[key] for key in _COLUMNS], dtype=float)
        if columns.ndim != 2 or columns.shape[1] < 2 or not np.isfinite(columns).all():
            raise ValueError("its columns must hold two finite numbers or more")
        model = (found.get("model") or {}) | facts
        omega, spectrum, lower, upper = columns
        warnings, function = list(found.get("warnings", [])), str(found.get("of", "g"))
        return cls(name, model, warnings, omega, spectrum, lower, upper, function)


@dataclass
class Given:
    """The sources of one plot.

    Attributes:
        paths: The files and folders that were named.
        notes: What could not be read.
    """

    results: dict[str, Result] = field(default_factory=dict)
    spectra: list[Band] = field(default_factory=list)
    collapses: list[Collapse] = field(default_factory=list)
    lattices: list[Geometry | Input] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def natural_kind(self) -> str:
        """The plot that suits these sources."""
        if self.lattices:
            return "lattice"
        if self.collapses:
            return "collapse"
        if self.spectra:
            return "spectrum"
        several = len(self.results) > 1 or any(path.is_dir() for path in self.paths)
        return "chi" if several or "g_local" not in next(iter(self.results.values())) else "green"

    def allow(self, kind: str, *sorts: str, single: bool = False) -> None:
        """Refuse all but results and these ``sorts``; if ``single``, also more than one source."""
        for sort, name in _SORTS.items():
            if getattr(self, sort) and sort not in sorts:
                raise InputError(f"the {kind} plot cannot show {name}; plot that by itself")
        count = len(self.results) + sum(len(getattr(self, sort)) for sort in sorts)
        if single and count > 1:
            raise InputError(f"the {kind} plot shows one source, and {count} are given")


def read_sources(sources: Source | Iterable[Source]) -> Given:
    """Files are told apart by their content. Results come sorted by the parameters that vary."""
    listed: Any = sources
    if isinstance(sources, str | bytes | Mapping) or not isinstance(sources, Iterable):
        listed = [sources]
    given = Given()
    results: list[Result | Path] = []
    for index, source in enumerate(listed):
        if isinstance(source, Result):
            results.append(source)
        elif isinstance(source, Spectrum):
            given.spectra.append(Band.of(f"spectrum {index}", vars(source)))
        elif isinstance(source, Collapse):
            given.collapses.append(source)
        elif isinstance(source, Geometry):
            given.lattices.append(source)
        elif isinstance(source, str | os.PathLike):
            path = Path(source)
            given.paths.append(path)
            if path.is_dir() or path.suffix.lower() == ".h5" or h5py.is_hdf5(path):
                results.append(path)
            else:
                _read_text_file(path, given)
        else:
            raise InputError(
                "plot takes files, folders, and Result, Spectrum, Collapse or Geometry objects, "
                f"not {type(source).__name__}"
            )
    if not (results or given.spectra or given.collapses or given.lattices):
        raise InputError("there is nothing to plot")
    given.results, given.notes = load_results(results)
    if any(path.is_dir() for path in given.paths):
        given.results = in_order(given.results)
    return given


def _read_text_file(path: Path, given: Given) -> None:
    text = read_text(path)
    if path.suffix.lower() == ".toml" or re.search(r"^\s*\[\s*model\s*\]", text, re.M | re.I):
        given.lattices.append(load_input(path))
        return
    try:
        found = json.loads(text) if text.lstrip().startswith("{") else _columns(text, str(path))
        given.spectra.append(Band.of(str(path), found))
    except (KeyError, TypeError, ValueError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a result file, an input, or a spectrum saved by `pyctint spectrum -o`: "
            f"{reason}"
        ) from None


def _columns(text: str, name: str) -> dict[str, Any]:
    table = parse_table(text, name)
    names = [word.lower() for word in table.header or []]
    found: dict[str, Any] = dict(zip(names, table.values.T, strict=False))
    if beta := re.search(r"^#.*, beta = ([\d.e+-]+)", text, re.M):
        found["beta"] = float(beta[1])
    if function := re.search(r"^#.*, of = (\w+)", text, re.M):
        found["of"] = function[1]
    elif "real" in found:
        found["of"] = "other"
    return found | {"warnings": re.findall(r"^# warning: (.*)", text, re.M)}
