"""`pyctint run` under an MPI launcher, as a user starts it."""

import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pyctint
from benchmarks.models import Model
from benchmarks.section import Options, Row, SectionError
from pyctint._result import Result


def without_rank_count(command: str) -> tuple[str, ...]:
    """The words of a launcher's command line, less any ``-n 2``: the suite adds its own."""
    kept, words = [], iter(shlex.split(command))
    for word in words:
        if word in ("-n", "-np", "--ntasks"):
            next(words, None)
        elif not word.startswith("--ntasks="):
            kept.append(word)
    return tuple(kept)


def _toml(value: object) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"


def launch(
    options: Options,
    model: Model,
    ranks: int,
    seconds: float,
    more: str = "",
    measure: Row | None = None,
    expansion: str = "interaction",
) -> Result:
    """Run with default settings for this much wall time, set-up included. ``more`` joins [run]."""
    # The output folder, unlike /tmp, is one that the ranks on other nodes see too.
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        source, output = Path(folder, "input.toml"), Path(folder, "output.h5")
        tables = f"model = {_toml(model)}\nmeasure = {_toml(measure or {})}\n"
        run = f'seed = 1\nmax_time = {seconds}\nexpansion = "{expansion}"\n{more}\n'
        source.write_text(f"{tables}[run]\n{run}")
        command = [*options.launcher, "-n", str(ranks), sys.executable, "-m", "pyctint"]
        command += ["run", str(source), "-o", str(output)]
        try:
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        except OSError as error:
            raise SectionError(f"cannot start the launcher ({error}): give --mpiexec") from None
        if done.returncode or not output.exists():
            raise SectionError(f"{shlex.join(command)} failed: {done.stderr[-2000:]}")
        result = pyctint.load(output)
    if result.run["ranks"] != ranks:
        raise SectionError(f"the launcher started {result.run['ranks']} ranks and not {ranks}")
    if not result.observables:
        raise SectionError(f"{seconds} seconds were not enough to warm up: is the machine busy?")
    return result
