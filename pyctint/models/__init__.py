"""What H is: from a checked ``[model]`` table to the impurity problem."""

from typing import TYPE_CHECKING

from pyctint._lazy import offer

if TYPE_CHECKING:
    from pyctint.models._build import build_problem
    from pyctint.models._geometry import Geometry, geometry
    from pyctint.models._problem import Crystal, FlatBand, Lattice, Problem, WeissField, bloch

__all__ = offer(__name__)
