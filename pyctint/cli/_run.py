"""``pyctint run``."""

import argparse
import atexit
import os
import re
import signal
import sys
import time

import pyctint
from pyctint import results, runs
from pyctint.cli._options import add_input, add_style

# max_time covers the whole process. This much of it goes to Python's own start and exit.
_INTERPRETER_SECONDS = 0.3
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _point(text: str) -> int | slice | str:
    if stride := re.fullmatch(r"(\d+)::([1-9]\d*)", text):
        return slice(int(stride[1]), None, int(stride[2]))
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0, N::STEP or 'all'")
    return text if text == "all" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="OUT.h5", help="the result file, or for a [scan] its folder")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on with OUT.h5 if it exists")
    existing.add_argument("--force", action="store_true", help="overwrite OUT.h5 if it exists")
    add(
        "--point",
        type=_point,
        metavar="N",
        help="run only point N of a [scan], from 0; N::STEP for N, N + STEP and so on; or 'all' "
        "(default: SLURM_ARRAY_TASK_ID or all)",
    )
    add("--dry-run", action="store_true", help="check, and print the expected order and memory")
    add("-q", "--quiet", action="store_true", help="show no progress")
    add_style(parser)


def _request(args: argparse.Namespace) -> "runs.Request":
    task = os.environ.get("SLURM_ARRAY_TASK_ID", "")
    return runs.Request(
        args.input,
        args.output,
        args.overrides,
        args.resume,
        args.force,
        kind="scan" if args.point == "all" else "either",
        point=None if args.point == "all" else args.point,
        array_task=int(task) if task.isdecimal() and args.point is None else None,
    )


def _dry_run(args: argparse.Namespace) -> None:
    if args.style == "csv":
        raise pyctint.InputError("--dry-run prints text or --json, not --csv")
    if runs.launcher_rank() == 0:
        found = runs.dry_run(_request(args))
        print(results.to_json(found) if args.style == "json" else runs.format_dry_run(found))


def _sample(args: argparse.Namespace, signals: runs.Signals, started: float) -> None:
    from pyctint.input import within_limits

    speaks = True
    try:
        with within_limits(), runs.open_job(None, signals, started, not args.quiet) as job:
            speaks = job.world.rank == 0
            found, whole_scan = runs.carry_out(job, _request(args))
    except (pyctint.InputError, OSError, runs.RunError) as error:
        if speaks and not isinstance(error, runs.RunError):
            raise
        if speaks:
            print(f"pyctint: error: {error}", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, pyctint.InputError) else 1) from None
    if found and whole_scan:
        results.show_table({f"{label}.h5": result for label, result in found.items()}, args.style)
    elif found:
        ((label, result),) = found.items()
        results.show_result(f"{label}.h5" if label else args.output, result, args.style)


def _ignore_signals() -> None:
    for number in runs.STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def execute(args: argparse.Namespace) -> None:
    started = time.monotonic() - _INTERPRETER_SECONDS
    if "numpy" not in sys.modules:
        # Before BLAS loads, so that it does not even create its threads.
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    if args.dry_run:
        _dry_run(args)
        return
    if args.output is None:
        raise pyctint.InputError("give the result file, or the folder of a scan, with -o")
    # A signal that comes while MPI shuts down must not turn a finished job into a failed one.
    atexit.register(_ignore_signals)
    with runs.Signals() as signals:
        _sample(args, signals, started)
