cimport cython

from pyctint.kernels._configuration cimport Configuration
from pyctint.kernels._pool cimport Pool
from pyctint.kernels._table cimport Buffer, Points


@cython.final
cdef class Candidates:
    cdef Configuration configuration
    cdef readonly int windows
    cdef double length, lone_gap, pair_gap
    cdef double* cumulative
    cdef double* edges
    cdef object owners
    cdef Buffer lists
    # Of the present window. The pool lists the candidates first, then the window's own vertices.
    cdef Pool pool
    cdef Points fresh    # the candidates, stored behind the configuration's vertices
    cdef int* slots      # each member's place in that storage

    cdef int gather(self, double start) except -1
    cdef int _count_arrivals(self, double gap) noexcept
    cdef int _draw_pair(self, int k) noexcept
