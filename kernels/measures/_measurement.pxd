from pyctint.kernels.measures._bridge cimport Bridge


cdef class Measurement:
    cdef readonly int columns

    cdef int measure(self, Bridge bridge, double* row) except -1
