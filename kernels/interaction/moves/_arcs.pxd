cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine


@cython.final
cdef class Arcs:
    cdef Engine engine
    cdef int tries

    cdef int propose(self) except -1
