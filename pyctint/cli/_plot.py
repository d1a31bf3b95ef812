"""``pyctint plot``."""

import argparse
import sys
import warnings
from pathlib import Path

import pyctint
from pyctint.cli._options import add_paths


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_paths(parser, "result files or folders of them, saved spectra, or an input file", "FILE")
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FIG", help="the figure: .pdf, .png, .svg, .eps, ...")
    add(
        "--kind",
        choices=("chi", "collapse", "spectrum", "green", "sigma", "lattice", "map", "diagnostics"),
        help="default: chi for a folder or several results, green for one result, lattice for an "
        "input, spectrum for saved spectra",
    )
    add(
        "--csv",
        nargs="?",
        const="-",
        metavar="CSV",
        help="print the plotted numbers, or write them to this file",
    )
    add("--observable", metavar="NAME", help="what chi, sigma, map or diagnostics shows")
    add("--against", metavar="KEY", help="for chi: T, or the model's key on the horizontal axis")
    add(
        "--label",
        action="append",
        dest="labels",
        metavar="TEXT",
        help="a curve's text in the legend; give it once for each curve",
    )
    for name in ("xlim", "ylim"):
        add(f"--{name}", nargs=2, type=float, metavar=("LOW", "HIGH"), help=f"range of {name[0]}")


def execute(args: argparse.Namespace) -> None:
    if args.output is None and args.csv is None:
        raise pyctint.InputError("give -o FIG.pdf for the figure, --csv for its numbers, or both")
    keys = "kind", "observable", "labels", "xlim", "ylim", "against"
    options = {key: getattr(args, key) for key in keys}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = sys.stdout if args.csv == "-" else args.csv
        pyctint.plot(args.paths, args.output, csv=table, **options)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"pyctint: warning: {text}", file=sys.stderr)
