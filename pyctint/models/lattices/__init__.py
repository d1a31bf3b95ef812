"""The lattices, one file each: from a kind of model to its hopping matrices."""

from ._honeycomb import Honeycomb, centres
from ._kinds import CRYSTALS, as_lattice

__all__ = ["CRYSTALS", "Honeycomb", "as_lattice", "centres"]
