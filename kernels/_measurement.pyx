"""What all measurements share, and the simplest: the weight and the order."""

cimport numpy as cnp

from pyctint.kernels._bridge cimport Bridge
from pyctint.kernels._configuration cimport Configuration

import numpy as np

cnp.import_array()


cdef class Measurement:
    """Writes ``columns`` numbers, each the real part of a weighted sum over the bridge's family.

    ``needs_average`` asks for Bridge.average_inverses to be called first.
    """

    cdef int measure(self, Bridge bridge, double* row) except -1:
        raise NotImplementedError

    def __call__(self, Bridge bridge not None):
        """Measure once, on a bridge that has been drawn."""
        row = np.zeros(self.columns)
        if self.needs_average:
            bridge.average_inverses()
        self.measure(bridge, <double*>cnp.PyArray_DATA(row))
        return row


cdef class Counts(Measurement):
    """The weight, the order, the sum of 1/U over the vertices, and the bare phase."""

    def __init__(self):
        self.columns = 4

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Configuration c = bridge.configuration
        cdef int k, n = c.vertices.count
        cdef double weight, inverse_couplings = 0.0
        for k in range(n):
            inverse_couplings += 1.0 / c.interaction[c.vertices.site[k]]
        row[0] = bridge.total()
        row[1] = row[0] * n
        row[2] = row[0] * inverse_couplings
        for k in range(bridge.count):
            weight = bridge.weights[k].real
            row[1] += weight
            row[2] += weight / c.interaction[bridge.points.site[n + k]]
        row[3] = c.importance * c.phase.real
        return 0
