"""A map of the spin correlation or of the density."""

import numpy as np
from matplotlib.colors import AsinhNorm, Normalize

from pyctint._types import InputError
from pyctint.analysis.plots._labels import Label, symbol
from pyctint.analysis.plots._sheet import COLUMN, FONT, Sheet
from pyctint.analysis.plots._sources import Given

_NAMES = ("spin_map_static", "spin_map_equal_time", "density_map")
# The cloud is this much weaker than the moment in its middle. Below that, colours are linear.
_FAINT = 1e-4


def draw_map(sheet: Sheet, given: Given) -> None:
    """On the lattice's sites; or if they have no positions, against their numbers."""
    given.allow("map", single=True)
    ((source, result),), name = given.results.items(), sheet.observable or _NAMES[0]
    if name not in _NAMES:
        raise InputError(f"a map's observable is one of {', '.join(_NAMES)}, not {name!r}")
    if name not in result:
        raise InputError(f"{source} has no maps: run it with measure.maps")
    sheet.notes += result.warnings
    found, ax = result[name], sheet.single_axes()
    columns = result["map_sites"].mean, found.mean, found.error
    if "map_positions" not in result:
        sheet.draw_curve(ax, Label(name, ""), ("site", name), columns, linestyle="")
        sheet.finish(ax, "site", symbol(name))
        return
    x, y = result["map_positions"].mean.T
    sheet.record(name, ("site", name), *columns)
    sheet.record("site", ("x", "y"), x, y)
    # The orbitals of one cell may share a place, which then shows their sum.
    _, first, place = np.unique(x + 1j * y, return_index=True, return_inverse=True)
    kept = np.sort(first)
    x, y, values = x[kept], y[kept], np.bincount(first[place], found.mean)[kept]
    centre = float(np.median(values)) if name == "density_map" else 0.0
    reach = max(float(np.abs(values - centre).max()), 1e-6)
    norm = Normalize(centre - reach, centre + reach)
    if name != "density_map":
        norm = AsinhNorm(max(_FAINT * reach, 2 * float(np.median(found.error))), -reach, reach)
    width, height = (np.ptp(lim or z) + 1 for lim, z in ((sheet.xlim, x), (sheet.ylim, y)))
    if not sheet.given_axes:
        sheet.figure.set_figheight(float(np.clip(COLUMN * height / width, 0.6, 4.0)) + 0.9)
    box = np.array(ax.get_position().size) * sheet.figure.get_size_inches() * 72
    size = (0.55 * min(box / (width, height))) ** 2
    dots = ax.scatter(x, y, size, values, cmap="RdBu_r", norm=norm, linewidths=0)
    bar = ax.figure.colorbar(dots, ax=ax, location="top", aspect=30)
    bar.set_label(symbol(name), fontsize=FONT + 1)
    if name != "density_map":
        bar.ax.locator_params(axis="x", numticks=7)
    bar.ax.tick_params(labelsize=FONT - 1)
    ax.set_aspect("equal")
    sheet.finish(ax, "$x$", "$y$")
