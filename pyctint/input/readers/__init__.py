"""Users' files, as people and programs save them: text, hopping and Green functions."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._columns import Column, columns_of, titles
    from ._g0 import read_g0
    from ._g0_blocks import spin_of
    from ._green_table import GreenTable, green_table
    from ._grid import Axis, are_frequencies
    from ._hdf5 import open_hdf5
    from ._hopping import read_hopping
    from ._level import read_level
    from ._notes import Notes, doubt, taking_notes, tell, with_notes_of
    from ._table import parse_table, read_table
    from ._terms import TermRows, read_terms
    from ._text import read_bytes, read_text
    from ._toml import parse_value, read_toml
    from ._wannier import Hops, read_wannier

__all__ = lazy_exports(__name__)
