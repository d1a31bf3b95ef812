"""The kernels of the hybridisation expansion."""
