"""What a sampler is, and all that samplers share: bins, errors, warm-up and warnings."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._analysis import Analysis
    from ._basis import Basis, choose_rotation
    from ._chain import REFRESH, Chain, Pace, Stint, stint_sweeps
    from ._context import Context, Doubt, Symmetries
    from ._controls import cross_fitted
    from ._estimates import Scalar
    from ._formulas import MOST_FUNCTION_BINS, Arrays, Completion, Formula, Means, Missed, Quantity
    from ._record import PROGRESS, ChainRecord, Ensemble
    from ._sampler import SAMPLERS, Forecast, Plan, Sampler, choose_sampler, context_type
    from ._spread import GiveUp, Task, spread, spreader
    from ._summary import summarise
    from ._symmetries import find_symmetries
    from ._tally import function_bins, two_particle_bytes

__all__ = lazy_exports(__name__)
