"""The lattice sites on which maps are measured."""

import math

import numpy as np
from scipy.sparse.csgraph import dijkstra

from pyctint._types import InputError, Integers, Reals
from pyctint.input import Model, TilingModel
from pyctint.models._bulk import Bulk
from pyctint.models._crystal import Crystal
from pyctint.models._problem import Host, Lattice, Region
from pyctint.models.lattices import Tiling, tiling_of

# No bath could hold G0 on so many sites, so they are not even listed.
_MOST_SITES = 5_000_000
# A site at exactly the distance asked for counts, whatever the rounding.
_SLACK = 1e-9


def find_region(model: Model, host: Host, maps: bool | float) -> Region:
    """All sites if ``maps`` is True, or else those within that distance of an interacting one.

    On a ribbon or torus that is the shortest distance over periodic images, and each site gets the
    position of that image. In a crystal it is counted in cells, as if they were cubes. For any
    other lattice it is the number of hops.
    """
    if not isinstance(host, Lattice | Crystal | Bulk):
        raise InputError(f"measure.maps needs a lattice, and the kind {model.kind!r} has none")
    if maps is not True and not len(host.sites):
        raise InputError(
            "measure.maps is a distance from the interacting sites, but there are none"
        )
    if isinstance(host, Bulk):
        return _in_cells(host, maps)
    if not isinstance(model, TilingModel):
        assert isinstance(host, Lattice)
        sites = np.arange(host.hopping[0].shape[0]) if maps is True else _within_hops(host, maps)
        return Region(sites, None if host.positions is None else host.positions[sites])
    tiling = tiling_of(model)
    if maps is not True:
        sites, positions = _around(tiling, tiling.interacting_sites(model.sites), maps)
    elif tiling.length is None:
        raise InputError(
            "an infinite ribbon has no map of all its sites; set measure.maps to a distance"
        )
    else:
        _require_few(size := 2 * tiling.length * tiling.chains)
        sites, positions = np.arange(size), tiling.positions()
    return Region(sites, positions, tiling.cells(sites) if isinstance(host, Crystal) else None)


def _require_few(count: float) -> None:
    if count > _MOST_SITES:
        raise InputError(
            f"measure.maps spans about {count:.2g} sites, past the limit of {_MOST_SITES:,}; "
            "set it to a shorter distance from the interacting sites"
        )


def _in_cells(bulk: Bulk, maps: bool | float) -> Region:
    if maps is True:
        _require_few(count := math.prod(bulk.shape))
        sites = np.arange(count)
    else:
        reach = [int(min(maps + _SLACK, length // 2)) for length in bulk.cells]
        _require_few(math.prod(2 * each + 1 for each in reach) * bulk.shape[3])
        steps = np.indices([2 * each + 1 for each in reach]).reshape(3, -1).T - reach
        steps = steps[np.linalg.norm(steps, axis=1) <= maps + _SLACK]
        centres = np.unique(bulk.support[: bulk.interacting, :3], axis=0)
        near = [np.ravel_multi_index((c + steps).T, bulk.cells, mode="wrap") for c in centres]
        sites = (np.unique(near)[:, None] * bulk.shape[3] + np.arange(bulk.shape[3])).ravel()
    return Region(sites, None, np.column_stack(np.unravel_index(sites, bulk.shape)))


def _within_hops(lattice: Lattice, hops: float) -> Integers:
    steps = dijkstra(
        lattice.links(), indices=lattice.sites, unweighted=True, min_only=True, limit=hops
    )
    return np.flatnonzero(np.isfinite(steps))


def _around(tiling: Tiling, centres: Integers, distance: float) -> tuple[Integers, Reals]:
    """The sites within ``distance`` of the ``centres``, and the positions of the nearest images."""
    length, chains = tiling.length or np.inf, tiling.chains
    reach = min(distance + _SLACK, (length + chains) / 2 + chains)
    across = min(reach, length / 2) + 2
    up = min(reach / tiling.cell_vectors[1, 1], np.inf if tiling.torus else chains) + 1
    _require_few(4 * across * (2 * up if tiling.torus else min(2 * up, chains)))

    anchors = tiling.coordinates(centres)
    for axis, period in enumerate((tiling.length, chains if tiling.torus else None)):
        if period:  # A hexagon that straddles a boundary stays in one piece.
            turns = np.rint((anchors[:, axis] - anchors[0, axis]) / period).astype(np.int64)
            anchors[:, axis] -= period * turns
    origin = tiling.positions(centres[:1]) - tiling.points(anchors[:1])

    sites, positions, distances = np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros(0)
    for anchor in anchors:
        rows = anchor[1] + np.arange(-int(up), int(up) + 1)
        rows = rows if tiling.torus else rows[(rows >= 0) & (rows < chains)]
        dx, y, s = np.meshgrid(np.arange(-int(across), int(across) + 1), rows, [0, 1])
        x = anchor[0] + dx - np.floor((y - anchor[1]) * tiling.cell_vectors[1, 0]).astype(np.int64)
        places = tiling.points(np.stack([x, y, s], axis=-1))
        apart = np.linalg.norm(places - tiling.points(anchor), axis=-1)
        near = apart <= reach
        sites = np.concatenate([sites, tiling.index((x[near], y[near], s[near]))])
        positions = np.concatenate([positions, places[near] + origin])
        distances = np.concatenate([distances, apart[near]])
        order = np.argsort(distances, kind="stable")
        nearest = order[np.unique(sites[order], return_index=True)[1]]
        sites, positions, distances = sites[nearest], positions[nearest], distances[nearest]
    return sites, positions
