"""`pyctint.run` and `pyctint.scan`."""

import time
from os import PathLike
from typing import Any

from pyctint._result import Result
from pyctint.runs._job import open_job
from pyctint.runs._progress import watched
from pyctint.runs._request import Overrides, Request, Source, carry_out
from pyctint.runs._signals import Signals


def _results(request: Request, comm: Any, progress: bool | None) -> list[Result]:
    started = time.monotonic()
    shown = watched() if progress is None else progress
    with Signals() as signals, open_job(comm, signals, started, shown) as job:
        results, _ = carry_out(job, request)
        return job.world.share(lambda: list(results.values()))


def run(
    source: Source,
    output: str | PathLike[str] | None = None,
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
    source: Source,
    output: str | PathLike[str] | None = None,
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
