"""Kondo temperatures from the susceptibility, and the universal curve that they scale."""

from pyctint.analysis.kondo._collapse import Collapse, Curve, collapse, collapse_named
from pyctint.analysis.kondo._curve import kondo_curve

__all__ = ["Collapse", "Curve", "collapse", "collapse_named", "kondo_curve"]
