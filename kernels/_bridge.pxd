cimport cython

from pyctint.kernels._blas cimport complex_t
from pyctint.kernels._configuration cimport Configuration
from pyctint.kernels._table cimport Buffer, Points


@cython.final
cdef class Bridge:
    cdef Configuration configuration
    cdef readonly int count
    cdef double share, mirror
    cdef Points points       # the n vertices, then the extra ones
    cdef int ld
    cdef void* columns[2]    # a, shaped (n + count, count)
    cdef void* rows[2]       # b transposed, likewise
    cdef void* averaged[2]   # see average_inverses
    cdef complex_t* poles[2]  # 1 / r of each member, and 0 for the last
    cdef complex_t* weights
    cdef Buffer small, vectors, work, matrices

    cpdef int draw(self) except -1
    cpdef int average_inverses(self) except -1
    cdef double total(self) noexcept
