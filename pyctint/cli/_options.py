"""Options that several commands share."""

import argparse
from pathlib import Path


def add_input(parser: argparse.ArgumentParser) -> None:
    """The input file, and ``--set``."""
    parser.add_argument("input", metavar="INPUT", help="the TOML input file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help="override a key of the input, as in model.beta=200; may be repeated",
    )


def add_style(parser: argparse.ArgumentParser) -> None:
    """``--json`` and ``--csv``, which set ``args.style``."""
    group = parser.add_mutually_exclusive_group()
    for style, text in (("json", "print one JSON object"), ("csv", "print the numbers as CSV")):
        group.add_argument(f"--{style}", action="store_const", const=style, dest="style", help=text)


def add_paths(parser: argparse.ArgumentParser, text: str, metavar: str = "PATH") -> None:
    """One or more files or folders, in ``args.paths``."""
    parser.add_argument("paths", nargs="+", type=Path, metavar=metavar, help=text)
