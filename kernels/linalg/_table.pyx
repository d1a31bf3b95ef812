"""Piecewise-cubic tables of antiperiodic functions F_ij(tau), and the matrices made from them."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from pyctint.kernels.linalg._blas cimport complex_t, overlap

import numpy as np

cnp.import_array()


cdef extern from "simd.h":
    enum: CHUNK


@cython.final
cdef class Buffer:
    """Memory that grows on demand, aligned to a cache line. Growing loses the contents."""

    cdef void* reserve(self, Py_ssize_t size) except NULL:
        if self.data == NULL or size > self.size:
            self.array = np.zeros(size + size // 4 + 64, np.uint8)
            self.size = size + size // 4
            self.data = <void*>((<size_t>cnp.PyArray_DATA(self.array) + 63) & ~<size_t>63)
        return self.data

    cdef void* extend(self, Py_ssize_t size) except NULL:
        """Like `reserve`, but keep the contents."""
        if self.data != NULL and size <= self.size:
            return self.data
        cdef Buffer old = Buffer()
        old.array, old.data, old.size = self.array, self.data, self.size
        self.reserve(size)
        return memcpy(self.data, old.data, old.size) if old.size else self.data


cdef Grid make_grid(double beta, double scale, int bits, int intervals, int sites) except *:
    if intervals % (1 << bits) or not 1 + scale * beta / 2 < 2.0 ** (intervals >> bits):
        raise ValueError("the intervals do not cover beta/2")
    return Grid(beta, scale, bits, intervals, sites)


cdef void deposit(
    Grid* grid, double* moments, double* contact, bint twins, int width, Points points,
    double* matrix, int ld,
) noexcept:
    """Add a matrix between the points to ``moments``, shaped like a table.

    Elements at equal times go to ``contact`` (i, j) instead: the diagonal, and any ``twins``.
    """
    cdef Py_ssize_t j, k, w
    cdef double there[2]
    cdef double back[2]
    cdef int* site = points.site
    for k in range(points.count):
        deposit_line(
            grid, moments, width, k, points.tau, site, points.tau[k], site[k],
            matrix + k * ld * width, matrix + k * width, ld,
        )
        for w in range(width):
            contact[site[k] * (grid.sites + 1) * width + w] += matrix[k * (ld + 1) * width + w]
        for j in range(k * twins):
            if points.tau[j] != points.tau[k]:
                continue
            for w in range(width):
                there[w] = -matrix[(j + k * ld) * width + w]
                back[w] = -matrix[(k + j * ld) * width + w]
                contact[(site[j] * grid.sites + site[k]) * width + w] -= there[w]
                contact[(site[k] * grid.sites + site[j]) * width + w] -= back[w]
            deposit_line(
                grid, moments, width, 1, points.tau + j, site + j, points.tau[k], site[k], there,
                back, 1,
            )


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
    simd.h describes the intervals. ``equal_time[block, i]`` goes on a matrix's diagonal. If F
    is the derivative of M in a potential, then ``shift`` is that potential. Where the spins mix,
    ``spin`` is the same for that potential times sigma_z.

    Where legs hop, a point's site stands for two orbitals: ``ends[block, :, site]`` are those of
    its c and its c+. The cells then go by orbitals, and ``equal_time`` still by sites.
    """

    def __init__(
        self, double beta, double scale, int bits, cells, equal_time, shift=None, Table spin=None,
        ends=None,
    ):
        blocks, orbitals, _, intervals = cells.shape[:4]
        sites = orbitals if ends is None else ends.shape[2]
        if cells.dtype not in (np.float64, np.complex128):
            raise ValueError("cells must be float64 or complex128")
        if cells.shape != (blocks, orbitals, orbitals, intervals, 4, 2):
            raise ValueError("cells must be shaped (block, i, j, interval, 4, 2)")
        if ends is not None:
            if ends.shape[:2] != (blocks, 2) or ends.min() < 0 or ends.max() >= orbitals:
                raise ValueError("each site needs two orbitals of its block")
            self.ends = np.ascontiguousarray(ends, np.intc)
        self.grid = make_grid(beta, scale, bits, intervals, sites)
        self.blocks, self.shift, self.spin = blocks, shift, spin
        self.width = cells.itemsize // 8
        self.equal_time = np.array(equal_time, cells.dtype, order="C").reshape(blocks, sites)
        source = np.ascontiguousarray(cells).view(float)
        cdef Buffer memory = Buffer()
        cdef char* start = <char*>memory.reserve(source.nbytes // 2)
        offset = start - <char*>cnp.PyArray_DATA(memory.array)
        self.cells = np.ndarray(source.shape, np.float32, memory.array, offset)
        self.cells[...] = source

    def between(self, int block, row_times, row_sites, column_times, column_sites):
        """F(row k, column c) and F(column c, row k), both shaped (k, c)."""
        cdef cnp.ndarray forward = np.zeros(
            (len(row_times), len(column_times)), "dD"[self.width - 1], "F"
        )
        cdef cnp.ndarray backward = forward.copy("F")
        if not 0 <= block < self.blocks:
            raise IndexError("no such block")
        self.border(
            block, _points(self, row_times, row_sites), _points(self, column_times, column_sites),
            cnp.PyArray_DATA(forward), cnp.PyArray_DATA(backward), len(row_times),
        )
        return forward, backward

    cdef void border(
        self, int block, Points rows, Points columns, void* forward, void* backward, int ld
    ) noexcept:
        """forward[k, c] = F(row k, column c) and backward[k, c] = F(column c, row k)."""
        cdef Py_ssize_t c, step = ld * self.width
        for c in range(columns.count):
            _line(
                self, block, rows, columns.tau[c], columns.site[c],
                <double*>forward + c * step, 1, <double*>backward + c * step, 1,
            )

    cdef void square(self, int block, Points points, void* out, int ld, bint transposed) noexcept:
        """out[k, l] = F(point k, point l), or its transpose."""
        cdef int width = self.width
        cdef double* diagonal = <double*>cnp.PyArray_DATA(self.equal_time)
        cdef Py_ssize_t k, w
        cdef Py_ssize_t down = ld if transposed else 1, across = 1 if transposed else ld
        diagonal += block * self.grid.sites * width
        for k in range(points.count):
            _line(
                self, block, Points(k, points.tau, points.site), points.tau[k], points.site[k],
                <double*>out + k * across * width, down, <double*>out + k * down * width, across,
            )
            for w in range(width):
                (<double*>out)[k * (ld + 1) * width + w] = diagonal[points.site[k] * width + w]

    cdef complex_t trace(
        self, int block, Points points, void* matrix, int ld, Buffer work
    ) except *:
        """Tr[F A], for a matrix A between the points."""
        cdef int n = points.count, step = leading(n)
        cdef void* values = work.reserve(<Py_ssize_t>step * n * self.width * sizeof(double))
        self.square(block, points, values, step, True)
        if self.width == 2:
            return overlap(n, <complex_t*>values, step, <complex_t*>matrix, ld)
        return overlap(n, <double*>values, step, <double*>matrix, ld)


cdef void _line(
    Table table, int block, Points points, double tau, int site, double* forward,
    Py_ssize_t forward_step, double* backward, Py_ssize_t backward_step,
) noexcept:
    """`look_up_line`. Between legs that hop, its two directions lie in different cells."""
    cdef float* cells = <float*>cnp.PyArray_GETPTR1(table.cells, block)
    cdef Grid grid = table.grid
    cdef int width = table.width
    if table.ends is None:
        look_up_line(
            &grid, cells, width, points.count, points.tau, points.site, tau, site,
            forward, forward_step, backward, backward_step,
        )
        return
    cdef int* removed = <int*>cnp.PyArray_GETPTR1(table.ends, block)
    cdef int* created = removed + grid.sites
    cdef int rows[CHUNK]
    cdef int columns[CHUNK]
    cdef double unused[2]
    cdef int k, count, begin = 0
    grid.sites = cnp.PyArray_DIM(table.cells, 1)
    while begin < points.count:
        count = min(points.count - begin, CHUNK)
        for k in range(count):
            rows[k], columns[k] = removed[points.site[begin + k]], created[points.site[begin + k]]
        look_up_line(
            &grid, cells, width, count, points.tau + begin, rows, tau, created[site],
            forward + begin * forward_step * width, forward_step, unused, 0,
        )
        look_up_line(
            &grid, cells, width, count, points.tau + begin, columns, tau, removed[site],
            unused, 0, backward + begin * backward_step * width, backward_step,
        )
        begin += count


cdef Points _points(Table table, cnp.ndarray times, cnp.ndarray sites) except *:
    cdef int k
    if not (
        cnp.PyArray_TYPE(times) == cnp.NPY_DOUBLE and cnp.PyArray_TYPE(sites) == cnp.NPY_INT
        and cnp.PyArray_ISCARRAY_RO(times) and cnp.PyArray_ISCARRAY_RO(sites)
        and len(times) == len(sites)
    ):
        raise ValueError("points are contiguous arrays of as many doubles and ints")
    cdef Points points = Points(
        len(times), <double*>cnp.PyArray_DATA(times), <int*>cnp.PyArray_DATA(sites)
    )
    for k in range(points.count):
        if not (0 <= points.tau[k] <= table.grid.beta and 0 <= points.site[k] < table.grid.sites):
            raise ValueError("a point lies outside the table")
    return points
