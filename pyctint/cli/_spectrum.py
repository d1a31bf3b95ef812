"""``pyctint spectrum``."""

import argparse
import sys
from pathlib import Path

import pyctint
from pyctint import results
from pyctint.cli._options import add_style

_COLUMNS = ("omega", "spectrum", "lower", "upper", "default_model")
_KEYWORDS = (
    "of site spin axis method alpha default_model blur beta error symmetric omega_max sweeps seed"
)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a result file, or text: tau G [error], or omega Re Im [error]"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="write to this file: CSV if it ends in .csv, JSON if in .json, else text columns",
    )
    parser.add_argument("--force", action="store_true", help="overwrite an existing output")
    add_style(parser)
    # The keywords of `pyctint.spectrum`, which are None unless given.
    add = parser.add_argument_group("continuation").add_argument
    add("--of", choices=("g", "sigma", "spin", "charge"), help="the function; default: g")
    add("--site", type=int, help="a place among the interacting sites, from 0; default: all")
    add("--spin", help="up or down, for g and sigma; default: their mean")
    add("--axis", choices=("tau", "matsubara"), help="of a text file; default: detected")
    add("--method", choices=("maxent", "stochastic"), help="default: maxent")
    add("--alpha", type=_number_or_word, help="kink (default), classic, bryan or a number")
    add(
        "--default-model",
        metavar="MODEL",
        help="flat (default), gaussian, lorentzian, or a text file with the columns omega D",
    )
    add("--blur", type=_number_or_word, help="width of the preblur: auto (default), or 0 for none")
    add("--beta", type=float, help="for a text file; default: its largest tau, or what it states")
    add(
        "--error",
        type=float,
        help="the standard error of each point of a text file, or a result's noise floor (1e-6)",
    )
    add(
        "--symmetric",
        action=argparse.BooleanOptionalAction,
        help="impose A(-omega) = A(omega); default: if a result's model has that symmetry",
    )
    add("--omega-max", type=float, metavar="W", help="the end of the grid; default: from the data")
    add("--sweeps", type=int, help="of the stochastic method; default: 600")
    add("--seed", type=int, help="for the band and the stochastic method; default: 0")


def _summary(found: "pyctint.Spectrum") -> list[str]:
    facts = f"{found.method}, alpha = {found.alpha:.4g}, blur = {found.blur:g}"
    facts += f", beta = {found.beta:.10g}"
    if found.of != "g":
        facts += f", of = {found.of}"
    if found.symmetric and found.of in ("g", "sigma"):
        facts += ", particle-hole symmetric"
    quality = f"chi^2 = {found.chi2:.4g}, where noise alone gives {found.expected_chi2:.0f}"
    if found.noise_floor:
        quality += f"; noise floor {found.noise_floor:g}"
    return [facts, quality, *(f"read {line}" for line in found.read)]


def _render(found: "pyctint.Spectrum", style: str | None) -> str:
    if style == "json":
        return results.to_json(vars(found)) + "\n"
    # Programs read the five columns of a G by position.
    names = _COLUMNS if found.of == "g" else (*_COLUMNS, "real")
    rows = zip(*(getattr(found, name) for name in names), strict=True)
    if style == "csv":
        lines = [",".join(names), *(",".join(f"{x:.10g}" for x in row) for row in rows)]
    else:
        notes = [*_summary(found), *(f"warning: {text}" for text in found.warnings)]
        lines = [f"# {' '.join(note.split())}" for note in [*notes, " ".join(names)]]
        lines += [" ".join(f"{x: .9e}" for x in row) for row in rows]
    return "\n".join(lines) + "\n"


def _check_output(args: argparse.Namespace) -> None:
    if args.output is None:
        if args.force:
            raise pyctint.InputError("--force applies only with --output")
        return
    results.check_writable(args.output)
    if args.output.exists():
        for source in filter(None, (args.file, args.default_model)):
            if Path(source).exists() and args.output.samefile(source):
                raise pyctint.InputError(f"the output {args.output} is the input")
        if not args.force:
            raise pyctint.InputError(f"{args.output} exists; give --force to overwrite it")


def execute(args: argparse.Namespace) -> None:
    _check_output(args)
    given = {key: value for key in _KEYWORDS.split() if (value := getattr(args, key)) is not None}
    found = pyctint.spectrum(args.file, **given)
    if args.output is None or args.style:
        print(_render(found, args.style), end="")
    else:
        print("\n".join(_summary(found)))
    if args.output is not None:
        style = args.output.suffix.lower().lstrip(".")
        args.output.write_text(_render(found, style), encoding="utf-8")
    for warning in found.warnings:
        print(f"pyctint: warning: {warning}", file=sys.stderr)
