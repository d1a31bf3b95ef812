"""What a sampler is, and all that samplers share: bins, errors, warm-up and warnings."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._record import ChainRecord, Ensemble
    from ._summary import summarise
    from ._tally import Tally, function_bins
    from ._warmup import LONGEST_HISTORY, is_warm

__all__ = lazy_exports(__name__)
