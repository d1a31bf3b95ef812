"""The ``pyctint`` command: finds the subcommand, and turns errors into an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import pyctint
from pyctint._wording import in_shell

# Command NAME lives in cli/_NAME.py, as add_arguments(parser) and execute(args). Only the
# chosen one is imported, and it loads NumPy no sooner than it executes.
_COMMANDS = {
    "run": "sample a model, or a scan of models",
    "report": "print the means, errors and warnings of a result file or a folder of them",
    "exact": "solve without sampling: any lattice at U = 0, or a small one at any U",
    "merge": "join independent runs of one model",
    "spectrum": "continue G(tau), from a result file or a text file, to A(omega)",
    "collapse": "find Kondo temperatures from results at several temperatures",
    "plot": "draw results, a collapse, spectra, a lattice or the diagnostics of a run",
    "dcore": "solve one step for DCore, which calls this as pyctint-dcore",
    "slurm": "print a SLURM job script for an input",
    "examples": "copy the example inputs and scripts to a folder",
}


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="pyctint", description=pyctint.__doc__)
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, summary in _COMMANDS.items():
        # An option of sbatch must not pass for the start of another, which sizes the job otherwise.
        abbreviate = name != "slurm"
        command = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=abbreviate
        )
        if name == chosen:
            module = import_module(f"pyctint.cli._{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    args = parser.parse_args(argv)
    if args.command is None and not args.version:
        parser.error(f"give a command: {', '.join(_COMMANDS)}")
    return args


def _execute(args: argparse.Namespace) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A file's name may hold what the terminal's encoding does not.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args.execute(args)
    except (MemoryError, RecursionError) as error:
        from pyctint.input import past_limits

        raise past_limits(error) from None


@in_shell()
def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 when done, 2 for bad input and 1 for any other failure."""
    args = _parse(sys.argv[1:] if argv is None else argv)
    try:
        if args.version:
            print(f"pyctint {pyctint.__version__}")
        else:
            _execute(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("pyctint: interrupted", file=sys.stderr)
        return 1
    except (pyctint.InputError, OSError) as error:
        print(f"pyctint: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, pyctint.InputError) else 1
    return 0
