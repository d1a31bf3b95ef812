"""Private: bins, jackknife and autocorrelation, on plain arrays."""
