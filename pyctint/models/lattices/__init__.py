"""The lattices, one file each: from a kind of model to its hopping matrices."""

from pyctint.models.lattices._honeycomb import Honeycomb, centres

__all__ = ["Honeycomb", "centres"]
