"""What the hybridisation expansion measures, and the formulas that turn it into observables."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._observable import Instrument, Readings, Setup, Stored
    from ._operators import Layout
    from ._registry import OBSERVABLES, measured

__all__ = lazy_exports(__name__)
