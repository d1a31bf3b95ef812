"""Spectra from imaginary time or frequency, by maximum entropy or by sampling."""

from ._spectrum import Spectrum, spectrum

__all__ = ["Spectrum", "spectrum"]
