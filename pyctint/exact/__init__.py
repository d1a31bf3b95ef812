"""Exact solutions. Diagonalisation shares no numerics with the sampler."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._api import run_exact
    from ._free import omissions, solve_free

__all__ = lazy_exports(__name__)
