cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine
from pyctint.kernels.linalg._table cimport Buffer, Points


# One block's legs, in the order of its inverse. Those of candidates are staged behind ``count``.
cdef struct Rows:
    int count, staged, capacity, ld
    double* tau
    int* site
    int* name
    void* inverse
    # Of the open pool.
    int pool_ld
    void* columns  # (count, panel): T[configuration, panel]
    void* rows     # (count, staged): G0(candidate, leg)


@cython.final
cdef class Dense(Engine):
    cdef Rows* rows  # for each block
    cdef int* row    # for each leg, by name
    cdef list memories
    cdef Buffer heads, places, work, pivots, matrices

    cdef int stage(self, int first, int count) except -1
    cdef void matrix(self, int block, int begin, int count, void* out, int ld) noexcept


cdef inline Points points_of(Rows* rows, int begin, int count) noexcept:
    return Points(count, rows.tau + begin, rows.site + begin)
