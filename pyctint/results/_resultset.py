"""Several results at once: objects, files and folders of files."""

import os
from collections.abc import Iterable
from pathlib import Path

from pyctint._errors import InputError
from pyctint._result import Result
from pyctint.results._hdf5 import load

Source = Result | str | os.PathLike[str]


def load_results(sources: Source | Iterable[Source]) -> tuple[dict[str, Result], list[str]]:
    """The results by name, and a note on each file in a folder that could not be read."""
    if isinstance(sources, Result | str | os.PathLike):
        sources = [sources]
    named, notes = {}, []
    for index, source in enumerate(sources):
        if isinstance(source, Result):
            named[f"result {index} (beta={source.model['beta']:g})"] = source
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"expected results, files and folders, not {source!r}")
        elif Path(source).is_dir():
            found, unread = _load_folder(Path(source))
            named |= found
            notes += unread
        else:
            named[os.fspath(source)] = load(source)
    return named, notes


def _load_folder(folder: Path) -> tuple[dict[str, Result], list[str]]:
    found, notes = {}, []
    for path in sorted(folder.glob("[!.]*.h5")):
        try:
            found[str(path)] = load(path)
        except InputError as error:
            notes.append(f"left out: {error}")
    if not found:
        raise InputError("; ".join([f"the folder {folder} holds no result files (*.h5)", *notes]))
    return found, notes
