"""Fills in the templates of jobscripts/, so that every value stays text.

A template is a working script. Filling it in replaces the values of its ``#SBATCH --key=value``
and ``name=value`` lines. sbatch and bash read quotes differently, so each has its own quoting.
"""

import os
import re
import shlex
from collections.abc import Mapping
from importlib.resources import files


def _shell_word(text: str) -> str:
    if text.isprintable():
        return shlex.quote(text)
    # Spelt as bytes, the word stays on one line. sbatch refuses a script with a carriage return,
    # and obeys lines that start with #PBS or #BSUB even inside quotes.
    plain = re.compile(rb"[\w ./=-]")
    spelt = (chr(b) if plain.match(bytes([b])) else f"\\x{b:02x}" for b in os.fsencode(text))
    return f"$'{''.join(spelt)}'"


def _directive_word(text: str) -> str:
    if re.fullmatch(r"[\w.,:@-]+", text, re.ASCII):
        return text
    # A directive cannot hold a line break, so the name shows the two characters \n in its place.
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return '"' + re.sub(r'["\\]', r"\\\g<0>", shown) + '"'


def _index(lines: list[str], start: str) -> int | None:
    return next((k for k, line in enumerate(lines) if line.startswith(start)), None)


def fill(
    template: str, directives: Mapping[str, str | None], variables: Mapping[str, str | list[str]]
) -> str:
    """The text of jobscripts/TEMPLATE.sbatch with these values.

    A list becomes a bash array, and None takes a directive out.
    """
    source = files("pyctint.jobscripts").joinpath(f"{template}.sbatch")
    lines = source.read_text(encoding="utf-8").splitlines()
    for key, text in directives.items():
        start = f"#SBATCH --{key}="
        new = [] if text is None else [start + _directive_word(text)]
        if (place := _index(lines, start)) is not None:
            lines[place : place + 1] = new
        else:
            place = _index(lines, "#SBATCH") or 1
            lines[place:place] = new
    for name, value in variables.items():
        if (place := _index(lines, f"{name}=")) is None:
            raise KeyError(f"{template}.sbatch sets no variable {name}")
        if isinstance(value, str):
            lines[place] = f"{name}={_shell_word(value)}"
        else:
            lines[place] = f"{name}=({' '.join(map(_shell_word, value))})"
    return "\n".join(lines) + "\n"
