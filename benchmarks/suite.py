"""Running a section, and gathering whatever sections a folder holds into one page."""

import json
import os
import time
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from benchmarks import machine
from benchmarks.section import Options, Row, number

SECTIONS = (
    "baseline",
    "peer",
    "cthyb",
    "dmft",
    "shells",
    "multiplets",
    "segments",
    "choice",
    "momenta",
    "dca",
    "kernels",
    "screening",
    "beta",
    "engines",
    "compression",
    "cold",
    "setup",
    "startup",
    "memory",
    "calibration",
    "alpha",
    "survey",
    "sectors",
    "general",
    "signs",
    "mirrors",
    "reducer",
    "ranks",
    "ring",
)
_VERDICTS = {True: "yes", False: "**no**", None: ""}


def section(name: str) -> ModuleType:
    return import_module(f"benchmarks.sections.{name}")


def _write(path: Path, text: str) -> None:
    """Replace the file in one step, since another run may be reading the folder."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def run_section(name: str, options: Options) -> None:
    """Measure, and write NAME.json and NAME.png."""
    saved: Row = {
        "quick": options.quick,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": machine.describe(),
        "load_at_start": os.getloadavg()[0],
    }
    began = time.monotonic()
    saved["tables"] = section(name).measure(options)
    saved["wall_seconds"] = time.monotonic() - began
    _write(options.folder / f"{name}.json", json.dumps(saved, indent=1))

    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    section(name).plot(saved["tables"], figure)
    figure.supxlabel(saved["machine"]["processor"] + ", quick" * options.quick, fontsize="x-small")
    figure.savefig(options.folder / f"{name}.png", dpi=110)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return number(value) if isinstance(value, float) else "" if value is None else str(value)


def _table(rows: list[Row]) -> str:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [[key.replace("_", " ") for key in keys], ["---"] * len(keys)]
    lines += [[_cell(row.get(key)) for key in keys] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _hardware(facts: Row) -> str:
    versions = [f"{name} {version}" for name, version in facts["versions"].items()]
    parts = [facts["processor"], *facts["vectors"], f"{facts['cores']} cores", *facts["blas"]]
    return ", ".join(parts + versions)


def gather(folder: Path) -> str:
    """Write results.md from the folder's sections, and return its table of targets."""
    paths = {name: folder / f"{name}.json" for name in SECTIONS}
    found = {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}
    rows = [
        {
            "Section": name,
            "Figure": target.name,
            "Target": target.wanted,
            "Measured": target.measured,
            "Met": "quick run" if saved["quick"] else _VERDICTS[target.met],
        }
        for name, saved in found.items()
        for target in section(name).targets(saved["tables"])
    ]
    blocks = [_table(rows)] if rows else []
    machines = dict.fromkeys(_hardware(saved["machine"]) for saved in found.values())
    blocks += [f"Measured on: {hardware}." for hardware in machines]
    if missing := [name for name in SECTIONS if name not in found]:
        blocks.append(f"Not measured: {', '.join(missing)}.")
    summary = "\n\n".join(blocks)
    for name, saved in found.items():
        for title, table in saved["tables"].items():
            blocks += [f"### {name}: {title}", _table(table)]
    _write(folder / "results.md", "\n\n".join(blocks) + "\n")
    return summary
