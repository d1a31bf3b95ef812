"""``pyctint merge``."""

import argparse

import pyctint
from pyctint.cli._options import add_style
from pyctint.results import show_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="result files of one model")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.h5", help="the joined file")
    parser.add_argument("--force", action="store_true", help="overwrite an existing output")
    add_style(parser)


def execute(args: argparse.Namespace) -> None:
    show_result(args.output, pyctint.merge(args.files, args.output, force=args.force), args.style)
