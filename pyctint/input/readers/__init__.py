"""Users' files, as people and programs save them: text, hopping and Green functions."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._hdf5 import open_hdf5
    from ._notes import Notes, doubt, taking_notes, tell, with_notes_of
    from ._text import read_bytes, read_text
    from ._toml import parse_value, read_toml

__all__ = lazy_exports(__name__)
