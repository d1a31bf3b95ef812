"""A stand-in for the `Solver` of ``triqs_cthyb``. Only this folder imports TRIQS."""

from pyctint._lazy import TYPE_CHECKING, offer

if TYPE_CHECKING:
    from ._solver import Solver

__all__ = offer(__name__)
