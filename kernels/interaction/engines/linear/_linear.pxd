cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine
from pyctint.kernels.interaction.engines.linear._closure cimport Closure
from pyctint.kernels.interaction.engines.linear._levels cimport Levels
from pyctint.kernels.interaction.engines.linear._sides cimport Listeners
from pyctint.kernels.interaction.engines.linear._timeline cimport Timeline
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Points, Table


@cython.final
cdef class Linear(Engine):
    cdef list levels, passes, closures  # one for each block
    cdef object projection
    cdef dict stencils
    cdef Timeline timeline
    cdef Listeners nobody
    cdef Closure spare
    cdef bint closed                   # the closures are those of the vertices
    cdef int window_size, kept
    cdef double worst
    cdef Buffer survivors, samples

    cdef int lay_out(self, int extra, Points probes) except -1
    cdef int close(self, int block, Levels levels, Closure closure, Listeners listeners=*) except -1
    cdef int derive(
        self, int block, Table gamma, Closure closure, complex_t* first, complex_t* second
    ) except -1
    cdef int _take_weight(self) except -1
