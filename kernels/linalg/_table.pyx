"""Piecewise-cubic tables of antiperiodic functions F_ij(tau), and the matrices made from them."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

import numpy as np

cnp.import_array()


@cython.final
cdef class Buffer:
    """Memory that grows on demand, aligned to a cache line. Growing loses the contents."""

    cdef void* reserve(self, Py_ssize_t size) except NULL:
        if self.data == NULL or size > self.size:
            self.array = np.zeros(size + size // 4 + 64, np.uint8)
            self.size = size + size // 4
            self.data = <void*>((<size_t>cnp.PyArray_DATA(self.array) + 63) & ~<size_t>63)
        return self.data


cdef Grid make_grid(double beta, double scale, int bits, int intervals, int sites) except *:
    if intervals % (1 << bits) or not 1 + scale * beta / 2 < 2.0 ** (intervals >> bits):
        raise ValueError("the intervals do not cover beta/2")
    return Grid(beta, scale, bits, intervals, sites)


cdef object copy_out(void* data, int rows, int columns, int ld, int width):
    """A column-major matrix as a NumPy array."""
    cdef cnp.ndarray out = np.empty((rows, columns), complex if width == 2 else float, order="F")
    cdef Py_ssize_t j, item = 8 * width
    for j in range(columns):
        memcpy(
            <char*>cnp.PyArray_DATA(out) + j * rows * item, <char*>data + j * ld * item, rows * item
        )
    return out


@cython.final
cdef class Table:
    """F_ij(tau) for each block.

    ``cells[block, i, j, interval, power]`` is the pair of coefficients of F_ij(x) and F_ji(-x);
    simd.h describes the intervals. ``equal_time[block, i]`` goes on a matrix's diagonal.
    """

    def __init__(self, double beta, double scale, int bits, cells, equal_time):
        cdef cnp.ndarray source
        blocks, sites, _, intervals = cells.shape[:4]
        if cells.dtype not in (np.float64, np.complex128):
            raise ValueError("cells must be float64 or complex128")
        if cells.shape != (blocks, sites, sites, intervals, 4, 2):
            raise ValueError("cells must be shaped (block, i, j, interval, 4, 2)")
        self.grid = make_grid(beta, scale, bits, intervals, sites)
        self.blocks = blocks
        self.width = cells.itemsize // 8
        self.block_size = cells.nbytes // 8 // blocks
        self.equal_time = np.array(equal_time, cells.dtype, order="C").reshape(blocks, sites)
        self.cells = Buffer()
        source = np.ascontiguousarray(cells).view(float).astype(np.float32)
        memcpy(self.cells.reserve(source.nbytes), cnp.PyArray_DATA(source), source.nbytes)

    cdef void border(
        self, int block, Points rows, Points columns, void* forward, void* backward, int ld
    ) noexcept:
        """forward[k, c] = F(row k, column c) and backward[k, c] = F(column c, row k)."""
        cdef Py_ssize_t c, step = ld * self.width
        for c in range(columns.count):
            look_up_line(
                &self.grid, <float*>self.cells.data + block * self.block_size, self.width,
                rows.count, rows.tau, rows.site, columns.tau[c], columns.site[c],
                <double*>forward + c * step, 1, <double*>backward + c * step, 1,
            )

    cdef void square(self, int block, Points points, void* out, int ld, bint transposed) noexcept:
        """out[k, l] = F(point k, point l), or its transpose."""
        cdef int width = self.width
        cdef float* table = <float*>self.cells.data + block * self.block_size
        cdef double* diagonal = <double*>cnp.PyArray_DATA(self.equal_time)
        cdef Py_ssize_t k, w
        cdef Py_ssize_t down = ld if transposed else 1, across = 1 if transposed else ld
        diagonal += block * self.grid.sites * width
        for k in range(points.count):
            look_up_line(
                &self.grid, table, width, k, points.tau, points.site, points.tau[k],
                points.site[k], <double*>out + k * across * width, down,
                <double*>out + k * down * width, across,
            )
            for w in range(width):
                (<double*>out)[k * (ld + 1) * width + w] = diagonal[points.site[k] * width + w]
