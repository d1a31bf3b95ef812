"""`pyctint.plot`: chooses, draws and saves a plot. docs/reference/plots.md shows each kind."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TextIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyctint._types import FileName, InputError
from pyctint.analysis.plots._collapse import draw_collapse
from pyctint.analysis.plots._curves import draw_chi, draw_green, draw_sigma, draw_spectrum
from pyctint.analysis.plots._diagnostics import draw_diagnostics
from pyctint.analysis.plots._files import check_outputs, save_csv, save_figure
from pyctint.analysis.plots._lattice import draw_lattice
from pyctint.analysis.plots._map import draw_map
from pyctint.analysis.plots._sheet import Limits, Sheet
from pyctint.analysis.plots._sources import Given, Source, read_sources
from pyctint.input import within_limits

_PAINTERS: dict[str, Callable[[Sheet, Given], None]] = {
    "chi": draw_chi,
    "collapse": draw_collapse,
    "spectrum": draw_spectrum,
    "green": draw_green,
    "sigma": draw_sigma,
    "lattice": draw_lattice,
    "map": draw_map,
    "diagnostics": draw_diagnostics,
}
_ONLY_FOR = {
    "observable": ("chi", "sigma", "map", "diagnostics"),
    "labels": ("chi", "collapse", "spectrum", "green", "sigma"),
    "against": ("chi",),
}


@within_limits()
def plot(
    sources: Source | Iterable[Source],
    output: FileName | None = None,
    *,
    kind: str | None = None,
    csv: FileName | TextIO | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    observable: str | None = None,
    labels: Sequence[str] | None = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    against: str | None = None,
) -> Figure:
    """Draw results, spectra, a collapse or a lattice, with no display and without pyplot.

    Curves are labelled by the parameters that differ between them. What is left out, and the
    warnings that the data carry, are issued as `UserWarning`.

    Args:
        sources: One or several of: a result file, a folder of them, a spectrum saved by
            ``pyctint spectrum -o``, an input file, a `Result`, `Spectrum`, `Collapse` or
            `Geometry`.
        output: The figure's file; its suffix sets the format. An older figure is replaced.
        kind: ``"chi"``, ``"collapse"``, ``"spectrum"``, ``"green"``, ``"sigma"``, ``"lattice"``,
            ``"map"`` or ``"diagnostics"``. By default chi for a folder or several results, green
            for one result, lattice for an input, and for any other source its own kind.
        csv: A file or an open text stream for the plotted numbers.
        ax: The axes to draw on, in place of a new figure. Sigma takes up to two, and the
            diagnostics three.
        observable: For chi, the number to draw (default ``delta_chi_spin``). For the diagnostics,
            the one whose bins are shown. For sigma or a map, which one.
        labels: The legend's text, one for each curve.
        xlim: The range of the horizontal axis, as (low, high).
        ylim: The range of the vertical axis.
        against: For chi, ``"T"`` or the key of the model along the horizontal axis. By default T
            if that varies, and otherwise the key that was scanned.

    Returns:
        The figure, which can be changed further and saved again.

    Raises:
        InputError: A source cannot be read or does not suit ``kind``, an option does not apply,
            or an output would replace a file that is not a plot.
    """
    if kind is not None and kind not in tuple(_PAINTERS):
        raise InputError(f"kind must be one of {', '.join(_PAINTERS)}, not {kind!r}")
    given = read_sources(sources)
    kind = kind or given.natural_kind()
    for name, value in (("observable", observable), ("labels", labels), ("against", against)):
        if value is not None and kind not in _ONLY_FOR[name]:
            kinds = ", ".join(_ONLY_FOR[name])
            raise InputError(f"{name} does not apply to the {kind} plot, only to: {kinds}")
    check_outputs(output, csv, given.paths)
    sheet = Sheet(
        _axes(ax), observable, labels, _limits("xlim", xlim), _limits("ylim", ylim), against
    )
    _PAINTERS[kind](sheet, given)
    for note in dict.fromkeys(given.notes + sheet.notes):
        warnings.warn(note, stacklevel=3)
    if output is not None:
        save_figure(sheet.figure, output)
    if csv is not None:
        save_csv(sheet.rows, csv)
    return sheet.figure


def _axes(ax: Axes | Sequence[Axes] | None) -> list[Axes]:
    if ax is None:
        return []
    axes = list(np.array(ax, dtype=object).flat)
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax must be matplotlib axes, not {ax!r}")
    return axes


def _limits(name: str, limits: Limits | None) -> Limits | None:
    if limits is None:
        return None
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{name} must be two finite numbers, the lower one first, not {limits!r}")
    return low, high
