"""``pyctint merge``."""

import argparse

import pyctint
from pyctint import results
from pyctint.cli._options import add_style


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="result files of one model")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.h5", help="the joined file")
    parser.add_argument("--force", action="store_true", help="overwrite an existing output")
    add_style(parser)


def execute(args: argparse.Namespace) -> None:
    result = pyctint.merge(args.files, args.output, force=args.force)
    results.show_result(args.output, result, args.style)
