from pyctint.kernels.interaction.engines._engine cimport Engine, Family
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Grid


# Where `deposit` adds up a matrix for all blocks, with the doubles that each block takes.
cdef struct Sums:
    Grid* grid
    double* moments
    double* contact
    Py_ssize_t moments_step, contact_step


cdef class Insertion:
    cdef Engine engine
    cdef int times
    cdef readonly double origin  # the t-th time is (origin + t) beta / times
    cdef int[::1] orbitals, first, row, column, target, source
    cdef complex_t[::1] constant, coefficient
    cdef Buffer green_memory, field_memory
    cdef void* green    # g, shaped (element, member, time)
    cdef void* field    # F times the member's weight and the step in time, likewise

    cdef int scatter(self, Family family, complex_t* weights, Sums removed, Sums inserted) except -1
    cdef int make_room(self, int members, int times) except -1
    cdef void make_field(self, int members, int times, complex_t* weights, Sums sums) noexcept


cdef inline Sums of_block(Sums sums, int block) noexcept:
    sums.moments += block * sums.moments_step
    sums.contact += block * sums.contact_step
    return sums
