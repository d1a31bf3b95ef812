"""Bins, jackknife and autocorrelation, on plain arrays."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._autocorrelation import Binned, binning_levels, choose_level, series_tau
    from ._bins import FEWEST_BINS, Bins, Pooled
    from ._jackknife import Estimator, gradient, jackknife, jackknife_in_turn

__all__ = lazy_exports(__name__)
