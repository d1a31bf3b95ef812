"""``pyctint collapse``."""

import argparse
from typing import Any

import pyctint
from pyctint._result import Estimate
from pyctint.cli._options import add_paths
from pyctint.results import to_json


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


def _entry(value: Any) -> Any:
    return {"mean": value.mean, "error": value.error} if isinstance(value, Estimate) else value


def execute(args: argparse.Namespace) -> None:
    options = {"charge_tolerance": args.charge_tolerance} if "charge_tolerance" in args else {}
    found = pyctint.collapse(args.paths, **options)
    if not args.json:
        print(found)
        return
    curves = [{key: _entry(value) for key, value in vars(c).items()} for c in found.curves]
    print(to_json(vars(found) | {"curves": curves}))
