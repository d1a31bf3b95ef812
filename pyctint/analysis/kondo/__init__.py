"""Kondo temperatures from the susceptibility, and the universal curve that they scale."""

from ._collapse import Collapse, Curve, collapse, collapse_named
from ._curve import kondo_curve

__all__ = ["Collapse", "Curve", "collapse", "collapse_named", "kondo_curve"]
