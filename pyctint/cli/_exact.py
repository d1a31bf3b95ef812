"""``pyctint exact``."""

import argparse

from pyctint.cli._options import add_input, add_style, show_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_style(parser)


def execute(args: argparse.Namespace) -> None:
    from pyctint.exact import run_exact

    show_result(args.input, run_exact(args.input, overrides=args.overrides), args.style)
