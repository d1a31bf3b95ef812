cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine
from pyctint.kernels.interaction.engines.linear._closure cimport Closure
from pyctint.kernels.interaction.engines.linear._levels cimport Levels, Members
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.interaction.engines.linear._timeline cimport Timeline
from pyctint.kernels.linalg._table cimport Buffer


cdef class Listeners:
    cdef int count, riders

    cdef int hear(self, Stretch grown, Members* members, double start, bint late) except -1


@cython.final
cdef class Sides:
    cdef Timeline timeline
    cdef Levels levels
    cdef Listeners listeners
    cdef int block, step, group, shelved
    cdef double shelf_bytes
    cdef bint backward
    cdef Stretch behind, ahead, spare
    cdef list coarse, fine
    cdef Buffer work

    cdef int begin(
        self, Timeline timeline, Levels levels, Listeners listeners, bint backward
    ) except -1
    cdef int window(self, int step) noexcept
    cdef int look_ahead(self, Engine e) except -1
    cdef int tableau(self, Members* members, void* out, int ld) except -1
    cdef int rider(self, int place) noexcept
    cdef int advance(self, Members* members) except -1
    cdef int cross(self, Engine e) except -1
    cdef int close(self, Closure closure, int per) except -1
    cdef int _absorb(self, Stretch source, int step, bint late) except -1
    cdef int _shelve(self, Engine e, int group) except -1
