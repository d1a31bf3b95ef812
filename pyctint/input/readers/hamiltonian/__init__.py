"""The parts of H: hopping, Wannier90's crystals, levels and the terms of an interaction."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._hopping import read_hopping
    from ._level import read_level
    from ._terms import TermRows, read_terms
    from ._wannier import Hops, read_wannier

__all__ = lazy_exports(__name__)
