cimport cython

from pyctint.kernels.engines.linear._levels cimport Levels
from pyctint.kernels.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class Closure:
    cdef complex_t log_det     # of M; the real part is -inf if M is singular
    cdef int riders
    cdef complex_t* ratios     # (rider, rider) by name: M with the vertices eliminated
    # The first two derivatives, in a potential on all levels.
    cdef complex_t slope, curvature  # of det M, over det M
    cdef complex_t* slopes           # of each rider's own ratio
    cdef complex_t* curvatures
    cdef Buffer work, results

    cdef int close(self, Stretch whole, Levels levels) except -1
