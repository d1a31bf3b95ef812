cimport cython
cimport numpy as cnp

from pyctint.kernels.interaction.engines._engine cimport Family
from pyctint.kernels.interaction.engines.linear._linear cimport Linear
from pyctint.kernels.interaction.engines.linear._sides cimport Listeners
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table


@cython.final
cdef class Condensed(Listeners):
    cdef Linear engine
    cdef int block, sites, poles, forward, windows
    cdef double[::1] rate
    cdef int[::1] created, removed  # by site of the table, the site of that orbital's density
    cdef object to_nodes
    cdef cnp.ndarray times, sums, weights
    # Within each window: where its points begin, the points, and the matrices one after another.
    cdef int* first
    cdef Points points
    cdef Buffer lists, near, work, factors

    cdef int gather(self, complex_t* weights, Family family) except -1
    cdef double trace(self, Table table) except *
    cdef int scatter(self, Grid* grid, double* moments, double* contact) except -1
    cdef double* _decays(self, double forward, double backward) except NULL
    cdef Points _within(self, int window) noexcept
    cdef Points _nodes(self, int site) except *
