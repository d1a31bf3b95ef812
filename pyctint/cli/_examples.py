"""``pyctint examples``.

setup.py runs this file for `example_files`, so at the top it imports only the standard library.
"""

import argparse
import os
import shutil
from fnmatch import fnmatchcase
from pathlib import Path

# Files and folders that an editor, Python or a run of an example leaves behind.
_CACHES = (".*", "*~", "__pycache__", "*.pyc")
_RESULTS = ("results", "*.h5", "*.json", "*.pdf", "*.png", "*.log", "*.out")


def example_files(folder: Path) -> list[Path]:
    """The examples in a folder at any depth, relative to it."""
    found = []
    for path in sorted(folder.iterdir()):
        if any(fnmatchcase(path.name, pattern) for pattern in _CACHES + _RESULTS):
            continue
        if path.is_dir():
            found += [path.name / inner for inner in example_files(path)]
        elif path.is_file():
            found.append(Path(path.name))
    return found


def _source() -> Path:
    """The examples that were installed, or the clone's in an editable install."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_examples"
    if installed.is_dir():
        return installed
    if (package.parent / "pyproject.toml").is_file():
        return package.parent / "examples"
    raise FileNotFoundError(f"{installed} is missing: install pyctint again")


def _obstacle(folder: Path, names: list[Path]) -> str | None:
    """What keeps files of these names from being written, even with ``--force``."""
    for name in names:
        path = folder / name
        for parent in path.parents:
            if os.path.lexists(parent) and not parent.is_dir():
                return f"{parent} is not a folder"
        if path.is_dir():
            return f"{path} is a folder, where an example is a file"
    return None


def _same(example: Path, copy: Path) -> bool:
    return copy.is_file() and copy.read_bytes() == example.read_bytes()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
    parser.add_argument(
        "--force", action="store_true", help="overwrite files that differ from the examples"
    )


def execute(args: argparse.Namespace) -> None:
    from pyctint import InputError

    source, folder = _source(), args.folder
    names = example_files(source)
    # Every check comes before the first copy, so a refusal leaves the folder as it was.
    if obstacle := _obstacle(folder, names):
        raise InputError(f"cannot copy the examples to {folder}: {obstacle}")
    wanted = [name for name in names if not _same(source / name, folder / name)]
    taken = [folder / name for name in wanted if os.path.lexists(folder / name)]
    if taken and not args.force:
        raise InputError(
            f"the examples would overwrite other contents in {', '.join(map(str, taken))}: "
            "choose another folder, or give --force"
        )
    for path in taken:
        path.unlink()  # A link is replaced, and what it points to is kept.
        print(f"Overwriting {path}")
    for name in wanted:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        # Without their permissions, since a shared install may be read-only.
        shutil.copyfile(source / name, folder / name)
    present = len(names) - len(wanted)
    note = f"; {present} were there already" if present else ""
    print(f"Copied {len(wanted)} of {len(names)} files to {folder}{note}")
