"""What is measured, and how bins become an estimate. `_registry` lists them all."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._context import Context
    from ._counts import Bias, Order
    from ._equal_time import free_correlators, has_density_matrix
    from ._observable import (
        ELEMENTS,
        Formula,
        KernelInputs,
        Means,
        Missed,
        Observable,
        Quantity,
        Setup,
        weight_column,
    )
    from ._registry import OBSERVABLES, formulas, measured
    from ._susceptibility import Susceptibility
    from ._two_particle import two_particle_bytes

__all__ = lazy_exports(__name__)
