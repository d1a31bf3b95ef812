"""The points of a scan: their files, their random streams, and what is left to do."""

import hashlib
import itertools
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyctint._result import Result
from pyctint._types import InputError
from pyctint.input import plain
from pyctint.results import check_writable, read_archive
from pyctint.runs._ledger import goal_reached, series_to_resume
from pyctint.runs._point import Point, make_point

if TYPE_CHECKING:
    from pyctint.input import Input

_LONGEST_VALUE = 32
# A point's streams are (hash of its name) * 2**_RANK_BITS + rank, which fits a 64-bit integer.
_HASH_BITS = 40
_RANK_BITS = 23


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _spell(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ",".join(map(_spell, value)) + "]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _label(value: Any) -> str:
    """A value as part of a file's name. What cannot be spelt out there ends in a hash."""
    text = _spell(value)
    if text.count("[") == 1 and isinstance(value, list):
        text = text[1:-1]
    safe = re.sub(r"[^A-Za-z0-9.,+-]+", "-", text)[:_LONGEST_VALUE]
    return text if safe == text else f"{safe.strip('-')}-{_digest(text)[:6]}"


def _labels(values: list[Any]) -> list[str]:
    """A label for each value of one key; positions stand in if the values give equal labels."""
    labels = [_label(value.name if isinstance(value, Path) else plain(value)) for value in values]
    return labels if len(set(labels)) == len(labels) else [f"no{k}" for k in range(len(labels))]


def point_names(scan: dict[str, list[Any]], *, without: str = "") -> list[str]:
    """File stems such as ``U=2_beta=100``, in the grid's order. More values rename no point."""
    columns = [[(key, label) for label in _labels(values)] for key, values in scan.items()]
    return [
        "_".join(f"{key}={label}" for key, label in sorted(row) if key != without)
        for row in itertools.product(*columns)
    ]


def _finished(point: Point) -> Result | None:
    if point.path is None or not point.path.exists():
        return None
    stored = read_archive(point.path, chains=False)
    series_to_resume(stored, point)
    run = stored.result.run
    if point.free:
        done = stored.input["measure"] == point.input["measure"]
    elif point.rules.has_goal:
        done = goal_reached(stored, point)
    else:
        had = stored.input["run"].get("max_time") or 0
        enough = had >= (point.rules.max_time or math.inf)
        done = run["stopped_by"] == "max_time" and run["sweeps"] > 0 and enough
    return stored.result if done else None


def list_points(
    given: "Input", folder: Path | None, *, only: int | None, force: bool
) -> list[Point]:
    """Check every point, or ``only`` that one, against what ``folder`` already holds."""
    grid = given.points()
    names, hosts = point_names(given.scan), point_names(given.scan, without="U")
    if only is not None and not 0 <= only < len(grid):
        raise InputError(
            f"there is no point {only}: the scan has the points 0 to {len(grid) - 1} "
            f"(sbatch --array=0-{len(grid) - 1})"
        )
    scales = dict.fromkeys(hosts, 0.0)
    for host, (_, single) in zip(hosts, grid, strict=True):
        scales[host] = max(scales[host], float(np.abs(single.model.U).max()))
    points = []
    for index in range(len(grid)) if only is None else [only]:
        name, host = names[index], hosts[index]
        point = replace(
            make_point(grid[index][1], folder and folder / f"{name}.h5"),
            bath_scale=scales[host],
            label=name,
            index=index,
            host=host,
            first_stream=int(_digest(name)[: _HASH_BITS // 4], 16) << _RANK_BITS,
        )
        points.append(point if force else replace(point, finished=_finished(point)))
    return points


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"a scan writes to a folder, but {folder} is a file") from None
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    check_writable(folder / "result.h5")
