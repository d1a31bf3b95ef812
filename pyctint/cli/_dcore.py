"""``pyctint dcore``, which DCore calls as ``pyctint-dcore``."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="the input.ini that DCore writes for ALPS/cthyb")


def execute(args: argparse.Namespace) -> None:
    from pyctint.runs import launcher_rank
    from pyctint.triqs._dcore import dcore_step

    result = dcore_step(args.input)
    if not launcher_rank():
        print(result)


def main() -> int:
    """DCore's ``exec_path`` can be only one word."""
    from pyctint.cli import main

    return main(["dcore", *sys.argv[1:]])
