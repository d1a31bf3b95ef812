"""``pyctint report``."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import pyctint
from pyctint._errors import InputError
from pyctint.cli._options import add_style, show_result, show_table

if TYPE_CHECKING:
    from pyctint._result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="a result file; several files, or a folder of them, give one table",
    )
    add_style(parser)


def _load_folder(folder: Path) -> dict[Path, "Result"]:
    results = {}
    for path in sorted(folder.glob("[!.]*.h5")):
        try:
            results[path] = pyctint.load(path)
        except InputError as error:
            print(f"pyctint: left out: {error}", file=sys.stderr)
    if not results:
        raise InputError(f"the folder {folder} holds no result files (*.h5)")
    return results


def execute(args: argparse.Namespace) -> None:
    first, *others = args.paths
    if not others and not first.is_dir():
        show_result(str(first), pyctint.load(first), args.style)
        return
    results: dict[Path, Result] = {}
    for path in args.paths:
        results |= _load_folder(path) if path.is_dir() else {path: pyctint.load(path)}
    show_table({str(p) if others else p.name: r for p, r in results.items()}, args.style)
