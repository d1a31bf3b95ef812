"""The points of a scan: their files, their random streams, and what is left to do."""

import hashlib
import itertools
import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyctint._types import InputError
from pyctint.input import plain
from pyctint.results import check_distinct, check_writable, load, read_archive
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


def _is_finished(point: Point) -> bool:
    """Also refuses a file that the point cannot go on with."""
    if point.path is None or not point.path.exists():
        return False
    stored = read_archive(point.path, only=point.rules.target_error)
    series_to_resume(stored, point)
    run = stored.result.run
    if point.free:
        return run["finished"] and stored.input["measure"] == point.input["measure"]
    if point.rules.has_goal:
        return goal_reached(stored, point)
    enough = (stored.input["run"].get("max_time") or 0) >= (point.rules.max_time or math.inf)
    return run["stopped_by"] == "max_time" and run["sweeps"] > 0 and enough


class Grid:
    """A scan. A point's model is built only when it is asked for, since that may read files.

    Attributes:
        indices: The points that this job has.
        models: Each point's ``[model]`` table.
        only_u: Whether U is all of their interaction. Points then share a bath across U.
    """

    def __init__(
        self, given: "Input", folder: Path | None, *, only: int | slice | None, force: bool
    ) -> None:
        self.given, self.folder, self._force = given, folder, force
        self._inputs = [single for _, single in given.points()]
        self.models = [single.model for single in self._inputs]
        self.names = point_names(given.scan)
        self.only_u = all(model.only_u for model in self.models)
        self._hosts = point_names(given.scan, without="U") if self.only_u else self.names
        self.single = isinstance(only, int)
        chosen = slice(only, only + 1) if isinstance(only, int) else only or slice(None)
        first, last = chosen.start or 0, len(self.names) - 1
        if not 0 <= first <= last:
            raise InputError(
                f"there is no point {first}: the scan has the points 0 to {last} "
                f"(sbatch --array=0-{last})"
            )
        self.indices = range(last + 1)[chosen]
        self._scales = dict.fromkeys(self._hosts, 0.0)
        for host, model in zip(self._hosts, self.models, strict=True):
            largest = float(np.abs(model.U).max(initial=0.0))
            self._scales[host] = max(self._scales[host], largest)
        if folder is not None:
            check_distinct([folder, *(folder / f"{name}.h5" for name in self.names)], given.files)

    def _path(self, index: int) -> Path | None:
        return self.folder and self.folder / f"{self.names[index]}.h5"

    def point(self, index: int) -> Point:
        name, host = self.names[index], self._hosts[index]
        point = make_point(self._inputs[index], self._path(index))
        return replace(
            point,
            bath_scale=max(self._scales[host], point.bath_scale),
            label=name,
            index=index,
            host=host,
            first_stream=int(_digest(name)[: _HASH_BITS // 4], 16) << _RANK_BITS,
        )

    def points(self) -> list[Point]:
        """This job's points, with the results of those that the folder holds finished."""
        return [
            replace(point, finished=load(point.path))
            if point.path and not self._force and _is_finished(point)
            else point
            for point in map(self.point, self.indices)
        ]

    def check(self) -> set[int]:
        """Find what would keep the scan from starting, and return the finished points.

        Of points that differ only in the size of real numbers, one stands for all.
        """
        if self.folder is not None:
            _check_folder(self.folder)
        built, finished = set(), set()
        for index in self.indices:
            outline, path = self._outline(index), self._path(index)
            stored = path is not None and not self._force and path.exists()
            if stored or outline not in built:
                built.add(outline)
                point = self.point(index)
                if stored and _is_finished(point):
                    finished.add(index)
        return finished

    def _outline(self, index: int) -> tuple[Any, ...]:
        model, scan = self.models[index], self.given.scan
        places = np.unravel_index(index, [len(values) for values in scan.values()])
        outline: list[Any] = []
        for key, place in zip(scan, places, strict=True):
            value = getattr(model, key)
            must_fit_g0 = key == "beta" and hasattr(model, "g0")
            outline.append(value == 0 if isinstance(value, float) and not must_fit_g0 else place)
        return tuple(outline)


def _check_folder(folder: Path) -> None:
    """Raise `InputError` unless the folder can be written to, or can be made."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"a scan writes to a folder, but {folder} is a file")
    first_missing = folder / "result.h5"
    while not os.path.lexists(first_missing.parent):
        first_missing = first_missing.parent
    check_writable(first_missing)


def make_folder(folder: Path) -> None:
    _check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
