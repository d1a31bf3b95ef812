"""A stand-in for the `Solver` of ``triqs_cthyb``. Only this folder imports TRIQS."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._solver import Solver

__all__ = lazy_exports(__name__)
