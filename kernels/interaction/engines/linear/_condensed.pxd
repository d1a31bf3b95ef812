cimport cython
cimport numpy as cnp

from pyctint.kernels.interaction.engines._engine cimport Family
from pyctint.kernels.interaction.engines.linear._levels cimport Members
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
    cdef Py_ssize_t used  # of ``near``
    cdef void* tableau    # of the window last taken
    cdef int ld

    cdef int gather(self, complex_t* weights, Family family) except -1
    cdef int begin(self, Family family) except -1
    cdef int take(self, complex_t* weights, Family family, Members* members, int probes) except -1
    cdef int add_far(self, Members* members, int first, int count, void* heard) except -1
    cdef int end(self) except -1
    cdef double trace(self, Table table) except *
    cdef int scatter(self, Grid* grid, double* moments, double* contact) except -1
    cdef double* _decays(self, double forward, double backward) except NULL
    cdef Points _within(self, int window) noexcept
    cdef Points _nodes(self, int site) except *
