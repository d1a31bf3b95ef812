"""The spectral function A(omega) from G(tau), by maximum entropy or by sampling."""

from ._spectrum import Spectrum, spectrum

__all__ = ["Spectrum", "spectrum"]
