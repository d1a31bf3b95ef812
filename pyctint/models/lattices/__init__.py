"""The lattices, one file each: from a kind of model to its hopping matrices."""

from ._honeycomb import CELL_VECTORS, Honeycomb, centres, points
from ._kinds import CRYSTALS, as_lattice

__all__ = ["CELL_VECTORS", "CRYSTALS", "Honeycomb", "as_lattice", "centres", "points"]
