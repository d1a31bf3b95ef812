"""One Markov chain, its warm-up and tuning, and its estimates. It knows no MPI and no files."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._chain import Chain, light
    from ._guard import Coverage, coverage
    from ._plan import Forecast, Plan, forecast, make_plan
    from ._warm_start import WarmStart

__all__ = lazy_exports(__name__)
