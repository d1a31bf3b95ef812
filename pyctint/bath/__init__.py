"""The free system as the interacting sites see it: from h to G0 and its derivatives."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._bath import Bath
    from ._build import build_bath
    from ._levels import Compressed, compress, fewest_levels
    from ._limits import MAX_BYTES, before_step
    from ._surroundings import Surroundings, few_orbitals
    from .weiss import without_level

__all__ = lazy_exports(__name__)
