"""The files that a plot writes, and those that it must not replace."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

import h5py
from matplotlib import rc_context
from matplotlib.figure import Figure

from pyctint._types import FileName, InputError
from pyctint.input.readers import read_bytes
from pyctint.results import check_writable, replace_file, to_csv

_HEADER = "curve,x_name,y_name,x,y,error,lower,upper"
_FORMATS = ("pdf", "png", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
# Without a date, the same data give the same file.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def _format(path: FileName) -> str:
    return Path(path).suffix.lower().lstrip(".")


def check_outputs(
    figure: FileName | None, table: FileName | TextIO | None, sources: list[Path]
) -> None:
    """Refuse outputs that cannot be written, or that would replace anything but an older plot."""
    if figure is not None:
        if not isinstance(figure, str | os.PathLike) or _format(figure) not in _FORMATS:
            suffixes = ", ".join(f".{name}" for name in _FORMATS)
            raise InputError(f"the figure's name, {figure}, must end in one of {suffixes}")
        _check_target(Path(figure), sources)
    if isinstance(table, str | os.PathLike):
        path = Path(table)
        _check_target(path, sources)
        if figure is not None and path.resolve() == Path(figure).resolve():
            raise InputError(f"the figure and the CSV file are both {path}")
        if path.exists() and read_bytes(path, len(_HEADER)) not in (b"", _HEADER.encode()):
            raise InputError(
                f"{path} exists, and is not a plot's CSV file; remove it or choose another name"
            )
    elif table is not None and not hasattr(table, "write"):
        raise InputError(f"csv must be a file's name or an open text stream, not {table!r}")


def _check_target(path: Path, sources: list[Path]) -> None:
    check_writable(path)
    if not path.exists():
        return
    if any(path.samefile(source) for source in sources):
        raise InputError(f"the output {path} is one of the files to plot")
    if h5py.is_hdf5(path):
        raise InputError(f"the output {path} is an HDF5 file, which a plot never replaces")


def save_figure(figure: Figure, path: FileName) -> None:
    name = _format(path)
    content = io.BytesIO()
    options: dict[str, Any] = {"metadata": _UNDATED[name]} if name in _UNDATED else {}
    # Journals refuse Type 3 fonts, and savefig has no argument for these settings.
    with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "pyctint"}):
        figure.savefig(content, format=name, dpi=300, **options)
    replace_file(Path(path), content.getvalue())


def save_csv(rows: Iterable[list[Any]], target: FileName | TextIO) -> None:
    text = to_csv([_HEADER.split(","), *rows], names=["-g_local"])
    if isinstance(target, str | os.PathLike):
        replace_file(Path(target), text.encode(errors="surrogateescape"))
    else:
        target.write(text)
