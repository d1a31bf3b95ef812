"""Running input files through ``pyctint run``, and reading their results back."""

import argparse
import itertools
import os
import shlex
import signal
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyctint

INPUTS = Path(__file__).parent / "inputs"
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_GO_ON = "Run the same command again, without --figures-only, to go on."


def parse_options(
    description: str | None, results: str, *, quick: bool = False
) -> argparse.Namespace:
    """Read the command line, and make the folders that it names."""
    parser = argparse.ArgumentParser(
        description=description,
        epilog="$MPIEXEC is the launcher, such as 'mpiexec -n 2'; without it the runs are serial.",
    )
    parser.add_argument(
        "--results",
        type=Path,
        default=Path(results),
        metavar="DIR",
        help="gets a folder of results for each input (default: %(default)s)",
    )
    parser.add_argument("--figures", type=Path, metavar="DIR", help="default: that of --results")
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument("--figures-only", action="store_true", help="use the results that exist")
    effort.add_argument("--sweeps", type=int, metavar="N", help="replaces every input's sweeps")
    if quick:
        effort.add_argument(
            "--quick", action="store_true", help="warm, short and serial, into DIR/quick"
        )
    options = parser.parse_args()
    if quick and options.quick:
        options.results /= "quick"
    options.figures = options.figures or options.results
    for folder in (options.results, options.figures):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {folder}: {error.strerror}")
    return options


@contextmanager
def step(name: str) -> Iterator[None]:
    """Say how long a block took, and end without a traceback if it is interrupted."""
    print(f"== {name}", file=sys.stderr, flush=True)
    wall, cpu = time.monotonic(), sum(os.times()[:4])
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(f"Interrupted. {_GO_ON}")
    wall, cpu = time.monotonic() - wall, sum(os.times()[:4]) - cpu
    print(f"== {name}: {wall:.0f} s wall, {cpu:.0f} s CPU on this host", file=sys.stderr)


def launch(source: Path, folder: Path, arguments: Sequence[str] = ()) -> None:
    """Run a scan under $MPIEXEC. It skips its finished points and resumes the others."""
    command = [*shlex.split(os.environ.get("MPIEXEC", "")), sys.executable, "-P"]
    command += ["-m", "pyctint", "run", str(source), "-o", str(folder), *arguments]
    try:
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    except OSError as error:
        sys.exit(f"Cannot start {command[0]}: {error.strerror}. Check MPIEXEC.")
    stopped = False

    def stop(number: int, _frame: object) -> None:
        nonlocal stopped
        stopped = True
        # A terminal sends Ctrl-C to the launcher itself. Otherwise SIGUSR1 is the signal that
        # every launcher passes on without killing its ranks before they have saved.
        if number != signal.SIGINT:
            child.send_signal(signal.SIGUSR1)

    previous = {number: signal.signal(number, stop) for number in _STOP_SIGNALS}
    status = child.wait()
    for number, handler in previous.items():
        signal.signal(number, handler)
    if stopped:
        raise KeyboardInterrupt
    if status:
        sys.exit(f"{shlex.join(command)} ended with status {status}.")


def _grid(source: Path) -> list[dict[str, object]]:
    tables = tomllib.loads(source.read_text())
    scan = tables["scan"]
    points = itertools.product(*scan.values())
    return [tables["model"] | dict(zip(scan, values, strict=True)) for values in points]


def select(results: Sequence[pyctint.Result], **model: object) -> list[pyctint.Result]:
    """The results whose models have these values."""
    return [r for r in results if all(r.model.get(key) == model[key] for key in model)]


def finished(source: Path, folder: Path) -> list[pyctint.Result]:
    """The result of each point of a scan, in its order. Exits if one is not finished."""
    try:
        stored = [pyctint.load(path) for path in sorted(folder.glob("[!.]*.h5"))]
    except pyctint.InputError as error:
        sys.exit(f"{error}. Remove that file. {_GO_ON}")
    done = [result for result in stored if result.run["finished"]]
    found = [select(done, **model) for model in _grid(source)]
    if missing := found.count([]):
        sys.exit(f"{folder}: {missing} of {len(found)} points are not finished. {_GO_ON}")
    return [matches[0] for matches in found]


def obtain(
    name: str, options: argparse.Namespace, *, together: bool = False
) -> list[pyctint.Result]:
    """The results of ``inputs/NAME.toml``, run first unless the options forbid it.

    With ``together`` all ranks work on one point after the other, which leaves none idle when a
    single point outweighs the rest.
    """
    source, folder = INPUTS / f"{name}.toml", options.results / Path(name).name
    if not options.figures_only:
        sweeps = [] if options.sweeps is None else ["--set", f"run.sweeps={options.sweeps}"]
        with step(source.name):
            for point in range(len(_grid(source))) if together else ["all"]:
                launch(source, folder, ["--point", str(point), *sweeps])
    return finished(source, folder)


def obtain_quickly(name: str, options: argparse.Namespace) -> list[pyctint.Result]:
    """As `obtain`, for two values of each key, at a few sweeps and a high temperature."""
    tables = tomllib.loads((INPUTS / f"{name}.toml").read_text())
    model, scan, measure = tables["model"], tables["scan"], tables["measure"]
    for key, values in scan.items():
        scan[key] = values[:2] if key == "rashba" else sorted({values[0], values[-1]})
    if "beta" in scan:
        scan["beta"] = [round(beta**0.2, 2) for beta in scan["beta"]]
    else:
        model["beta"] = round(model["beta"] ** 0.2, 2)
    if "maps" in measure:
        measure["maps"] = 10
    tables["run"] |= {"sweeps": 64, "warmup": 8, "delta": 0.51, "alpha": "half"}
    with step(name):
        return pyctint.scan(tables, options.results / Path(name).name, progress=False)


def all_warnings(study: dict[str, list[pyctint.Result]], analyses: Sequence[str]) -> list[str]:
    """The warnings of every run, and those of the analyses that do not just repeat one."""
    keys = ("spin_orbit", "mass", "rashba", "flux_width", "U", "beta")

    def point(model: dict[str, Any]) -> str:
        return ", ".join(f"{key}={model[key]:g}" for key in keys if model.get(key))

    of_runs = [
        (f"{name}, {point(result.model)}", text)
        for name, results in study.items()
        for result in results
        for text in result.warnings
    ]
    known = tuple(text for _, text in of_runs)
    new = [text for text in analyses if not text.endswith(known)]
    return ([f"{where}: {text}" for where, text in of_runs] or ["No run gave a warning."]) + new
