cimport cython
from numpy.random cimport bitgen_t

from pyctint.kernels._blas cimport complex_t, modulus, scalar, squared
from pyctint.kernels._table cimport Buffer, Points, Table


@cython.final
cdef class Configuration:
    cdef readonly Table green
    cdef readonly int sectors
    cdef readonly complex_t phase
    cdef readonly double log_weight
    cdef double importance
    cdef int sites, width, capacity, ld
    cdef double beta, volume
    cdef Points vertices
    cdef void* inverse[2]
    cdef double* interaction
    cdef double* cumulative
    cdef double* alpha
    cdef bitgen_t* generator
    cdef object owners, storage
    cdef Buffer work, pivots

    cdef int reserve(self, int count) except -1
    cdef void draw_site_and_spin(self, int* site, int* spin) noexcept
    cdef void matrix(self, int sector, Points points, void* out, int ld) noexcept
    cdef void move_last_to(self, int slot) noexcept
    cpdef int stretch(self, Configuration source) except -1
    cdef int assign(self, Configuration source) except -1
    cdef int weigh(self) except -1
    cdef int finish(self) except -1
    cpdef bint refresh(self, bint try_flip=*) except -1
    cpdef double drift(self) except -1


cdef inline double uniform(Configuration c) noexcept:
    return c.generator.next_double(c.generator.state)


cdef inline double weight_of(int sectors, scalar* ratios) noexcept:
    """The modulus of the product over spin. One sector stands for itself and its conjugate."""
    return squared(ratios[0]) if sectors == 1 else modulus(ratios[0] * ratios[1])


cdef inline double coupling_sign(Configuration c, int site) noexcept:
    """The sign of a vertex's factor -U/2."""
    return -1.0 if c.interaction[site] > 0 else 1.0


cdef inline complex_t phase_of(int sectors, scalar* ratios, double sign) noexcept:
    """The phase of ``sign`` times the product over spin; with one sector it is always 1."""
    cdef complex_t product
    if sectors == 1:
        return 1.0
    product = ratios[0] * ratios[1]
    return product * (sign / modulus(product))
