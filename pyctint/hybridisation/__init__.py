"""CT-HYB, the expansion in the hybridisation, as a sampler. It knows no MPI and no files."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._context import Context
    from ._sampler import Sampler

__all__ = lazy_exports(__name__)
