"""``pyctint exact``."""

import argparse

import pyctint
from pyctint.cli._options import add_input, add_style
from pyctint.results import show_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_style(parser)


def execute(args: argparse.Namespace) -> None:
    show_result(args.input, pyctint.run_exact(args.input, overrides=args.overrides), args.style)
