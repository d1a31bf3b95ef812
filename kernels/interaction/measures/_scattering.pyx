"""The inverse of M, binned by sites and time difference.

Its average is the scattering matrix T in G = G0 + G0 T G0. The bins are graded like a table's
intervals, and each keeps the moments of a cubic, so that binning costs no accuracy.
"""

cimport numpy as cnp

from pyctint.kernels.interaction.engines._engine cimport Engine
from pyctint.kernels.linalg._table cimport Grid, make_grid
from pyctint.kernels.interaction.measures._bridge cimport Bridge
from pyctint.kernels.interaction.measures._measurement cimport Measurement

import numpy as np

cnp.import_array()


cdef class Scattering(Measurement):
    """Adds to ``moments``, shaped like a table's cells, and to ``contact`` (block, i, j)."""

    cdef Grid grid
    cdef readonly cnp.ndarray moments, contact

    def __init__(self, Engine e not None, double scale, int bits, int intervals):
        sites = e.green.grid.sites
        self.grid = make_grid(e.beta, scale, bits, intervals, sites)
        shape = (e.blocks, sites, sites, intervals, 4, 2)
        self.moments = np.zeros(shape, complex if e.width == 2 else float)
        self.contact = np.zeros(shape[:3], self.moments.dtype)

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef int block
        for block in range(bridge.engine.blocks):
            bridge.family.scatter(
                block, bridge.weights, &self.grid,
                <double*>cnp.PyArray_GETPTR1(self.moments, block),
                <double*>cnp.PyArray_GETPTR1(self.contact, block),
            )
        return 0
