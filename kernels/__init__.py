"""Private: the compiled kernels, installed as ``pyctint.kernels``."""
