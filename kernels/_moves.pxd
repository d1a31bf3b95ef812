from pyctint.kernels._configuration cimport Configuration


cdef class Moves:
    cdef Configuration configuration
    cdef readonly long long attempts, accepted
    cdef readonly double operations
    cdef bint backward

    cpdef int sweep(self) except -1
    cpdef int refresh(self) except -1
    cpdef double drift(self) except -1
