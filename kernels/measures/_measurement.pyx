"""What all measurements share, and the simplest: the weight and the order."""

cimport numpy as cnp

from pyctint.kernels.engines._engine cimport Engine
from pyctint.kernels.measures._bridge cimport Bridge

import numpy as np

cnp.import_array()


cdef class Measurement:
    """Writes ``columns`` numbers, each the real part of a weighted sum over the bridge's family."""

    cdef int measure(self, Bridge bridge, double* row) except -1:
        raise NotImplementedError

    def __call__(self, Bridge bridge not None):
        """Measure once, on a bridge that has been drawn."""
        row = np.zeros(self.columns)
        self.measure(bridge, <double*>cnp.PyArray_DATA(row))
        return row


cdef class Counts(Measurement):
    """The weight, the order, the sum of 1/coupling over the vertices, and the bare phase."""

    def __init__(self):
        self.columns = 4

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef int k, n = e.vertices.count
        cdef double total = 0.0, inverse_couplings = 0.0
        for k in range(n):
            inverse_couplings += 1.0 / e.coupling[e.vertices.kind[k]]
        for k in range(bridge.count + 1):
            total += bridge.weights[k].real
        row[0], row[1], row[2] = total, total * n, total * inverse_couplings
        for k in range(bridge.count):
            row[1] += bridge.weights[k].real
            row[2] += bridge.weights[k].real / e.coupling[e.vertices.kind[n + k]]
        row[3] = e.importance * e.phase.real
        return 0


cdef class Importance(Measurement):
    """The weight that undoes the moves' bias, with no sign in it."""

    def __init__(self):
        self.columns = 1

    cdef int measure(self, Bridge bridge, double* row) except -1:
        row[0] = bridge.engine.importance
        return 0
