"""One Markov chain, its warm-up and tuning, and its estimates. It knows no MPI and no files."""

from pyctint._lazy import TYPE_CHECKING, offer

if TYPE_CHECKING:
    from ._chain import Chain, light
    from ._plan import Forecast, Plan, forecast, make_plan
    from ._precedent import Precedent
    from ._record import ChainRecord, Ensemble
    from ._summary import summarise

__all__ = offer(__name__)
