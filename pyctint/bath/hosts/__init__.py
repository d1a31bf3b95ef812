"""G0 of a host whose h is known: a flat band, a finite lattice or a crystal."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._bulk import bulk_bath
    from ._crystal import crystal_bath
    from ._flat import flat_bath
    from ._lattice import lattice_bath

__all__ = lazy_exports(__name__)
