"""Private: spectra, the Kondo scale and plots, from results alone."""
