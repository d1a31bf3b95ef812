"""Figures of results, spectra and lattices. Only this imports Matplotlib."""

from ._plot import plot

__all__ = ["plot"]
