"""Green functions and hybridisations, with their grids, from tables and archives."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._g0 import read_g0
    from ._g0_members import spin_of
    from ._green_table import GreenTable, green_table
    from ._grid import Axis, are_frequencies

__all__ = lazy_exports(__name__)
