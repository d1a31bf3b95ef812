from pyctint.kernels.interaction.measures._bridge cimport Bridge


cdef class Measurement:
    cdef readonly int columns
    cdef bint bounded  # it has no pole that would need a bridge

    cdef int measure(self, Bridge bridge, double* row) except -1
