"""What H is: from a checked ``[model]`` table to the impurity problem."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._build import build_problem
    from ._bulk import Bulk
    from ._crystal import Crystal, bloch, both_spins
    from ._geometry import Geometry, geometry
    from ._interaction import Interaction, Phonon, Term
    from ._problem import FlatBand, Lattice, Problem, Region, WeissField
    from ._region import find_region
    from ._rotation import localising, rotated, with_plain_phases

__all__ = lazy_exports(__name__)
