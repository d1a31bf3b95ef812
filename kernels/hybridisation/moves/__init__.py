"""The moves of the hybridisation expansion."""
