"""From what a user asks for to the results: `run`, `scan`, and the command line's way in."""

import math
import operator
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pyctint._result import Result
from pyctint._types import FileName, InputError, InputSource, Overrides
from pyctint.input import within_limits
from pyctint.results import Archive, check_distinct
from pyctint.runs._grid import Grid, make_folder
from pyctint.runs._point import Point, make_point
from pyctint.runs._progress import watched
from pyctint.runs._scan import run_scan
from pyctint.runs._single import run_point
from pyctint.runs.job import Interrupted, Job, Signals, as_in_triqs, open_job

# Importing the readers can take a few seconds on a busy file system.
_LEAST_READING_SECONDS = 3.0
_SHARED_BYTES = 2**27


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
    point: int | slice | None = None
    array_task: int | None = None
    start: Result | None = None
    effort: float = math.inf


@contextmanager
def _in_time(job: Job, max_time: float | None) -> Iterator[None]:
    """Until a model's files are read, there is nothing that a result file could hold."""
    end = max(job.started + (max_time or math.inf), time.monotonic() + _LEAST_READING_SECONDS)
    try:
        with job.signals.interruptible(end, "none"):
            yield
    except Interrupted:
        raise InputError(
            f"run.max_time = {max_time:g} s is over before the model is read: allow more time"
        ) from None


def read_request(request: Request, job: Job | None = None) -> Point | Grid:
    """Check the input, writing nothing: the one point of a single run, or a scan."""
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
        if not isinstance(request.start, Result | None):
            raise InputError(f"start must be a Result, not a {type(request.start).__name__}")
        check_distinct([output] if output else [], given.files)
        with _in_time(job, given.run.max_time) if job else nullcontext():
            point = make_point(given, output)
        return replace(
            point, start=request.start, rules=replace(point.rules, effort=request.effort)
        )
    if request.kind == "single":
        raise InputError("the input has a [scan] table: call pyctint.scan, not pyctint.run")
    only = request.array_task if request.point is None else request.point
    return Grid(given, output, only=only, force=request.force)


def carry_out(job: Job, request: Request) -> tuple[dict[str, Result], bool]:
    """Do the work. Rank 0 gets the results by label; all learn whether it was a whole scan."""
    points: list[Point] = []

    def prepare() -> bool:
        work = read_request(request, job)
        points[:] = [work] if isinstance(work, Point) else work.points()
        points[0].rules.require_one()
        if isinstance(work, Grid) and work.folder is not None:
            make_folder(work.folder)
        return isinstance(work, Grid) and not work.single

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


def _for_all(job: Job, result: Result) -> Result:
    """The copy for the other ranks, which leaves bins behind that would fill a node's memory."""
    chains = (
        c for series in Archive(result, *result._provenance).series for c in series.ensemble.chains
    )
    size = sum(array.nbytes for chain in chains for array in chain.arrays.values())
    if job.world.size == 1 or size <= _SHARED_BYTES:
        return result
    return replace(result._complete(), _samples=None, _provenance=())


def _results_of(request: Request, comm: Any, progress: bool | None) -> list[Result]:
    """Carry out a request of a Python program, and give the results to every rank."""
    started = time.monotonic()
    shown = watched() if progress is None else progress
    signals = Signals()
    try:
        with within_limits(), signals, open_job(comm, signals, started, shown) as job:
            results, _ = carry_out(job, request)
            shared = job.world.share(lambda: [_for_all(job, each) for each in results.values()])
            # A rank that went on alone would wait for the others in its next call.
            heard = job.world.collect(signals.terminated)
            if job.world.share(lambda: any(heard)):
                signals.terminated = True
            return list(results.values()) or shared
    finally:
        signals.pass_on()


def run(
    source: InputSource,
    output: FileName | None = None,
    *,
    overrides: Overrides = (),
    resume: bool = False,
    force: bool = False,
    start: Result | None = None,
    comm: Any = None,
    progress: bool | None = None,
) -> Result:
    """Sample one model, with one chain on each rank.

    Under MPI all ranks call this together. Rank 0's input and output are used, and every rank
    gets the result. Ctrl-C and SIGUSR1 end the sampling and return the result so far, with
    ``result.run["stopped_by"] == "signal"``. SIGTERM does the same, but once ``output`` is written
    it goes to the program's own handler; if there is none, it ends the program.

    Args:
        source: A TOML input file, or its tables as a dictionary.
        output: The result file, which is also the checkpoint. Without one, nothing is written.
        overrides: Changes to the input: ``{"model.beta": 200}`` or ``["model.beta=200"]``.
        resume: Go on with ``output`` if it exists.
        force: Overwrite ``output`` if it exists.
        start: What this function returned for the same interaction and beta in another bath, as in
            the step before of a DMFT loop. Its tuning and its chains' last state save most of the
            set-up and warm-up. ``result.run["warm_start"]`` tells whether they could be used.
        comm: An mpi4py communicator. By default, all ranks that the launcher started.
        progress: Whether to show progress on stderr. By default, on a terminal or in a notebook.

    Raises:
        InputError: The input or the output is unfit. This is found before any sampling.
        SystemExit: On all ranks, if one has had a SIGTERM that the program does not handle.
    """
    request = Request(source, output, overrides, resume, force, "single", start=start)
    return _results_of(request, comm, progress)[0]


def run_step(
    source: InputSource,
    start: Result | None,
    *,
    effort: float = math.inf,
    progress: bool | None = None,
) -> Result:
    """`run` for another program's loop, which goes on after any signal that TRIQS catches.

    ``run.sweeps`` is cut to what takes ``effort`` seconds by the forecast, which needs no clock.
    """
    request = Request(source, None, (), kind="single", start=start, effort=effort)
    with as_in_triqs():
        return _results_of(request, None, progress)[0]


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
    point = point if point is None else operator.index(point)
    request = Request(source, output, overrides, False, force, "scan", point)
    return _results_of(request, comm, progress)
