"""The spectral function A(omega) from G(tau), by maximum entropy or by sampling."""

from pyctint.analysis.spectra._spectrum import Spectrum, spectrum

__all__ = ["Spectrum", "spectrum"]
