cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine, Family
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class Bridge:
    cdef Engine engine
    cdef Family family, whole, alone  # the first is one of the others
    cdef readonly int count
    cdef double share
    cdef complex_t* weights  # of each member, with its phase
    cdef Buffer memory

    cpdef int draw(self, bint bridged=*) except -1
