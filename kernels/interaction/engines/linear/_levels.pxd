cimport cython

from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer


cdef extern from "decays.h":
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)
    void decays(int count, const double* rate, double time, double* out)


# The points of one window. The first ``idle`` are no vertices, but might become so.
cdef struct Members:
    int count, idle
    double length
    double* age    # the time since the window's start
    int* by_time
    int* site
    complex_t* alpha
    int* name      # as a rider, if it is idle
    int* leg       # the engine's name; -1 for a probe


@cython.final
cdef class Levels:
    cdef readonly int count, sites, width
    cdef int forward            # so many, the first, have an energy >= 0
    cdef int front, padded      # for vector instructions, zeros stand before and behind the levels
    cdef double beta, log_partition, free_slope, variance
    cdef double* rate           # |energy|, padded
    cdef double* weights
    cdef complex_t* density     # the vacuum's, minus the shift of alpha, by site
    cdef void* hearing          # u of a site's c, (level, site)
    cdef void* sending          # conj(u) of its c+
    cdef object energy, amplitudes, block, spin, owners
    # Of the window last seen.
    cdef Members* members
    cdef double* decay          # D
    cdef void* heard            # V transposed, (level, member)
    cdef void* sent             # U, (level, member)
    cdef void* matrix           # m, (member, member)
    cdef Buffer memory

    cdef int see(self, Members* members) except -1
    cdef Levels shifted(self, shift, double step)
