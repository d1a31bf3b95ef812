"""From what a user asks for to the results: `run`, `scan`, and the command line's way in."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pyctint._result import Result
from pyctint._types import FileName, InputError, InputSource, Overrides
from pyctint.runs._grid import list_points, make_folder
from pyctint.runs._job import Job, open_job
from pyctint.runs._point import Point, make_point
from pyctint.runs._progress import watched
from pyctint.runs._scan import run_scan
from pyctint.runs._signals import Signals
from pyctint.runs._single import run_point


@dataclass(frozen=True)
class Request:
    """The arguments of `pyctint.run` and `pyctint.scan`.

    Attributes:
        kind: What the input must be.
        array_task: The point to run if the input is a scan and ``point`` names none.
    """

    source: InputSource
    output: FileName | None
    overrides: Overrides
    resume: bool = False
    force: bool = False
    kind: Literal["single", "scan", "either"] = "either"
    point: int | None = None
    array_task: int | None = None


def read_request(request: Request) -> tuple[list[Point], bool]:
    """Check the input, writing nothing: its points, and whether they are a whole scan.

    A single run is one point with no label.
    """
    from pyctint.input import load_input

    given = load_input(request.source, request.overrides)
    output = None if request.output is None else Path(request.output)
    if not given.scan:
        if request.kind == "scan" or request.point is not None:
            raise InputError("the input has no [scan] table, and so no points")
        if request.resume and request.force:
            raise InputError("--resume keeps the output and --force overwrites it: give only one")
        if request.resume and output is None:
            raise InputError("there is nothing to resume without an output file")
        return [make_point(given, output)], False
    if request.kind == "single":
        raise InputError("the input has a [scan] table: call pyctint.scan, not pyctint.run")
    only = request.array_task if request.point is None else request.point
    return list_points(given, output, only=only, force=request.force), only is None


def carry_out(job: Job, request: Request) -> tuple[dict[str, Result], bool]:
    """Do the work. Rank 0 gets the results by label; all learn whether it was a whole scan."""
    points: list[Point] = []

    def prepare() -> bool:
        points[:], whole_scan = read_request(request)
        first = points[0]
        first.rules.require_one()
        if first.label and first.path is not None:
            make_folder(first.path.parent)
        return whole_scan

    if job.world.share(prepare):
        return run_scan(job, points, force=request.force), True
    point = points[0] if points else None
    if job.world.share(lambda: points[0].finished is not None):
        return {p.label: p.finished for p in points if p.finished is not None}, False
    resume = not request.force if point and point.label else request.resume
    result = run_point(
        job, job.world, point, None, resume=resume, force=request.force, started=job.started
    )
    return {} if point is None or result is None else {point.label: result}, False


def _results(request: Request, comm: Any, progress: bool | None) -> list[Result]:
    started = time.monotonic()
    shown = watched() if progress is None else progress
    with Signals() as signals, open_job(comm, signals, started, shown) as job:
        results, _ = carry_out(job, request)
        return job.world.share(lambda: list(results.values()))


def run(
    source: InputSource,
    output: FileName | None = None,
    *,
    overrides: Overrides = (),
    resume: bool = False,
    force: bool = False,
    comm: Any = None,
    progress: bool | None = None,
) -> Result:
    """Sample one model, with one chain on each rank.

    Under MPI all ranks call this together. Rank 0's input and output are used, and every rank
    gets the result. Ctrl-C, SIGTERM and SIGUSR1 end the sampling and return the result so far,
    with ``result.run["stopped_by"] == "signal"``.

    Args:
        source: A TOML input file, or its tables as a dictionary.
        output: The result file, which is also the checkpoint. Without one, nothing is written.
        overrides: Changes to the input: ``{"model.beta": 200}`` or ``["model.beta=200"]``.
        resume: Go on with ``output`` if it exists.
        force: Overwrite ``output`` if it exists.
        comm: An mpi4py communicator. By default, all ranks that the launcher started.
        progress: Whether to show progress on stderr. By default, on a terminal or in a notebook.

    Raises:
        InputError: The input or the output is unfit. This is found before any sampling.
    """
    return _results(Request(source, output, overrides, resume, force, "single"), comm, progress)[0]


def scan(
    source: InputSource,
    output: FileName | None = None,
    *,
    overrides: Overrides = (),
    point: int | None = None,
    force: bool = False,
    comm: Any = None,
    progress: bool | None = None,
) -> list[Result]:
    """Sample every point of the input's ``[scan]``, and return the results in the grid's order.

    The stopping rules apply to each point. Arguments are those of `run`, but for these.

    Args:
        output: A folder, which gets one result file for each point.
        point: Run only the point with this index, counted from 0.
        force: Start every point again. Otherwise finished points are read from ``output``, and
            unfinished ones go on.
    """
    return _results(Request(source, output, overrides, False, force, "scan", point), comm, progress)
