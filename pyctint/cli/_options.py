"""Options and output that several commands share."""

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyctint._result import Result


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


def show_result(name: str, result: "Result", style: str | None) -> None:
    """Print the report of one result."""
    from pyctint.results import report_object, to_json

    if style == "csv":
        show_table({name: result}, style)
    else:
        print(to_json(report_object(result)) if style == "json" else result)


def show_table(results: Mapping[str, "Result"], style: str | None) -> None:
    """Print named results, one a row."""
    from pyctint.results import format_csv, format_table, in_order, report_object, to_json

    results = in_order(results)
    if style == "json":
        print(to_json({"results": [{"file": n} | report_object(r) for n, r in results.items()]}))
    elif style == "csv":
        print(format_csv(results), end="")
    else:
        print(format_table(results))
