"""What all measurements share, and the simplest: the weight and the order."""

cimport numpy as cnp
from libc.math cimport expm1

from pyctint.kernels.interaction.engines._engine cimport Engine, lag_of
from pyctint.kernels.interaction.measures._bridge cimport Bridge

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
    """The weight, the order, the sum of 1/U over the Hubbard vertices, and the bare phase."""

    def __init__(self):
        self.columns, self.bounded = 4, True

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef int k, n = e.vertices.count
        cdef double total = 0.0, inverse_couplings = 0.0
        for k in range(n):
            inverse_couplings += e.counted[e.vertices.kind[k]]
        for k in range(bridge.count + 1):
            total += bridge.weights[k].real
        row[0], row[1], row[2] = total, total * n, total * inverse_couplings
        for k in range(bridge.count):
            row[1] += bridge.weights[k].real
            row[2] += bridge.weights[k].real * e.counted[e.vertices.kind[n + k]]
        row[3] = e.importance * e.phase.real
        return 0


cdef class Importance(Measurement):
    """The weight that undoes the moves' bias, with no sign in it."""

    def __init__(self):
        self.columns, self.bounded = 1, True

    cdef int measure(self, Bridge bridge, double* row) except -1:
        row[0] = bridge.engine.importance
        return 0


cdef class Retardation(Measurement):
    """What the retarded vertices add to the weight's slope in a scaling of H, beyond their number.

    Each has the factor g^2 exp(-omega lag) / (1 - exp(-beta omega)).
    """

    def __init__(self):
        self.columns = 1

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef int k, n = e.vertices.count
        cdef double omega, total = 0.0
        for k in range(bridge.count + 1):
            total += bridge.weights[k].real
        row[0] = 0.0
        for k in range(n + bridge.count):
            omega = e.frequency[e.vertices.kind[k]]
            if omega:
                row[0] += (total if k < n else bridge.weights[k - n].real) * (
                    1 - omega * (lag_of(e, k) + e.beta / expm1(e.beta * omega))
                )
        return 0


cdef class Products(Measurement):
    """Hands the bridge to a function, which sums matrix products of `Bridge.sandwich`.

    With ``column``, what it returns is one.
    """

    cdef object function

    def __init__(self, function, bint column=False):
        self.function, self.columns = function, column

    cdef int measure(self, Bridge bridge, double* row) except -1:
        found = self.function(bridge)
        if self.columns:
            row[0] = found
        return 0
