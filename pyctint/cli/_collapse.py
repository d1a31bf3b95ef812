"""``pyctint collapse``."""

import argparse
from typing import Any

import pyctint
from pyctint import results
from pyctint.cli._options import add_paths


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_paths(parser, "result files, or folders of them")
    parser.add_argument(
        "--charge-tolerance",
        type=float,
        default=argparse.SUPPRESS,
        metavar="SHIFT",
        help="leave out temperatures where charge fluctuations could shift ln T_K by more than "
        "this (default 0.4; inf keeps them all)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _entry(item: Any) -> Any:
    return {"mean": item.mean, "error": item.error} if isinstance(item, pyctint.Estimate) else item


def execute(args: argparse.Namespace) -> None:
    options = {"charge_tolerance": args.charge_tolerance} if "charge_tolerance" in args else {}
    found = pyctint.collapse(args.paths, **options)
    if not args.json:
        print(found)
        return
    curves = [{key: _entry(value) for key, value in vars(c).items()} for c in found.curves]
    print(results.to_json(vars(found) | {"curves": curves}))
