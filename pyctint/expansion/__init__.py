"""What the weight of a configuration is: kinds of vertex, blocks, symmetries and tables."""

from pyctint._lazy import TYPE_CHECKING, offer

if TYPE_CHECKING:
    from ._symmetry import BOTH_SPINS, Block, Symmetry, find_symmetry, with_real_gauge
    from ._tables import Tabulated, TimeGrid
    from ._weight import Weight, make_weight, one_body

__all__ = offer(__name__)
