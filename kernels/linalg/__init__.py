"""BLAS for both kinds of scalar, and tables of functions of time."""
