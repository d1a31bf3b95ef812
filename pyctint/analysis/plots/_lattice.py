"""The lattice around its fluxes, strings and interacting sites."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra, shortest_path

from pyctint._types import InputError, Integers, Reals
from pyctint.analysis.plots._sheet import COLOURS, COLUMN, FONT, Sheet
from pyctint.analysis.plots._sources import Given
from pyctint.input import Input
from pyctint.models import Geometry, geometry
from pyctint.models.lattices import Tiling

# A lattice of up to this many sites is shown whole.
_SMALL = 300
_MARGIN = 2.5
_LEAST_VIEW = np.array([11.0, 7.0])
# A ribbon of up to this height is shown with both of its edges.
_NARROW = 10.0
# With more sites in view, single ones cannot be seen, and only the bonds are drawn, as pixels.
_CROWDED = 20_000
_GRAPH_SITES = 100
_NUMBERED = 40
_SAME_SHAPE = ("U", "beta", "mu", "field", "spin_orbit", "rashba", "mass", "curvature")


def draw_lattice(sheet: Sheet, given: Given) -> None:
    lattice = _lattice(sheet, given)
    if lattice.bonds is None:
        lattice = _piece_of_ribbon(lattice, sheet)
    numbers = None
    if lattice.positions is None:
        lattice, numbers = _embedded(lattice, sheet)
    assert lattice.positions is not None and lattice.bonds is not None
    positions = lattice.positions
    low, high = _view(lattice, positions)
    for axis, limits in enumerate((sheet.xlim, sheet.ylim)):
        if limits:
            low[axis], high[axis] = limits
    inside = np.asarray(((low <= positions) & (positions <= high)).all(axis=1))

    ax = sheet.single_axes()
    width, height = high - low
    if not sheet.given_axes:
        sheet.figure.set_figheight(float(np.clip(COLUMN * height / width, 0.6, 4.0)) + 0.3)
    # About the length of a bond, in points.
    box = ax.get_position().size * sheet.figure.get_size_inches() * 72
    unit = float(np.clip(0.6 * min(box / (high - low)), 1.0, 14.0))
    crowded = bool(inside.sum() > _CROWDED)
    bonds: Any = positions[lattice.bonds[inside[lattice.bonds].any(axis=1)]]
    lines = LineCollection(bonds, colors="0.6", linewidths=0.07 * unit, zorder=1)
    lines.set_rasterized(crowded)
    ax.add_collection(lines)
    if not crowded:
        ax.plot(*positions[inside].T, "o", color="0.35", markersize=0.25 * unit, markeredgewidth=0)
        sheet.record("site", ("x", "y"), positions[inside, 0], positions[inside, 1])
    _draw_features(sheet, ax, lattice, positions, max(unit, 6.0))
    if numbers is not None and len(numbers) <= _NUMBERED:
        for number, point in zip(numbers, positions, strict=True):
            ax.annotate(str(number), point, (3, 3), textcoords="offset points", fontsize=FONT - 2)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    if ax.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3}
        ax.legend(frameon=False, fontsize=FONT - 1, handletextpad=0.3, columnspacing=1, **place)


def _lattice(sheet: Sheet, given: Given) -> Geometry:
    given.allow("lattice", "lattices", single=True)
    source = given.lattices[0] if given.lattices else next(iter(given.results.values()))
    if isinstance(source, Geometry):
        return source
    if not isinstance(source, Input):
        return geometry(source.model)
    if shaping := [key for key in source.scan if key not in _SAME_SHAPE]:
        sheet.notes.append(f"the input scans {', '.join(shaping)}; this is its first point")
    return geometry(dict(source.model))


def _draw_features(
    sheet: Sheet, ax: Axes, lattice: Geometry, positions: Reals, unit: float
) -> None:
    defect, line = (lattice._tiling or Tiling).names
    for index, string in enumerate(lattice.strings):
        label = "" if index else line
        ax.plot(*string.T, color=COLOURS[0], linewidth=0.12 * unit, dashes=(2, 1), label=label)
        sheet.record(f"string {index}", ("x", "y"), string[:, 0], string[:, 1])
    for name, label, points, colour, size in (
        ("flux", defect, lattice.flux_centres, COLOURS[0], 0.75),
        ("interacting site", "interacting site", positions[lattice.sites], COLOURS[1], 0.5),
    ):
        if len(points):
            marker = "X" if name == "flux" else "o"
            style: dict[str, Any] = {"color": colour, "markersize": size * unit, "label": label}
            ax.plot(*points.T, marker, markeredgewidth=0, **style)
            sheet.record(name, ("x", "y"), points[:, 0], points[:, 1])


def _view(lattice: Geometry, positions: Reals) -> tuple[Reals, Reals]:
    """The corners of the part worth showing."""
    features = np.vstack([positions[lattice.sites], lattice.flux_centres, *lattice.strings])
    everything = np.vstack([positions, features])
    first, last = everything.min(axis=0) - 0.4, everything.max(axis=0) + 0.4
    if len(positions) <= _SMALL and (last - first)[0] < 3 * _LEAST_VIEW[0]:
        return first, last
    ribbon = lattice._tiling is not None and not lattice._tiling.torus
    if not len(features):
        middle = (first + last) / 2
        features = np.array([[middle[0], first[1] if ribbon else middle[1]]])
    low, high = features.min(axis=0) - _MARGIN, features.max(axis=0) + _MARGIN
    if ribbon and (last - first)[1] <= _NARROW:
        low[1], high[1] = first[1], last[1]
    size = np.maximum(high - low, _LEAST_VIEW)
    size = np.minimum([max(size[0], 1.3 * size[1]), size[1]], last - first)
    low = np.clip((low + high - size) / 2, first, last - size)
    return low, low + size


def _piece_of_ribbon(lattice: Geometry, sheet: Sheet) -> Geometry:
    """A finite piece of an infinite ribbon, longer than the view."""
    tiling = lattice._tiling
    assert tiling is not None
    reach = np.abs([*tiling.coordinates(lattice.sites)[:, 0], *(sheet.xlim or ()), 0]).max()
    length = 2 * (int(reach) + 2 * tiling.chains + 30)
    if length * tiling.chains > 5_000_000:
        raise InputError("the sites, or xlim, lie too far along the ribbon to be drawn")
    piece = replace(tiling, length=length)
    positions = piece.positions(middle=0.0)
    sites = lattice.sites % len(positions)
    return replace(lattice, positions=positions, bonds=piece.bonds(positions), sites=sites)


def _embedded(lattice: Geometry, sheet: Sheet) -> tuple[Geometry, Integers]:
    """A user's matrix as a graph of the sites around the interacting ones; and their numbers."""
    assert lattice.hopping is not None and lattice.bonds is not None
    shape = lattice.hopping[0].shape
    pairs = tuple(lattice.bonds.T.astype(np.int32))
    graph = coo_array((np.ones(len(lattice.bonds)), pairs), shape=shape).tocsr()
    kept = np.arange(shape[0])
    if len(kept) > _GRAPH_SITES:
        origins = lattice.sites if len(lattice.sites) else [0]
        hops = dijkstra(graph, directed=False, indices=origins, min_only=True, limit=_GRAPH_SITES)
        nearest = np.argsort(hops, kind="stable")
        # Whole shells, unless that leaves only the interacting sites.
        whole = hops[nearest] < hops[nearest[_GRAPH_SITES]]
        kept = np.sort(nearest[whole] if whole.sum() > len(origins) else nearest[:_GRAPH_SITES])
        sheet.notes.append(
            f"of {shape[0]:,} sites, only those around the interacting ones are shown"
        )
        graph = graph[kept][:, kept]
    positions = _layout(shortest_path(graph, directed=False))
    bonds = np.column_stack(graph.nonzero()).astype(np.int64)
    sites = np.searchsorted(kept, lattice.sites)
    return replace(lattice, positions=positions, bonds=bonds, sites=sites), kept


def _layout(distances: Reals) -> Reals:
    """Points in the plane whose distances resemble these: classical scaling, then SMACOF."""
    count = len(distances)
    connected = np.isfinite(distances)
    distances = np.where(connected, distances, distances[connected].max() + 1)
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    # The nudge separates sites that symmetry would keep on top of each other.
    points = np.random.default_rng(0).normal(scale=1e-3, size=(count, 2))
    points[:, :count] += (vectors * np.sqrt(abs(values)))[:, ::-1][:, :2]
    for _ in range(200):
        apart = np.linalg.norm(points[:, None] - points, axis=-1)
        pull = distances / np.maximum(apart, 1e-12)
        points = (pull.sum(axis=1, keepdims=True) * points - pull @ points) / count
    return points
