"""The lattices, one file each: from a kind of model to its hopping matrices."""

from ._kinds import CRYSTALS, as_lattice, tiling_of
from ._tiling import Tiling

__all__ = ["CRYSTALS", "Tiling", "as_lattice", "tiling_of"]
