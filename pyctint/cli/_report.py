"""``pyctint report``."""

import argparse
import sys
from pathlib import Path

from pyctint.cli._options import add_paths, add_style
from pyctint.results import load, load_results, show_result, show_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_paths(parser, "a result file; several files, or a folder of them, give one table")
    add_style(parser)


def execute(args: argparse.Namespace) -> None:
    first, *others = args.paths
    if not others and not first.is_dir():
        show_result(str(first), load(first), args.style)
        return
    results, notes = load_results(args.paths)
    for note in notes:
        print(f"pyctint: {note}", file=sys.stderr)
    show_table({n if others else Path(n).name: r for n, r in results.items()}, args.style)
