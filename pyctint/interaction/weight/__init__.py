"""What the weight of a configuration is: kinds of vertex, blocks, symmetries and tables."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._engines import LARGEST_ORDER, Size, compression_bound
    from ._field import Field
    from ._kinds import Alpha, Terms
    from ._layout import Block, Layout
    from ._loops import has_long_loops
    from ._projection import Projection
    from ._symmetry import (
        BOTH_SPINS,
        MIXED,
        Species,
        Symmetry,
        find_symmetry,
        is_invariant,
        with_real_gauge,
    )
    from ._tables import Shift, Tabulated
    from ._weight import Weight, make_weight

__all__ = lazy_exports(__name__)
