from pyctint.kernels._configuration cimport Configuration


cdef class Moves:
    cdef Configuration configuration
    cdef readonly long long attempts, accepted
    cdef readonly double operations

    cpdef int sweep(self) except -1
