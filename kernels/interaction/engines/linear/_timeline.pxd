cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine, Pool
from pyctint.kernels.interaction.engines.linear._levels cimport Members
from pyctint.kernels.linalg._table cimport Buffer, Points


@cython.final
cdef class Timeline:
    cdef int windows, vertices, legs  # points from ``vertices`` on are idle, from ``legs`` probes
    cdef int riders       # the names for them: the numbers of _members.pxd, and then the probes
    cdef double length
    cdef int* first       # for each window and one more, where its points begin in these two:
    cdef int* point
    cdef double* age
    cdef int* probe_sites
    cdef Members members
    cdef Buffer memory, lists

    cdef int sort(self, Engine e, int extra, Points probes, double origin, int windows) except -1
    cdef Members* fresh(self, int count, int idle) except NULL
    cdef Members* window(self, Engine e, int window, int block) except NULL
    cdef Members* pool(self, Engine e, Pool* pool, int block) except NULL
    cdef Members* survivors(self, Engine e, Pool* pool, int block) except NULL
