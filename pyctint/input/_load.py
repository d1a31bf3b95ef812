"""From a TOML file or a mapping, and overrides, to a checked input."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from pyctint._types import InputError, InputSource, Overrides
from pyctint.input._kinds import KINDS
from pyctint.input._limits import MAX_SCAN_POINTS, check_depth
from pyctint.input._schema import Measure, Model, Run, Section
from pyctint.input._values import choice, fold, is_list, plain, shown, suggestion
from pyctint.input.readers import parse_value, read_toml

S = TypeVar("S", bound=Section)

FILE_KEYS = ("hopping", "hopping_down", "hopping_flip", "g0", "hybridisation", "terms")
# Keys that hold a table, of which an override may name one entry.
_TABLE_KEYS = ("target_error", "kanamori", "slater", "phonons")
_KEYS = {
    "model": {key for kind in KINDS.values() for key in kind.model_fields},
    "run": set(Run.model_fields),
    "measure": set(Measure.model_fields),
    "scan": set(),
}
# Names from the paper and from other codes, which no spelling check would lead to the key.
_OTHER_NAMES = {
    "lambda": "spin_orbit",
    "w": "width",
    "l": "length",
    "d": "flux_distance",
    "temperature": "beta",
    "chemical_potential": "mu",
    "delta_tau": "hybridisation",
    "delta_iw": "hybridisation",
    "h_loc0": "level",
    "h_int": "terms",
    "J": "kanamori",
    "walltime": "max_time",
    "n_cycles": "sweeps",
    "random_seed": "seed",
}


@dataclass(frozen=True, eq=False)
class Input:
    """A checked input. If there is a ``scan``, ``model`` is its first point.

    ``files`` are all that it is read from: the TOML file, and those that any point names.
    """

    model: Model
    run: Run
    measure: Measure
    scan: dict[str, list[Any]] = field(default_factory=dict)
    files: tuple[Path, ...] = ()

    def resolved(self) -> dict[str, Any]:
        """The input with its defaults filled in and its paths absolute, fit for JSON."""
        tables = {name: getattr(self, name).resolved() for name in ("model", "run", "measure")}
        return {**tables, "scan": plain(self.scan)} if self.scan else tables

    def points(self) -> list[tuple[dict[str, Any], "Input"]]:
        """The scanned values and the input of each point; the last key varies fastest."""
        return self._points

    @cached_property
    def _points(self) -> list[tuple[dict[str, Any], "Input"]]:
        points = []
        for combination in itertools.product(*self.scan.values()):
            values = dict(zip(self.scan, combination, strict=True))
            model = _scan_point(dict(self.model), values)
            self.measure.check_against(model)
            points.append((plain(values), Input(model, self.run, self.measure)))
        return points


def load_input(source: InputSource, overrides: Overrides = ()) -> Input:
    """Read and check an input; the files that it names are read when the model is built.

    ``overrides`` is like ``["model.beta=200"]`` or ``{"model.beta": 200}``.
    """
    if isinstance(source, Mapping):
        tables, folder, files = _tables(source), Path.cwd(), []
    elif isinstance(source, str | PathLike):
        tables, folder = _tables(read_toml(source)), Path(source).absolute().parent
        files = [Path(source)]
    else:
        raise InputError(f"the input must be a file's name or a mapping, not {shown(source)}")
    for key, value in _assignments(overrides):
        _override(tables, key, value)
    if not tables["model"]:
        raise InputError("the input has no [model] table")
    scan = _scan(tables["scan"])
    for key in FILE_KEYS:
        if key in tables["model"]:
            tables["model"][key] = _locate(tables["model"][key], folder)
        if key in scan:
            scan[key] = [_locate(value, folder) for value in scan[key]]
        named = [tables["model"].get(key), *scan.get(key, ())]
        files += [value for value in named if isinstance(value, Path)]
    loaded = Input(
        _scan_point(tables["model"], {key: values[0] for key, values in scan.items()}),
        _section(Run, "run", tables["run"]),
        _section(Measure, "measure", tables["measure"]),
        scan,
        tuple(files),
    )
    loaded.points()
    return loaded


def load_model(table: Mapping[str, Any], **defaults: Any) -> Model:
    """Check a ``[model]`` table by itself."""
    return _model({**defaults, **_fold_keys(table, "model.")})


def _model(table: dict[str, Any]) -> Model:
    table = {key: value for key, value in table.items() if value is not None}
    if "kind" not in table:
        misspelt = [key for key in table if key not in _KEYS["model"]]
        found = f" (there is an unknown key {misspelt[0]!r})" if misspelt else ""
        raise InputError(f"model.kind is missing{found}; choose from {', '.join(KINDS)}")
    try:
        table["kind"] = choice(*KINDS)(table["kind"])
    except ValueError as error:
        raise InputError(f"model.kind {error}") from None
    return _section(KINDS[table["kind"]], "model", table)


def _fold_keys(table: Any, prefix: str) -> dict[str, Any]:
    """A copy with the keys in their proper case, and without those set to None."""
    if not isinstance(table, Mapping):
        check_depth(prefix[:-1], table)
        raise InputError(f"[{prefix[:-1]}] must be a table of keys, not {shown(table)}")
    folded: dict[str, Any] = {}
    for key, value in table.items():
        name = fold(key)
        if name in folded:
            raise InputError(f"{prefix}{name} is given twice, in different spellings")
        if prefix:
            check_depth(prefix + name, value)
        if prefix and name == "target_error" and isinstance(value, Mapping):
            value = _fold_keys(value, f"{prefix}{name}.")
        if value is not None:
            folded[name] = value
    return folded


def _home(key: str) -> str | None:
    return next((table for table, keys in _KEYS.items() if key in keys), None)


def _check_table_name(name: str) -> None:
    if home := _home(name):
        raise InputError(f"the key {name!r} belongs in the [{home}] table, as {home}.{name}")
    if name not in _KEYS:
        raise InputError(f"unknown table or key {name!r}; {suggestion(name, _KEYS)}")


def _tables(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    document = _fold_keys(document, "")
    for name in document:
        _check_table_name(name)
    return {name: _fold_keys(document.get(name, {}), f"{name}.") for name in _KEYS}


def _assignments(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    assignments = []
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, _, value = str(override).partition("=")
        if not value.strip():
            raise InputError(f"the override {override!r} must look like model.beta=200")
        assignments.append((key, parse_value(key.strip(), value.strip())))
    return assignments


def _override(tables: dict[str, dict[str, Any]], dotted: str, value: Any) -> None:
    name, *keys = (fold(part) for part in str(dotted).split("."))
    _check_table_name(name)
    table = tables[name]
    if len(keys) == 2 and keys[0] in _TABLE_KEYS:
        if keys[0] in tables["scan"]:
            raise InputError(f"the override {dotted!r} changes a table that [scan] replaces")
        table[keys[0]] = _inner_table(table.get(keys[0]), f"{name}.{keys[0]}")
        table = table[keys[0]]
    elif len(keys) != 1:
        raise InputError(f"the override {dotted!r} must name a table and a key, as in model.beta")
    table.pop(keys[-1], None)
    table.update(_fold_keys({keys[-1]: value}, f"{name}."))
    if name == "model":
        tables["scan"].pop(keys[0], None)  # Otherwise the scan would undo the override.


def _inner_table(value: Any, name: str) -> dict[str, Any]:
    """A copy of the one table that a key holds, or an empty one."""
    if isinstance(value, list | tuple) and value:
        if len(value) > 1:
            raise InputError(f"{name} lists {len(value)} tables, so an override must give them all")
        value = value[0]
    return _fold_keys(value, f"{name}.") if isinstance(value, Mapping) else {}


def _locate(value: Any, folder: Path) -> Any:
    if isinstance(value, str | PathLike) and str(value).strip() and "\0" not in str(value):
        return folder / expanduser(value)  # noqa: PTH111 (Path's version raises on "~name")
    return value


def _scan(table: dict[str, Any]) -> dict[str, list[Any]]:
    for key, values in table.items():
        if key == "kind" or _home(key) in ("run", "measure"):
            raise InputError(f"scan.{key}: only [model] keys other than kind can be scanned")
        if not is_list(values) or len(values) == 0:
            raise InputError(
                f"scan.{key} must be a list of one or more values, not {shown(values)}"
            )
    count = math.prod(len(values) for values in table.values())
    if count > MAX_SCAN_POINTS:
        raise InputError(f"[scan] has {count:,} points, past the limit of {MAX_SCAN_POINTS:,}")
    scan = {}
    for key, values in table.items():
        rows = isinstance(values, np.ndarray) and key not in FILE_KEYS
        scan[key] = values.tolist() if rows else list(values)
        if key not in FILE_KEYS or all(isinstance(value, str) for value in values):
            seen = set()
            for value in map(plain, scan[key]):
                if _frozen(value) in seen and "<array" not in str(value):
                    raise InputError(f"scan.{key} lists {shown(value)} twice")
                seen.add(_frozen(value))
    return scan


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset((key, _frozen(entry)) for key, entry in value.items())
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _scan_point(table: dict[str, Any], values: dict[str, Any]) -> Model:
    try:
        return _model({**table, **values})
    except InputError as error:
        if not any(key in str(error) for key in values):
            raise
        point = ", ".join(f"{key} = {shown(plain(value))}" for key, value in values.items())
        raise InputError(f"{error} (at the [scan] point {point})") from None


def _section(schema: type[S], name: str, table: dict[str, Any]) -> S:
    for key in table:
        if key not in schema.model_fields:
            raise InputError(_unknown_key(schema, name, key, table.get("kind")))
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        faults = []
        for fault in error.errors(include_input=False):
            cause = "is missing" if fault["type"] == "missing" else str(fault["ctx"]["error"])
            faults.append(f"{name}.{fault['loc'][0]} {cause}" if fault["loc"] else cause)
        raise InputError("; ".join(faults)) from None


def _unknown_key(schema: type[Section], name: str, key: str, kind: Any) -> str:
    home = _home(key)
    if home == name:
        keys = ", ".join(schema.model_fields)
        return f"model.{key} does not apply to the kind {kind!r}, whose keys are {keys}"
    if home:
        return f"unknown key {name}.{key}; it belongs in the [{home}] table"
    return (
        f"unknown key {name}.{key}; {suggestion(_OTHER_NAMES.get(key, key), schema.model_fields)}"
    )
