"""``pyctint collapse``."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

import pyctint


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", type=Path, metavar="PATH", help="result files, or folders of them"
    )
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
    if isinstance(value, pyctint.Estimate):
        return {"mean": value.mean, "error": value.error}
    return value


def execute(args: argparse.Namespace) -> None:
    from pyctint.results import to_json

    options = {"charge_tolerance": args.charge_tolerance} if "charge_tolerance" in args else {}
    found = pyctint.collapse(args.paths, **options)
    if not args.json:
        print(found)
        return
    curves = [{f.name: _entry(getattr(c, f.name)) for f in fields(c)} for c in found.curves]
    print(to_json(vars(found) | {"curves": curves}))
