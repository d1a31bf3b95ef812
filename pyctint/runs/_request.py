"""From what a user asks for to the results, for the Python API and the command line alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pyctint._errors import InputError
from pyctint._result import Result
from pyctint.runs._grid import Entry, list_entries, make_folder
from pyctint.runs._job import Job
from pyctint.runs._point import make_point
from pyctint.runs._scan import run_scan
from pyctint.runs._single import run_point

Source = str | PathLike[str] | Mapping[str, Any]
Overrides = Sequence[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Request:
    """The arguments of `pyctint.run` and `pyctint.scan`.

    Attributes:
        kind: What the input must be.
        array_task: The point to run if the input is a scan and ``point`` names none.
    """

    source: Source
    output: str | PathLike[str] | None
    overrides: Overrides
    resume: bool
    force: bool
    kind: Literal["single", "scan", "either"]
    point: int | None = None
    array_task: int | None = None


@dataclass(frozen=True)
class Work:
    """A checked request. A single run is one entry with no label."""

    entries: list[Entry]
    whole_scan: bool


def read_request(request: Request) -> Work:
    """Read the input and check it, writing nothing."""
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
        return Work([Entry(0, make_point(given, output), "")], whole_scan=False)
    if request.kind == "single":
        raise InputError("the input has a [scan] table: call pyctint.scan, not pyctint.run")
    only = request.array_task if request.point is None else request.point
    entries = list_entries(given, output, only=only, force=request.force)
    return Work(entries, whole_scan=only is None)


def carry_out(job: Job, request: Request) -> tuple[dict[str, Result], bool]:
    """Do the work. Rank 0 gets the results by label; all learn whether it was a whole scan."""
    entries: list[Entry] = []

    def prepare() -> bool:
        work = read_request(request)
        entries.extend(work.entries)
        first = entries[0].point
        first.rules.require_one()
        if first.label and first.path is not None:
            make_folder(first.path.parent)
        return work.whole_scan

    if job.world.share(prepare):
        return run_scan(job, entries, force=request.force), True
    point = entries[0].point if entries else None
    if job.world.share(lambda: entries[0].finished is not None):
        return {e.point.label: e.finished for e in entries if e.finished is not None}, False
    resume = not request.force if point and point.label else request.resume
    result = run_point(
        job, job.world, point, None, resume=resume, force=request.force, started=job.started
    )
    return {} if point is None or result is None else {point.label: result}, False
