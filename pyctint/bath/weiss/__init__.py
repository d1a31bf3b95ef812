"""A G0 or hybridisation that is given as samples: its checks and its fit."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._weiss import weiss_bath, without_level

__all__ = lazy_exports(__name__)
