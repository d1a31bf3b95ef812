cimport cython
cimport numpy as cnp

from pyctint.kernels.linalg._blas cimport complex_t


cdef extern from "simd.h":
    ctypedef struct Grid:
        double beta, scale
        int bits, intervals, sites

    void look_up_line(
        const Grid* grid, const float* table, int width, int count, const double* tau,
        const int* site, double tau0, int site0, double* forward, Py_ssize_t forward_step,
        double* backward, Py_ssize_t backward_step,
    )
    void deposit_line(
        const Grid* grid, double* moments, int width, int count, const double* tau,
        const int* site, double tau0, int site0, const double* forward, const double* backward,
        Py_ssize_t backward_step,
    )


# Points in space and time.
cdef struct Points:
    int count
    double* tau
    int* site


@cython.final
cdef class Buffer:
    cdef cnp.ndarray array
    cdef Py_ssize_t size
    cdef void* data

    cdef void* reserve(self, Py_ssize_t size) except NULL
    cdef void* extend(self, Py_ssize_t size) except NULL


@cython.final
cdef class Table:
    cdef Grid grid
    cdef readonly int blocks, width
    cdef readonly object shift
    cdef readonly Table spin
    cdef cnp.ndarray cells, equal_time, ends

    cdef void border(
        self, int block, Points rows, Points columns, void* forward, void* backward, int ld
    ) noexcept
    cdef void square(self, int block, Points points, void* out, int ld, bint transposed) noexcept
    cdef complex_t trace(self, int block, Points points, void* matrix, int ld, Buffer work) except *


cdef inline int leading(int rows) noexcept:
    """A leading dimension that keeps columns aligned and rows out of a single cache set."""
    return (rows + 7) // 8 * 8 + 4


cdef Grid make_grid(double beta, double scale, int bits, int intervals, int sites) except *
cdef void deposit(
    Grid* grid, double* moments, double* contact, bint twins, int width, Points points,
    double* matrix, int ld,
) noexcept
cdef object copy_out(void* data, int rows, int columns, int ld, int width)
