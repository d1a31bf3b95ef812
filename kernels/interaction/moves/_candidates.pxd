cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine, Pool
from pyctint.kernels.linalg._table cimport Buffer

cdef enum:
    NO_PARTNER = -1


@cython.final
cdef class Candidates:
    cdef Engine engine
    cdef Pool pool
    cdef int windows, classes
    cdef int kinds         # so many, the first, come in pairs
    cdef double lone_gap, pair_gap
    cdef double alone      # the density of lone candidates, over the vertices' |coupling|/2
    cdef double* paired    # the same for pairs, by (earlier kind, later kind, class of distance)
    cdef double span       # a distance d is in class floor(classes d / (d + span))
    cdef double* cumulative
    cdef double* edges
    cdef object owners
    cdef Buffer lists
    # For each member of the pool.
    cdef int* partner      # the other half, while it is out as half of a pair
    cdef int* kind

    cdef int _count_arrivals(self, double gap) noexcept
    cdef int _draw_pair(self, int k) noexcept
    cdef int gather(self, double start) except -1
