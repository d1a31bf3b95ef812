"""What is measured, and how bins become an estimate. `_registry` lists them all."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._context import WeightContext
    from ._counts import Bias, Order
    from ._motion import Motion, with_equation_of_motion
    from ._observable import KernelInputs, Observable, Setup
    from ._registry import OBSERVABLES, measured
    from ._susceptibility import Susceptibility

__all__ = lazy_exports(__name__)
