cimport cython

from pyctint.kernels.interaction.engines._dense cimport Dense
from pyctint.kernels.interaction.engines._engine cimport Family
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Points


# What one block has of the family.
cdef struct Share:
    int size, ld   # size counts the extra legs too
    void* columns  # a, shaped (size, number)
    void* poled    # a R^-1, likewise
    void* rows     # b transposed, likewise
    void* mean     # see _average; NULL until it is needed


@cython.final
cdef class DenseFamily(Family):
    cdef Dense dense
    cdef Share* shares
    cdef int numbers
    cdef Buffer heads, vectors, work, matrices

    cdef void* average(self, int block, complex_t* weights) except NULL
    cdef Points points(self, int block) noexcept
