cimport cython

from pyctint.kernels.interaction.engines.linear._levels cimport Levels
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class Stretch:
    cdef int width, ld, ports, listeners, riders, pending
    cdef int room              # for pending vertices
    cdef void* matrix          # square: ports, riders, pending. The listeners' rows stand above it
    cdef int* names            # of the riders
    cdef complex_t log_factor  # of the determinant, from the vertices that have been eliminated
    cdef Buffer memory, work

    cdef int shape(self, Stretch like, int riders, int pending, int spare) except -1
    cdef int empty(self, Levels levels, int listeners, int riders, int first_name) except -1
    cdef int assign(self, Stretch source) except -1
    cdef int grow(self, Stretch source, Levels window, bint late) except -1
    cdef int reduce(self) except -1
