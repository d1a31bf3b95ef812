cimport cython

from pyctint.kernels.engines._engine cimport MOST_BLOCKS, Engine
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class Dense(Engine):
    cdef int ld
    cdef void* inverse[MOST_BLOCKS]
    cdef Buffer inverses, work, pivots, matrices
    # Of the open pool.
    cdef int pool_ld
    cdef void* columns[MOST_BLOCKS]  # (n, size): T[configuration, pool]
    cdef void* rows[MOST_BLOCKS]     # (n, candidates): G0(candidate, vertex)
