from pyctint.kernels.interaction.engines.linear._levels cimport Levels
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._table cimport Buffer


cdef int surround(
    Stretch earlier, Stretch later, Levels window, Buffer work, void* tableau, int ld
) except -1
cdef int listen(
    Stretch earlier, Stretch later, Levels window, Buffer work, int count, void* solutions, int ld,
    void* heard,
) except -1
