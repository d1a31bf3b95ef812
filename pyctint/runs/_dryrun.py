"""What a run would take, and what would keep it from starting, without sampling."""

import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from pyctint._report import format_columns
from pyctint._types import Array, InputError
from pyctint.bath import Bath
from pyctint.montecarlo import Context
from pyctint.runs._grid import Grid
from pyctint.runs._ledger import Ledger
from pyctint.runs._point import Point, bath_for, prepare_point
from pyctint.runs._progress import Progress
from pyctint.runs._request import Request, read_request
from pyctint.runs.job import MAX_ARRAY_SIZE, one_blas_thread, own_limits, require_memory

# A scan of more points is forecast only for so many seconds, and at the fewest points at least.
_ALL_POINTS, _SECONDS, _FEWEST_POINTS = 100, 3.0, 8


class _Forecaster:
    """Keeps the baths that points share, and checks the targets once."""

    def __init__(self) -> None:
        self._baths: dict[str, Bath] = {}
        self._limits = own_limits()

    def row(self, point: Point, stored: Context | None = None) -> dict[str, Any]:
        row: dict[str, Any] = {"sites": point.problem.interaction.sites, "order": 0.0}
        row |= {"memory_bytes": 0, "sweep_seconds": 0.0, "engine": None, "expansion": None}
        if not point.free:
            first = not self._baths
            if point.host not in self._baths:
                self._baths[point.host] = bath_for(point.problem, point.bath_scale)
            sampler = prepare_point(self._baths[point.host], point, [], stored).sampler
            if (
                self._fits(point, sampler.forecast.memory_bytes)
                and first
                and point.rules.target_error
            ):
                untuned = sampler.plan(stored, lambda: 1.0, None)
                point.rules.require_observables(untuned.context.numbers())
            row |= {key: value for key, value in asdict(sampler.forecast).items() if key in row}
        if messages := point.problem.notes.messages:
            row["notes"] = messages
        return row

    def _fits(self, point: Point, chain: int) -> bool:
        """Only a warning, and only one: the job may get more than this machine has."""
        try:
            require_memory(self._limits, chain, point.analysis_bytes)
        except InputError as error:
            Progress(True, point.label).say(f"warning: on this machine {error}")
            self._limits = []
            return False
        return True


def _places(grid: Grid, indices: list[int]) -> Array:
    """Each point's place from 0 to 1 along each key, where numbers go by their size."""
    scan = grid.given.scan
    axes = np.unravel_index(np.array(indices, int), [len(values) for values in scan.values()])
    columns = []
    for key, axis in zip(scan, axes, strict=True):
        values = [getattr(grid.models[index], key) for index in indices]
        numeric = all(isinstance(value, int | float) for value in values)
        ranks = np.unique(np.abs(values), return_inverse=True)[1] if numeric else axis
        columns.append(ranks / max(ranks.max(initial=0), 1))
    return np.transpose(columns)


def _spread_out(grid: Grid, indices: list[int]) -> Iterator[tuple[int, Array]]:
    """The largest point first, and then always the one farthest from those before it.

    With each comes, for all of ``indices``, the nearest of the points so far.
    """
    places = _places(grid, indices)
    nearest, distance = np.zeros(len(indices), int), np.full(len(indices), np.inf)
    for count in range(len(indices)):
        chosen = (distance if count else places.sum(axis=1)).argmax()
        gaps = np.linalg.norm(places - places[chosen], axis=1)
        gaps[chosen] = -1
        nearest[gaps < distance] = indices[chosen]
        distance = np.minimum(distance, gaps)
        yield indices[chosen], nearest


def _forecast_scan(grid: Grid) -> list[dict[str, Any]]:
    """A point that there is no time for takes the figures of its nearest neighbour."""
    finished, forecaster = grid.check(), _Forecaster()
    figures: dict[int, dict[str, Any]] = {}
    sources: dict[int, int] = {}
    for free in (False, True):
        indices = [k for k in grid.indices if free != (np.any(grid.models[k].U) or not grid.only_u)]
        end, nearest = time.monotonic() + _SECONDS, np.zeros(0, int)
        for count, (index, nearest) in enumerate(_spread_out(grid, indices), 1):  # noqa: B007
            figures[index] = forecaster.row(grid.point(index))
            if len(indices) > _ALL_POINTS and count >= _FEWEST_POINTS and time.monotonic() > end:
                break
        sources |= zip(indices, nearest.tolist(), strict=True)
    return [
        {"point": k, "name": grid.names[k], "finished": k in finished}
        | figures[sources[k]]
        | {"forecast_at": sources[k]}
        for k in grid.indices
    ]


def check_request(request: Request) -> tuple[Point, int]:
    """Check the input and the output. Returns a point, and how many a scan has, or else 0."""
    work = read_request(request)
    if isinstance(work, Point):
        Ledger(work, 1, resume=request.resume, force=request.force)
        return work, 0
    work.check()
    return work.point(work.indices[0]), len(work.indices)


def dry_run(request: Request) -> dict[str, Any]:
    """Check the input and the output, and forecast a run, or each point of a scan."""
    work = read_request(request)
    with one_blas_thread():
        if isinstance(work, Grid):
            return {"count": len(work.indices), "points": _forecast_scan(work)}
        ledger = Ledger(work, 1, resume=request.resume, force=request.force)
        return _Forecaster().row(work, ledger.context)


def _cells(row: dict[str, Any]) -> dict[str, str]:
    return {
        "interacting sites": str(row["sites"]),
        "expansion": row["expansion"] or "none",
        "expected order": f"{row['order']:,.0f}",
        "engine": row["engine"] or "none",
        "memory a rank": f"{row['memory_bytes'] / 1e6:,.0f} MB",
        "time a sweep": f"{row['sweep_seconds'] * 1e3:,.2f} ms",
    }


def format_dry_run(found: dict[str, Any]) -> str:
    if "points" not in found:
        return "\n".join([*format_columns(list(_cells(found).items())), *found.get("notes", ())])
    points = found["points"]
    rows = [["name", "point", *_cells(points[0]), "finished"]]
    for row in points:
        finished = "yes" if row["finished"] else "no"
        mark = "~" * (row["forecast_at"] != row["point"])
        cells = (mark + cell for cell in _cells(row).values())
        rows.append([row["name"], str(row["point"]), *cells, finished])
    count = f"{len(points)} point{'s' * (len(points) > 1)}"
    array = f"--array={points[0]['point']}-{points[-1]['point']}"
    notes = [f"{count} ({array})"]
    if len(points) > MAX_ARRAY_SIZE or points[-1]["point"] - points[0]["point"] >= len(points):
        notes = [f"{count}; `pyctint slurm` shares them among the tasks of an array"]
    if any(row["forecast_at"] != row["point"] for row in points):
        notes.append("~ marks the figures of a point nearby; --point N gives a point's own")
    read = dict.fromkeys(text for row in points for text in row.get("notes", ()))
    return "\n".join([*format_columns(rows), *read, "", *notes])
