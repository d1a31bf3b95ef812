"""Figures of results, spectra and lattices. Only this imports Matplotlib."""

from pyctint.analysis.plots._plot import plot

__all__ = ["plot"]
