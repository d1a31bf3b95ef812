"""The inverse of M, binned by sites and time difference.

Its average is the scattering matrix T in G = G0 + G0 T G0. The bins are graded like a table's
intervals, and each keeps the moments of a cubic, so that binning costs no accuracy.
"""

cimport numpy as cnp

from pyctint.kernels.interaction.engines._engine cimport Engine, uniform
from pyctint.kernels.interaction.engines._insertion cimport Insertion, Sums, of_block
from pyctint.kernels.linalg._table cimport Grid, make_grid
from pyctint.kernels.interaction.measures._bridge cimport Bridge
from pyctint.kernels.interaction.measures._measurement cimport Measurement

import numpy as np

cnp.import_array()


cdef class Scattering(Measurement):
    """Adds to ``moments``, shaped like a table's cells, ``contact`` (block, i, j) and ``weight``.

    Both arrays have a first axis for the estimators: M^-1 itself, and any ``insertion``.
    """

    cdef Grid grid
    cdef Insertion insertion
    cdef readonly cnp.ndarray moments, contact
    cdef public double weight

    def __init__(
        self, Engine e not None, double scale, int bits, int intervals, Insertion insertion=None
    ):
        sites = e.green.grid.sites
        self.grid, self.insertion = make_grid(e.beta, scale, bits, intervals, sites), insertion
        shape = (1 + (insertion is not None), e.blocks, sites, sites, intervals, 4, 2)
        self.moments = np.zeros(shape, complex if e.width == 2 else float)
        self.contact = np.zeros(shape[:4], self.moments.dtype)

    cdef Sums sums(self, int estimator) noexcept:
        return Sums(
            &self.grid,
            <double*>cnp.PyArray_GETPTR1(self.moments, estimator),
            <double*>cnp.PyArray_GETPTR1(self.contact, estimator),
            cnp.PyArray_STRIDE(self.moments, 1) // 8,
            cnp.PyArray_STRIDE(self.contact, 1) // 8,
        )

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef int k
        cdef Sums own
        for k in range(bridge.count + 1):
            self.weight += bridge.weights[k].real
        if self.insertion is not None:
            self.insertion.origin = uniform(bridge.engine)
            return self.insertion.scatter(bridge.family, bridge.weights, self.sums(0), self.sums(1))
        for k in range(bridge.engine.blocks):
            own = of_block(self.sums(0), k)
            bridge.family.scatter(k, bridge.weights, own.grid, own.moments, own.contact)
        return 0
