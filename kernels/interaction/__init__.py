"""The kernels of the interaction expansion."""
