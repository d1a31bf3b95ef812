"""Traces with the inverse of M: how the weight responds to a change of the free Hamiltonian.

If M(lam) = M + lam Gamma + lam^2 Delta / 2, the derivatives of det M over det M are

    first = Tr[Gamma M^-1],    second = first^2 + Tr[Delta M^-1] - Tr[(Gamma M^-1)^2].
"""

from pyctint.kernels._blas cimport PLAIN, TRANSPOSED, complex_t, dot, gemm, scalar
from pyctint.kernels._bridge cimport Bridge
from pyctint.kernels._configuration cimport Configuration
from pyctint.kernels._measurement cimport Measurement
from pyctint.kernels._table cimport Buffer, Table


cdef class Response(Measurement):
    """(d_up - d_down) and (d_up + d_down) of the weight, once and twice, over the weight.

    The columns are spin first, spin second, charge first, charge second.
    """

    cdef Table gamma, delta
    cdef Buffer results
    cdef readonly double operations

    def __init__(self, Table gamma not None, Table delta not None):
        self.gamma, self.delta, self.results = gamma, delta, Buffer()
        self.columns = 4

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Configuration c = bridge.configuration
        cdef int sector, x, members = bridge.count + 1
        cdef complex_t* first = <complex_t*>self.results.reserve(4 * members * sizeof(complex_t))
        cdef complex_t* second = first + 2 * members
        cdef complex_t weight, up, down, both
        for sector in range(c.sectors):
            if c.width == 2:
                _derivatives[complex_t](self, bridge, sector, first, second, NULL)
            else:
                _derivatives[double](self, bridge, sector, first, second, NULL)
        row[0] = row[1] = row[2] = row[3] = 0.0
        for x in range(members):
            weight, up = bridge.weights[x], first[2 * x]
            if c.sectors == 1:
                down, both = bridge.mirror * up.conjugate(), 2 * second[2 * x].real
            else:
                down, both = first[2 * x + 1], second[2 * x] + second[2 * x + 1]
            row[0] += (weight * (up - down)).real
            row[1] += (weight * (both - 2 * up * down)).real
            row[2] += (weight * (up + down)).real
            row[3] += (weight * (both + 2 * up * down)).real
        return 0


cdef class Expectation(Measurement):
    """Tr[F M^-1] summed over spin. With one sector, spin down's is ``parity`` times spin up's."""

    cdef Table table
    cdef double parity

    def __init__(self, Table table not None, double parity):
        self.table, self.parity = table, parity
        self.columns, self.needs_average = 1, True

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Configuration c = bridge.configuration
        cdef int sector, size = bridge.points.count, ld = bridge.ld
        cdef void* matrix = bridge.work.reserve(<Py_ssize_t>ld * size * c.width * sizeof(double))
        row[0] = 0.0
        if c.sectors == 1 and self.parity == -1:
            return 0
        for sector in range(c.sectors):
            self.table.square(sector, bridge.points, matrix, ld, True)
            if c.width == 2:
                row[0] += _overlap(
                    size, <complex_t*>matrix, ld, <complex_t*>bridge.averaged[sector], ld
                ).real
            else:
                row[0] += _overlap(size, <double*>matrix, ld, <double*>bridge.averaged[sector], ld)
        row[0] *= 2 // c.sectors
        return 0


cdef scalar _overlap(int n, scalar* a, Py_ssize_t lda, scalar* b, Py_ssize_t ldb) noexcept:
    """Tr[a^T b]."""
    cdef scalar total = 0.0
    cdef int j
    for j in range(n):
        total += dot(n, a + j * lda, b + j * ldb)
    return total


cdef scalar _trace_of_square(int n, scalar* a, Py_ssize_t ld) noexcept:
    """Tr[a a], in strips whose rows stay in the cache."""
    cdef scalar diagonal = 0.0, rest = 0.0
    cdef Py_ssize_t strip, i, j
    for strip in range(0, n, 8):
        for j in range(strip + 1, n):
            for i in range(strip, min(strip + 8, j)):
                rest += a[i + j * ld] * a[j + i * ld]
    for j in range(n):
        diagonal += a[j + j * ld] * a[j + j * ld]
    return diagonal + 2 * rest


cdef int _derivatives(
    Response r, Bridge bridge, int sector, complex_t* first, complex_t* second, scalar* _kind
) except -1:
    """Both derivatives for every member x of the family, at [2 * x + sector]."""
    cdef Configuration c = bridge.configuration
    cdef int n = c.vertices.count, size = bridge.points.count, count = bridge.count
    cdef Py_ssize_t x, ld = bridge.ld
    cdef scalar* matrix = <scalar*>bridge.work.reserve(ld * (2 * size + 3 * count) * sizeof(scalar))
    cdef scalar* product = matrix + ld * size
    cdef scalar* gamma_a = product + ld * size
    cdef scalar* b_product = gamma_a + ld * count
    cdef scalar* b_delta = b_product + ld * count
    cdef scalar* inverse = <scalar*>c.inverse[sector]
    cdef scalar* a = <scalar*>bridge.columns[sector]
    cdef scalar* b = <scalar*>bridge.rows[sector]
    cdef scalar trace = 0.0, curvature, slope, bend

    r.gamma.square(sector, bridge.points, matrix, ld, False)
    gemm(PLAIN, PLAIN, size, n, n, 1.0, matrix, ld, inverse, c.ld, 0.0, product, ld)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, a, ld, 0.0, gamma_a, ld)
    gemm(TRANSPOSED, PLAIN, n, count, size, 1.0, product, ld, b, ld, 0.0, b_product, ld)
    for x in range(n):
        trace += product[x * (ld + 1)]
    curvature = trace * trace - _trace_of_square(n, product, ld)
    r.delta.square(sector, bridge.points, matrix, ld, True)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, b, ld, 0.0, b_delta, ld)
    curvature += _overlap(n, matrix, ld, inverse, c.ld)
    r.operations += <double>n * n * (n + 2)

    first[2 * count + sector], second[2 * count + sector] = trace, curvature
    for x in range(count):
        # The terms in 1 / r^2 cancel, and are left out.
        slope = dot(size, b + x * ld, gamma_a + x * ld)
        bend = dot(size, b_delta + x * ld, a + x * ld)
        bend += 2 * (trace * slope - dot(n, b_product + x * ld, gamma_a + x * ld))
        first[2 * x + sector] = trace + slope * bridge.poles[sector][x]
        second[2 * x + sector] = curvature + bend * bridge.poles[sector][x]
    return 0
