"""Measure pyctint's speed and the quality of its error bars on this machine."""

import argparse
import os
import shutil
import sys
import time
import traceback
from itertools import product
from pathlib import Path

from benchmarks import machine, suite
from benchmarks.launch import without_rank_count
from benchmarks.section import Options, SectionError
from benchmarks.solvers import arguments
from benchmarks.solvers.cases import SECTION_CASES

# The sections on which each option acts.
_USERS = {
    "peer": {"peer"},
    "cthyb": {"cthyb", "dmft", "shells", "multiplets", "momenta"},
    "w2dynamics": {"shells", "multiplets"},
    "ctseg": {"segments"},
    "release": {"dca"},
    **dict.fromkeys(arguments.NAMES, set(SECTION_CASES)),
    "ranks": {"ranks"},
    "mpiexec": {"ranks", "ring", "sectors", "cold", "general"},
    "seed": {"survey", "general"},
}


def _names(text: str) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    if unknown := [name for name in names if name not in suite.SECTIONS]:
        known = ", ".join(suite.SECTIONS)
        raise argparse.ArgumentTypeError(f"no section {unknown[0]!r}; there are: {known}")
    return names


def _default_ranks() -> list[int]:
    most = max(int(os.environ.get("SLURM_NTASKS") or machine.cores()), 2)
    return [2**power for power in range(most.bit_length())]


def parse(argv: list[str] | None) -> tuple[list[str], Options]:
    """The sections to run, and their options. The output folder is made here."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="small and short: a few minutes, no verdicts")
    add("--only", type=_names, metavar="NAME,...", help=f"of: {', '.join(suite.SECTIONS)}")
    add("--peer", metavar="BINARY", help="ALPSCore/CT-INT's ctint_complex, to compare with")
    add("--cthyb", metavar="PYTHON", help="an interpreter that has TRIQS/cthyb, to compare with")
    add("--w2dynamics", metavar="PROGRAM", help="w2dynamics's program cthyb, to compare with")
    add("--ctseg", metavar="PYTHON", help="an interpreter that has TRIQS/ctseg, to compare with")
    add("--release", metavar="PYTHON", help="an interpreter that has an earlier pyctint")
    add("--mpiexec", metavar="CMD", help="the MPI launcher (default: $MPIEXEC, or mpiexec)")
    add("--ranks", type=int, nargs="+", metavar="N", help="default: powers of two up to the cores")
    add("--seed", type=int, metavar="N", help=f"of the random models (default: {Options.seed})")
    add("-o", "--output", type=Path, default=Path("results/benchmarks"), metavar="DIR")
    arguments.add_to(parser)
    args = parser.parse_args(argv)

    others = "peer", "cthyb", "w2dynamics", "ctseg", "release"
    given = {name: getattr(args, name) for name in others}
    # A comparison of several solvers goes on without those that are not given.
    needs = {name: option for option in given for name in _USERS[option] - SECTION_CASES.keys()}
    names = args.only or [name for name in suite.SECTIONS if given.get(needs.get(name, ""), True)]
    for option, users in _USERS.items():
        if getattr(args, option) is not None and users.isdisjoint(names):
            parser.error(f"--{option} has no effect on the sections that --only names")
    programs = {}
    for name, option in product(names, given):
        if needs.get(name) == option or (name in _USERS[option] and given[option] is not None):
            if not (found := shutil.which(given[option] or "")):
                parser.error(
                    f"the section {name} needs --{option} with the path of an executable file"
                )
            programs[option] = Path(found).absolute()
    choice = arguments.choice(parser, args, names)
    if args.ranks and min(args.ranks) < 1:
        parser.error("--ranks takes numbers from 1 on")
    seed = Options.seed if args.seed is None else args.seed
    if seed < 0:
        parser.error("--seed takes a number from 0 on")
    try:
        launcher = without_rank_count(args.mpiexec or os.environ.get("MPIEXEC") or "mpiexec")
    except ValueError as error:
        parser.error(f"cannot read the launcher's command: {error}")
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {args.output}: {error.strerror}")
    ranks = tuple(sorted({1, *(args.ranks or _default_ranks())}))
    peer, cthyb, w2dynamics, ctseg, release = map(programs.get, given)
    folder = args.output.resolve()
    return names, Options(
        args.quick, folder, peer, launcher, ranks, seed, cthyb, w2dynamics, ctseg, choice, release
    )


def main(argv: list[str] | None = None) -> int:
    """Exit with 1 if a section could not be measured. A missed target is a result, and gives 0."""
    names, options = parse(argv)
    status = 0
    for name in names:
        began = time.monotonic()
        try:
            machine.in_fresh_process(suite.run_section, name, options)
        except Exception as error:  # the sections that remain are still worth their time
            reason = error if isinstance(error, SectionError) else traceback.format_exc()
            print(f"{name}: failed: {reason}", file=sys.stderr)
            status = 1
        else:
            print(f"{name}: done in {time.monotonic() - began:.0f} s", file=sys.stderr)
            suite.gather(options.folder)
    print(suite.gather(options.folder))
    return status


if __name__ == "__main__":
    sys.exit(main())
