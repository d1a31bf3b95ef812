"""The options by which a user picks what the comparisons of solvers measure."""

import argparse
import math

from benchmarks.section import Choice
from benchmarks.solvers.cases import CASES, OURS, PROGRAMS, SECTION_CASES
from pyctint._types import InputError
from pyctint.input._load import _assignments

NAMES = ("cases", "codes", "seconds", "runs", "set")
_FEWEST_RUNS = 3
# The comparison itself sets these.
_RESERVED = ("run.seed", "run.sweeps", "run.max_time")


def add_to(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(f"for the sections {', '.join(SECTION_CASES)}").add_argument
    codes = dict.fromkeys([*OURS, *PROGRAMS])
    add("--cases", nargs="+", choices=CASES, metavar="CASE", help=f"of: {', '.join(CASES)}")
    add("--codes", nargs="+", choices=codes, metavar="CODE", help=f"of: {', '.join(codes)}")
    add("--seconds", type=float, metavar="S", help="of sampling, for each case and code")
    add("--runs", type=int, metavar="N", help="independent runs, for each case and code")
    add("--set", action="append", metavar="KEY=VALUE", help="a key of pyctint's run or measure")


def choice(
    parser: argparse.ArgumentParser, args: argparse.Namespace, sections: list[str]
) -> Choice:
    offered = [case for name in sections for case in SECTION_CASES.get(name, ())]
    for case in set(args.cases or ()) - set(offered):
        parser.error(f"the case {case} is in none of the sections that --only names")
    codes = {code for case in args.cases or offered for code in CASES[case].codes}
    for code in set(args.codes or ()) - codes:
        parser.error(f"the code {code} runs on none of the chosen cases")
    if args.seconds is not None and not 0 < args.seconds < math.inf:
        parser.error("--seconds takes a positive number")
    if args.runs is not None and args.runs < _FEWEST_RUNS:
        parser.error(f"--runs takes a number from {_FEWEST_RUNS} on")
    overrides = tuple(args.set or ())
    try:
        assignments = _assignments(overrides)
    except InputError as error:
        parser.error(str(error))
    for key, _ in assignments:
        if not key.startswith(("run.", "measure.")) or key in _RESERVED:
            parser.error(f"--set takes keys of run and measure, except {', '.join(_RESERVED)}")
    cases = tuple(args.cases or ())
    return Choice(cases, tuple(args.codes or ()), args.seconds, args.runs, overrides)
