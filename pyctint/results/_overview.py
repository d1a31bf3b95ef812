"""Many results as one table, for reading or as CSV."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyctint._format import format_columns, format_estimate, format_paragraph, format_value
from pyctint._result import Result
from pyctint.results._json import to_json

_RUN_COLUMNS = ("sweeps", "stopped_by")


def _model_keys(results: Mapping[str, Result]) -> tuple[list[str], list[str]]:
    """The model's keys that differ between the results, and those that do not."""
    models = [result.model for result in results.values()]
    keys = list(dict.fromkeys(key for model in models for key in model))
    varied = [key for key in keys if any(m.get(key) != models[0].get(key) for m in models)]
    return varied, [key for key in keys if key not in varied and models[0].get(key) is not None]


def _numbers(results: Mapping[str, Result]) -> list[str]:
    estimates = (item for result in results.values() for item in result.observables.items())
    return list(dict.fromkeys(name for name, e in estimates if np.ndim(e.mean) == 0))


def _rank(value: Any) -> tuple[int, Any]:
    """A sort key for any value of the input: numbers by size, then lists, then the rest."""
    if isinstance(value, int | float):
        return 0, value
    if isinstance(value, list):
        return 1, [_rank(item) for item in value]
    return 2, str(value)


def in_order(results: Mapping[str, Result]) -> dict[str, Result]:
    """Sort by the parameters that vary."""
    varied, _ = _model_keys(results)
    return dict(sorted(results.items(), key=lambda r: [_rank(r[1].model.get(k)) for k in varied]))


def format_table(results: Mapping[str, Result]) -> str:
    """One row for each named result, with the shared parameters above and the warnings below."""
    varied, shared = _model_keys(results)
    numbers = _numbers(results)
    rows = [["file", *varied, *numbers, *_RUN_COLUMNS]]
    warnings = []
    for name, result in results.items():
        rows.append(
            [name]
            + [format_value(result.model.get(key, "-")) for key in varied]
            + [format_estimate(result[key]) if key in result else "-" for key in numbers]
            + [str(result.run.get(key, "-")) for key in _RUN_COLUMNS]
        )
        warnings += [format_paragraph("warning", f"{name}: {text}") for text in result.warnings]
    model = next(iter(results.values())).model
    heading = format_paragraph("model", ", ".join(f"{k}={format_value(model[k])}" for k in shared))
    return "\n".join([heading, "", *format_columns(rows), *([""] if warnings else []), *warnings])


def _cell(value: Any) -> Any:
    return to_json(value) if isinstance(value, list | dict) else value


def format_csv(results: Mapping[str, Result]) -> str:
    """One row for each named result, in full precision; NAME_error follows each NAME."""
    varied, shared = _model_keys(results)
    keys = varied + [
        key for key in shared if len(str(next(iter(results.values())).model[key])) < 80
    ]
    numbers = _numbers(results)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    pairs = [column for name in numbers for column in (name, f"{name}_error")]
    writer.writerow(["file", *keys, *pairs, *_RUN_COLUMNS, "warnings"])
    for name, result in results.items():
        row = [name, *(_cell(result.model.get(key)) for key in keys)]
        for key in numbers:
            row += (
                [float(result[key].mean), float(result[key].error)] if key in result else ["", ""]
            )
        writer.writerow([*row, *map(result.run.get, _RUN_COLUMNS), " | ".join(result.warnings)])
    return text.getvalue()
