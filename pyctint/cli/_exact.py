"""``pyctint exact``."""

import argparse

import pyctint
from pyctint import results
from pyctint.cli._options import add_input, add_style


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_style(parser)


def execute(args: argparse.Namespace) -> None:
    result = pyctint.run_exact(args.input, overrides=args.overrides)
    results.show_result(args.input, result, args.style)
