from pyctint.kernels.hybridisation._configuration cimport Configuration


cdef class Step:
    cdef readonly int every
    cdef readonly object sums

    cdef int run(self, Configuration configuration) except -1
    cdef double* allocate(self, shape) except NULL
