from pyctint.kernels.interaction.engines._engine cimport Engine


cdef class Moves:
    cdef Engine engine
    cdef readonly long long attempts, accepted
    cdef bint backward

    cpdef int sweep(self) except -1
    cpdef int refresh(self) except -1
    cpdef double drift(self) except -1
