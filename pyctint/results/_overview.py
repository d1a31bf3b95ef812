"""Several results at once: gathered from files and folders, sorted, and shown as one table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pyctint._report import format_columns, format_keys, format_paragraph, format_value
from pyctint._result import Result
from pyctint._types import FileName, InputError
from pyctint.results._csv import as_text, to_csv
from pyctint.results._hdf5 import load
from pyctint.results._json import report_object, to_json

Source = Result | FileName

_RUN_COLUMNS = ("sweeps", "stopped_by")


def load_results(sources: Source | Iterable[Source]) -> tuple[dict[str, Result], list[str]]:
    """The results by name, and a note on each file in a folder that could not be read."""
    if isinstance(sources, Result | str | os.PathLike):
        sources = [sources]
    named = {}
    notes: list[str] = []
    for index, source in enumerate(sources):
        if isinstance(source, Result):
            named[f"result {index} (beta={source.model['beta']:g})"] = source
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"expected results, files and folders, not {source!r}")
        elif Path(source).is_dir():
            named |= _load_folder(Path(source), notes)
        else:
            named[os.fspath(source)] = load(source)
    return named, notes


def _load_folder(folder: Path, notes: list[str]) -> dict[str, Result]:
    found, unread = {}, []
    for path in sorted(folder.glob("[!.]*.h5")):
        try:
            found[str(path)] = load(path)
        except InputError as error:
            unread.append(f"left out: {error}")
    if not found:
        raise InputError("; ".join([f"the folder {folder} holds no result files (*.h5)", *unread]))
    notes += unread
    return found


def varied_keys(models: Sequence[dict[str, Any]]) -> list[str]:
    """The keys that differ between the models."""
    keys = dict.fromkeys(key for model in models for key in model)
    return [key for key in keys if any(m.get(key) != models[0].get(key) for m in models)]


def _model_keys(results: Mapping[str, Result]) -> tuple[list[str], dict[str, Any]]:
    """The model's keys that differ between the results, and the others with their values."""
    models = [result.model for result in results.values()]
    varied = varied_keys(models)
    return varied, {k: v for k, v in models[0].items() if k not in varied and v is not None}


def _numbers(results: Mapping[str, Result]) -> list[str]:
    estimates = (item for result in results.values() for item in result.observables.items())
    return list(dict.fromkeys(name for name, e in estimates if not e.dims))


def _rank(value: Any) -> tuple[int, Any]:
    """A sort key for any value of the input: numbers by size, then lists, then the rest."""
    if isinstance(value, int | float):
        return 0, value
    if isinstance(value, list):
        return 1, [_rank(item) for item in value]
    return 2, str(value)


def in_order(results: Mapping[str, Result]) -> dict[str, Result]:
    """Sort by the parameters that vary."""
    varied = varied_keys([result.model for result in results.values()])
    return dict(sorted(results.items(), key=lambda r: [_rank(r[1].model.get(k)) for k in varied]))


def _as_table(results: Mapping[str, Result]) -> str:
    """One row for each named result, with the shared parameters above and the warnings below."""
    varied, shared = _model_keys(results)
    numbers = _numbers(results)
    rows = [["file", *varied, *numbers, *_RUN_COLUMNS]]
    warnings = []
    for name, result in results.items():
        rows.append(
            [name]
            + [format_value(result.model.get(key, "-")) for key in varied]
            + [str(result[key]) if key in result else "-" for key in numbers]
            + [str(result.run.get(key, "-")) for key in _RUN_COLUMNS]
        )
        warnings += [format_paragraph("warning", f"{name}: {text}") for text in result.warnings]
    heading = format_paragraph("model", format_keys(shared, shared))
    return "\n".join([heading, "", *format_columns(rows), *([""] if warnings else []), *warnings])


def _as_csv(results: Mapping[str, Result]) -> str:
    """One row for each named result, in full precision; NAME_error follows each NAME."""
    varied, shared = _model_keys(results)
    keys = varied + [key for key, value in shared.items() if len(str(value)) < 80]
    numbers = _numbers(results)
    pairs = [column for name in numbers for column in (name, f"{name}_error")]
    rows: list[list[Any]] = [["file", *keys, *pairs, *_RUN_COLUMNS, "warnings"]]
    for name, result in results.items():
        values = map(result.model.get, keys)
        row: list[Any] = [as_text(name, "./")]  # still the file's path
        row += [to_json(v) if isinstance(v, list | dict) else v for v in values]
        for found in map(result.observables.get, numbers):
            row += [float(found.mean), float(found.error)] if found else ["", ""]
        rows.append([*row, *map(result.run.get, _RUN_COLUMNS), " | ".join(result.warnings)])
    return to_csv(rows).removesuffix("\n")


def show_table(results: Mapping[str, Result], style: str | None) -> None:
    """Print named results, one a row: as "json", as "csv", or else for reading."""
    results = in_order(results)
    if style == "json":
        print(to_json({"results": [{"file": n} | report_object(r) for n, r in results.items()]}))
    else:
        print(_as_csv(results) if style == "csv" else _as_table(results))


def show_result(name: str, result: Result, style: str | None) -> None:
    """Print the report of one result."""
    if style == "csv":
        show_table({name: result}, style)
    else:
        print(to_json(report_object(result)) if style == "json" else result)
