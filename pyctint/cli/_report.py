"""``pyctint report``."""

import argparse
import sys
from pathlib import Path

from pyctint import results
from pyctint.cli._options import add_paths, add_style


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_paths(parser, "a result file; several files, or a folder of them, give one table")
    add_style(parser)


def execute(args: argparse.Namespace) -> None:
    first, *others = args.paths
    if not others and not first.is_dir():
        results.show_result(str(first), results.load(first), args.style)
        return
    named, notes = results.load_results(args.paths)
    for note in notes:
        print(f"pyctint: {note}", file=sys.stderr)
    results.show_table({n if others else Path(n).name: r for n, r in named.items()}, args.style)
