# Gaussian elimination of the last unknowns of a linear map. LAPACK's triangular solves take twice
# as long at a few dozen unknowns; here all the work is in matrix products.

from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, clear, copy, gemm, reciprocal, scalar, squared,
)

cdef enum:
    PANEL = 8


cdef inline void swap(int count, scalar* a, scalar* b, Py_ssize_t step) noexcept:
    cdef Py_ssize_t k
    for k in range(count if a != b else 0):
        a[k * step], b[k * step] = b[k * step], a[k * step]


cdef inline bint eliminate(
    int rows, int columns, int count, int wanted, scalar* a, Py_ssize_t ld, scalar* work
) noexcept:
    """Set the last ``count`` rows to 0, and solve that for the last ``count`` columns' unknowns.

    The other rows are left in terms of the other columns, and after them stand the first ``wanted``
    unknowns. ``work`` holds rows + PANEL columns scalars. Returns False if the system is singular.
    """
    cdef int i, j, k, best, begin, active, top = rows - count, left = columns - count
    cdef double size, most
    cdef scalar pole
    cdef scalar* line
    cdef scalar* panel
    cdef scalar* factors = work + rows
    while count:
        begin, active = (count - 1) // PANEL * PANEL, top + max(count, wanted)
        panel = a + (left + begin) * ld
        # Gauss-Jordan within the panel, whose columns come to stand for the rest of its pivot rows.
        for j in range(count - 1, begin - 1, -1):
            line, best, most = a + (left + j) * ld, 0, 0.0
            for i in range(top, top + j + 1):
                size = squared(line[i])
                if size > most:
                    best, most = i, size
            if not most > 0:
                return False
            swap(left + count, a + best, a + top + j, ld)
            pole, line[top + j] = -reciprocal(line[top + j]), 1.0
            copy(active, 1, line, 0, work, 0)
            for k in range(count - begin):
                factors[k], panel[top + j + k * ld] = pole * panel[top + j + k * ld], 0.0
            clear(active, 1, line, 0)
            gemm(
                PLAIN, TRANSPOSED, active, count - begin, 1,
                1.0, work, active, factors, PANEL, 1.0, panel, ld,
            )
        for j in range(left + begin):
            for k in range(count - begin):
                work[k + j * PANEL], a[top + begin + k + j * ld] = a[top + begin + k + j * ld], 0.0
        gemm(
            PLAIN, PLAIN, top + max(begin, wanted), left + begin, count - begin,
            1.0, panel, ld, work, PANEL, 1.0, a, ld,
        )
        count = begin
    return True
