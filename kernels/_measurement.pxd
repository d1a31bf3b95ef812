from pyctint.kernels._bridge cimport Bridge


cdef class Measurement:
    cdef readonly int columns
    cdef readonly bint needs_average

    cdef int measure(self, Bridge bridge, double* row) except -1
