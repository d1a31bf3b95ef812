"""``pyctint slurm``."""

import argparse
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pyctint
from pyctint import runs
from pyctint.cli._jobscript import fill
from pyctint.cli._options import add_input

# The stop signal comes this long before the time limit, or a quarter of the limit if that is less.
_WARNING_SECONDS = 120


def _count(text: str) -> str:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return str(int(text))


def _name(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("must not be empty")
    return text


def _plugin(text: str) -> str:
    if not re.fullmatch(r"\w+", text, re.ASCII):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name from `srun --mpi=list`")
    return text


def _minutes(text: str) -> int:
    """A time limit as sbatch reads it: a bare number is minutes, and seconds round up."""
    from pyctint.input import duration

    try:
        return int(-(-duration(f"{text}:00" if text.isdecimal() else text) // 60))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time limit such as 90 (minutes), 02:00:00 or 1-12"
        ) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=_name,
        metavar="OUT.h5",
        help="the job's result file, or for a [scan] its folder (default: named after INPUT)",
    )
    add(
        "--template",
        choices=("run", "array", "requeue", "bench"),
        help="run: one MPI job; array: a task for each point of a [scan]; requeue: a run that "
        "requeues itself until done; bench: the benchmark suite, with a clone of pyctint as INPUT "
        "(default: array for a [scan], otherwise run)",
    )
    add(
        "--mpi",
        type=_plugin,
        metavar="PLUGIN",
        help="srun's --mpi (default: pmix if mpi4py finds Open MPI, otherwise pmi2)",
    )
    add(
        "--module",
        action="append",
        default=[],
        type=_name,
        metavar="NAME",
        help="an environment module for the job to load; may be repeated",
    )
    add(
        "--max-array-size",
        type=_count,
        metavar="N",
        help="the most tasks of an array, among which a larger [scan] is shared (default: 1001, "
        "as SLURM's MaxArraySize)",
    )
    batch = parser.add_argument_group(
        "options of sbatch", "Those left out stay as in the template."
    )
    batch.add_argument("-N", "--nodes", type=_count, metavar="N")
    batch.add_argument("-n", "--ntasks", type=_count, metavar="N")
    batch.add_argument("--ntasks-per-node", type=_count, metavar="N")
    batch.add_argument("-t", "--time", type=_minutes)
    batch.add_argument("-p", "--partition", type=_name, metavar="NAME")
    batch.add_argument("-A", "--account", type=_name, metavar="NAME")
    batch.add_argument("-J", "--job-name", type=_name, metavar="NAME", help="default: INPUT's name")


def _find_plugin() -> str:
    """The srun plugin that suits the MPI library. mpi4py names it without starting it."""
    probe = [sys.executable, "-P", "-m", "mpi4py", "--mpi-lib-version"]
    found = subprocess.run(probe, capture_output=True, text=True, errors="replace")
    if found.returncode != 0:
        print(
            "pyctint: no MPI library is loaded, so the script assumes MPICH; "
            "for Open MPI, give --mpi pmix",
            file=sys.stderr,
        )
    return "pmix" if "Open MPI" in found.stdout else "pmi2"


def _check_clone(args: argparse.Namespace) -> None:
    if not Path(args.input, "benchmarks", "__main__.py").is_file():
        raise pyctint.InputError(
            f"--template bench needs a clone of pyctint as INPUT, not {args.input}"
        )
    if args.output is not None or args.overrides:
        raise pyctint.InputError(
            "--template bench takes neither -o nor --set: give the suite's own options to sbatch, "
            "after the script's name"
        )


def _check_input(args: argparse.Namespace) -> tuple[str, int, Path]:
    """Find now what would fail after hours in the queue.

    Returns the template, the number of points if the input is a scan, and the output.
    """
    from pyctint.input import load_input

    whole_scan = bool(load_input(args.input, args.overrides).scan)
    output = Path(args.output or Path(args.input).stem + ("" if whole_scan else ".h5"))
    point, count = runs.check_request(runs.Request(args.input, output, args.overrides, resume=True))
    rules = point.rules
    rules.require_one()
    template = args.template or ("array" if whole_scan else "run")
    if template == "array" and not whole_scan:
        raise pyctint.InputError("--template array needs an input with a [scan] table")
    if template == "requeue" and whole_scan:
        raise pyctint.InputError(
            "--template requeue takes one model, not a [scan]: use --template array, and submit "
            "it again until every point is finished"
        )
    if template == "requeue" and not rules.has_goal:
        raise pyctint.InputError(
            "--template requeue needs run.sweeps or run.target_error, to know its end"
        )
    return template, count, output


def _size(args: argparse.Namespace) -> dict[str, str | None]:
    """The job's size. With --ntasks, the template's own must not bound it."""
    size = {"nodes": args.nodes, "ntasks-per-node": args.ntasks_per_node}
    if args.ntasks is None:
        return {key: value for key, value in size.items() if value is not None}
    if args.nodes is not None:
        tasks, nodes = int(args.ntasks), int(args.nodes)
        if tasks < nodes:
            raise pyctint.InputError(f"--ntasks {tasks} leaves some of --nodes {nodes} idle")
        if tasks > nodes * int(args.ntasks_per_node or tasks):
            raise pyctint.InputError(
                f"--ntasks {tasks} do not fit on --nodes {nodes} with "
                f"--ntasks-per-node {args.ntasks_per_node}"
            )
    return size | {"ntasks": args.ntasks}


def _array_tasks(args: argparse.Namespace, points: int) -> int:
    """The fewest that give no task more points than the largest array would."""
    each = math.ceil(points / int(args.max_array_size or runs.MAX_ARRAY_SIZE))
    tasks = math.ceil(points / each)
    if each > 1:
        print(
            f"pyctint: {points:,} points are more than --max-array-size, so each of {tasks:,} "
            f"tasks runs up to {each}; its ranks and its --time must do for those",
            file=sys.stderr,
        )
    return tasks


def execute(args: argparse.Namespace) -> None:
    # Absolute paths hold wherever the script is submitted, and cannot be taken for options.
    source = Path(args.input).absolute()
    directives = _size(args) | {"job-name": source.stem or "pyctint"}
    for key in ("job-name", "account", "partition"):
        if (given := getattr(args, key.replace("-", "_"))) is not None:
            directives[key] = given
    if args.time is not None:
        directives["time"] = f"{args.time // 60:02}:{args.time % 60:02}:00"
    variables: dict[str, str | list[str]] = {"modules": args.module, "python": sys.executable}

    if args.template == "bench":
        _check_clone(args)
        template = "bench"
        variables["checkout"] = str(source)
    else:
        template, points, output = _check_input(args)
        variables["input"], variables["output"] = str(source), str(output.absolute())
        variables["options"] = [f"--set={override}" for override in args.overrides]
        if template == "array":
            tasks = _array_tasks(args, points)
            directives["array"] = f"0-{tasks - 1}"
            if tasks < points:
                variables["step"] = str(tasks)
        if args.time is not None:
            directives["signal"] = f"USR1@{min(_WARNING_SECONDS, 60 * args.time // 4)}"
    if args.max_array_size is not None and template != "array":
        raise pyctint.InputError("--max-array-size applies only to --template array")

    variables["mpi"] = args.mpi or _find_plugin()
    # As bytes, since the script must name the same files whatever the encoding of stdout.
    sys.stdout.buffer.write(os.fsencode(fill(template, directives, variables)))
