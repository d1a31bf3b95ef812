"""The inverse of M, binned by sites and time difference.

Its average is the scattering matrix S in G = G0 + G0 S G0. The bins are graded like a table's
intervals, and each keeps the moments of a cubic, so that binning costs no accuracy.
"""

cimport numpy as cnp

from pyctint.kernels._bridge cimport Bridge
from pyctint.kernels._configuration cimport Configuration
from pyctint.kernels._measurement cimport Measurement
from pyctint.kernels._table cimport Grid, Points, deposit_line, make_grid

import numpy as np

cnp.import_array()


cdef class Scattering(Measurement):
    """Adds to ``moments``, shaped like a table's cells, and to ``diagonal`` (sector, site)."""

    cdef Grid grid
    cdef Py_ssize_t sector_size
    cdef readonly cnp.ndarray moments, diagonal

    def __init__(self, Configuration c not None, double scale, int bits, int intervals):
        self.grid = make_grid(c.beta, scale, bits, intervals, c.sites)
        self.moments = np.zeros(
            (c.sectors, c.sites, c.sites, intervals, 4, 2), complex if c.width == 2 else float
        )
        self.sector_size = self.moments[0].nbytes // 8
        self.diagonal = np.zeros((c.sectors, c.sites))
        self.needs_average = True

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef int sector, width = bridge.configuration.width
        cdef Py_ssize_t k, ld = bridge.ld
        cdef Points points = bridge.points
        cdef double* moments = <double*>cnp.PyArray_DATA(self.moments)
        cdef double* diagonal = <double*>cnp.PyArray_DATA(self.diagonal)
        cdef double* inverse
        for sector in range(bridge.configuration.sectors):
            inverse = <double*>bridge.averaged[sector]
            for k in range(points.count):
                deposit_line(
                    &self.grid, moments + sector * self.sector_size, width, k, points.tau,
                    points.site, points.tau[k], points.site[k], inverse + k * ld * width,
                    inverse + k * width, ld,
                )
                diagonal[sector * self.grid.sites + points.site[k]] += inverse[k * (ld + 1) * width]
        return 0
