"""The dense engine's answers to measurements.

With one more vertex the inverse is M^-1 + a b / r, where a = (-M^-1 u, 1), b = (-v M^-1, 1), and r
is the determinant ratio. For the configuration itself 1 / r is taken as 0.
"""

cimport cython
from libc.string cimport memset

from pyctint.kernels.engines._dense cimport Dense
from pyctint.kernels.engines._engine cimport MOST_BLOCKS, Family, pole_of, weight_of
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, complex_t, dot, gemm, narrow, overlap, scalar, trace_of_square,
)
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table, deposit, leading


@cython.final
cdef class DenseFamily(Family):
    cdef Dense dense
    cdef int ld, size                   # size = n + count
    cdef void* columns[MOST_BLOCKS]     # a, shaped (size, count)
    cdef void* rows[MOST_BLOCKS]        # b transposed, likewise
    cdef void* averaged[MOST_BLOCKS]    # see _average; NULL until it is needed
    cdef complex_t* poles[MOST_BLOCKS]  # 1 / r of each member
    cdef Buffer small, vectors, work, matrices

    def __init__(self, Dense dense not None, int count):
        self.engine, self.dense, self.count = dense, dense, count
        self.small, self.vectors, self.work, self.matrices = Buffer(), Buffer(), Buffer(), Buffer()
        self.small.reserve(dense.blocks * (count + 1) * sizeof(complex_t))
        for block in range(dense.blocks):
            self.poles[block] = <complex_t*>self.small.data + <int>block * (count + 1)

    cdef int extend(self, complex_t* ratios, double* removals) except -1:
        self.size = self.dense.vertices.count + self.count
        self.ld = leading(self.size)
        if self.dense.width == 2:
            return _extend[complex_t](self, ratios, removals, NULL)
        return _extend[double](self, ratios, removals, NULL)

    cdef int traces(
        self, int block, Table gamma, Table delta, complex_t* first, complex_t* second
    ) except -1:
        if self.dense.width == 2:
            return _traces[complex_t](self, block, gamma, delta, first, second, NULL)
        return _traces[double](self, block, gamma, delta, first, second, NULL)

    cdef void* average(self, int block, complex_t* weights) except NULL:
        if self.averaged[block] == NULL and self.dense.width == 2:
            _average[complex_t](self, block, weights, NULL)
        elif self.averaged[block] == NULL:
            _average[double](self, block, weights, NULL)
        return self.averaged[block]

    cdef double mean_trace(self, int block, Table table, complex_t* weights) except *:
        cdef void* inverse = self.average(block, weights)
        cdef Points points = self.dense.legs(block, 0, self.size)
        return table.trace(block, points, inverse, self.ld, self.work).real

    cdef int contract(
        self, int block, Points probes, int origins, complex_t* densities, complex_t* exchange
    ) except -1:
        if self.dense.width == 2:
            return _contract[complex_t](self, block, probes, origins, densities, exchange, NULL)
        return _contract[double](self, block, probes, origins, densities, exchange, NULL)

    cdef int scatter(
        self, int block, complex_t* weights, Grid* grid, double* moments, double* diagonal
    ) except -1:
        cdef double* inverse = <double*>self.average(block, weights)
        cdef Points points = self.dense.legs(block, 0, self.size)
        deposit(grid, moments, diagonal, self.dense.width, points, inverse, self.ld)
        return 0


cdef int _extend(DenseFamily f, complex_t* ratios, double* removals, scalar* _kind) except -1:
    cdef Dense e = f.dense
    cdef int block, n = e.vertices.count, count = f.count, blocks = e.blocks
    cdef Py_ssize_t x, k, ld = f.ld, size = ld * count
    cdef scalar* vectors = <scalar*>f.vectors.reserve(2 * blocks * size * sizeof(scalar))
    cdef scalar* u = <scalar*>f.work.reserve((2 * size + blocks * ld) * sizeof(scalar))
    cdef scalar* v = u + size
    cdef scalar* diagonal = v + size
    cdef scalar* inverse
    cdef scalar* a[MOST_BLOCKS]
    cdef scalar* b[MOST_BLOCKS]
    cdef scalar pole[MOST_BLOCKS]
    cdef scalar removal[MOST_BLOCKS]
    cdef scalar ratio
    for block in range(blocks):
        inverse, f.averaged[block] = <scalar*>e.inverse[block], NULL
        f.columns[block] = a[block] = vectors + 2 * block * size
        f.rows[block] = b[block] = a[block] + size
        e.green.border(block, e.legs(block, 0, n), e.legs(block, n, count), u, v, ld)
        gemm(PLAIN, PLAIN, n, count, n, -1.0, inverse, e.ld, u, ld, 0.0, a[block], ld)
        gemm(TRANSPOSED, PLAIN, n, count, n, -1.0, inverse, e.ld, v, ld, 0.0, b[block], ld)
        for k in range(n):
            diagonal[blocks * k + block] = inverse[k * (e.ld + 1)]
        for x in range(count):
            e.matrix(block, n + x, 1, &ratio, 1)
            ratio += dot(n, v + x * ld, a[block] + x * ld)
            ratios[blocks * x + block] = ratio
            f.poles[block][x] = pole_of(ratios + blocks * x + block)
            for k in range(count):
                a[block][n + k + x * ld] = b[block][n + k + x * ld] = 1.0 if k == x else 0.0
    for x in range(count):
        for block in range(blocks):
            narrow(f.poles[block][x], &pole[block])
        removals[x] = weight_of(e, &pole[0])
        for k in range(n):
            for block in range(blocks):
                removal[block] = diagonal[blocks * k + block] + (
                    a[block][k + x * ld] * b[block][k + x * ld] * pole[block]
                )
            removals[x] += weight_of(e, &removal[0])
    removals[count] = 0.0
    for k in range(n):
        removals[count] += weight_of(e, diagonal + blocks * k)
    return 0


cdef int _average(DenseFamily f, int block, complex_t* weights, scalar* _kind) except -1:
    """Sum weight times inverse over the family, for the estimators that are linear in it."""
    cdef Dense e = f.dense
    cdef int n = e.vertices.count, size = f.size
    cdef Py_ssize_t x, j, k, ld = f.ld
    cdef scalar* out = <scalar*>f.matrices.reserve(e.blocks * ld * size * sizeof(scalar))
    cdef scalar* scaled = <scalar*>f.work.reserve(ld * f.count * sizeof(scalar))
    cdef scalar factor
    cdef complex_t total = 0.0
    for x in range(f.count + 1):
        total += weights[x]
    f.averaged[block] = out = out + block * ld * size
    memset(out, 0, ld * size * sizeof(scalar))
    narrow(total, &factor)
    for j in range(n):
        for k in range(n):
            out[k + j * ld] = factor * (<scalar*>e.inverse[block])[k + j * e.ld]
    for x in range(f.count):
        narrow(weights[x] * f.poles[block][x], &factor)
        for k in range(size):
            scaled[k + x * ld] = factor * (<scalar*>f.columns[block])[k + x * ld]
    gemm(
        PLAIN, TRANSPOSED, size, size, f.count,
        1.0, scaled, ld, <scalar*>f.rows[block], ld, 1.0, out, ld,
    )
    return 0


cdef int _traces(
    DenseFamily f, int block, Table gamma, Table delta, complex_t* first, complex_t* second,
    scalar* _kind,
) except -1:
    """first = Tr[Gamma M^-1], and second = first^2 + Tr[Delta M^-1] - Tr[(Gamma M^-1)^2]."""
    cdef Dense e = f.dense
    cdef int n = e.vertices.count, size = f.size, count = f.count
    cdef Py_ssize_t x, ld = f.ld
    cdef scalar* matrix = <scalar*>f.work.reserve(ld * (2 * size + 3 * count) * sizeof(scalar))
    cdef scalar* product = matrix + ld * size
    cdef scalar* gamma_a = product + ld * size
    cdef scalar* b_product = gamma_a + ld * count
    cdef scalar* b_delta = b_product + ld * count
    cdef scalar* inverse = <scalar*>e.inverse[block]
    cdef scalar* a = <scalar*>f.columns[block]
    cdef scalar* b = <scalar*>f.rows[block]
    cdef scalar trace = 0.0, curvature, slope, bend
    cdef Points points = e.legs(block, 0, size)

    gamma.square(block, points, matrix, ld, False)
    gemm(PLAIN, PLAIN, size, n, n, 1.0, matrix, ld, inverse, e.ld, 0.0, product, ld)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, a, ld, 0.0, gamma_a, ld)
    gemm(TRANSPOSED, PLAIN, n, count, size, 1.0, product, ld, b, ld, 0.0, b_product, ld)
    for x in range(n):
        trace += product[x * (ld + 1)]
    curvature = trace * trace - trace_of_square(n, product, ld)
    delta.square(block, points, matrix, ld, True)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, b, ld, 0.0, b_delta, ld)
    curvature += overlap(n, matrix, ld, inverse, e.ld)
    e.operations += <double>n * n * (n + 2)

    first[count], second[count] = trace, curvature
    for x in range(count):
        # The terms in 1 / r^2 cancel, and are left out.
        slope = dot(size, b + x * ld, gamma_a + x * ld)
        bend = dot(size, b_delta + x * ld, a + x * ld)
        bend += 2 * (trace * slope - dot(n, b_product + x * ld, gamma_a + x * ld))
        first[x] = trace + slope * f.poles[block][x]
        second[x] = curvature + bend * f.poles[block][x]
    return 0


cdef int _contract(
    DenseFamily f, int block, Points probes, int origins, complex_t* densities,
    complex_t* exchange, scalar* _kind,
) except -1:
    cdef Dense e = f.dense
    cdef int n = e.vertices.count, size = f.size, extra = f.count, count = probes.count
    cdef Py_ssize_t p, q, x, ld = f.ld, small = leading(count)
    cdef scalar* u = <scalar*>f.work.reserve(
        (3 * ld * count + 2 * small * (origins + extra + 1)) * sizeof(scalar)
    )
    cdef scalar* v = u + ld * count
    cdef scalar* solved = v + ld * count
    cdef scalar* forward = solved + ld * count    # g(p, q) of the bare configuration
    cdef scalar* backward = forward + small * origins    # g(q, p)
    cdef scalar* v_a = backward + small * origins
    cdef scalar* b_u = v_a + small * (extra + 1)
    cdef scalar* a = <scalar*>f.columns[block]
    cdef scalar* b = <scalar*>f.rows[block]
    cdef scalar density
    cdef complex_t pole

    e.green.border(block, e.legs(block, 0, size), probes, u, v, ld)
    gemm(PLAIN, PLAIN, n, count, n, 1.0, <scalar*>e.inverse[block], e.ld, u, ld, 0.0, solved, ld)
    gemm(TRANSPOSED, PLAIN, count, extra, size, 1.0, v, ld, a, ld, 0.0, v_a, small)
    gemm(TRANSPOSED, PLAIN, count, extra, size, 1.0, u, ld, b, ld, 0.0, b_u, small)
    cdef Points first = Points(origins, probes.tau, probes.site)
    e.green.border(block, probes, first, forward, backward, small)
    gemm(TRANSPOSED, PLAIN, count, origins, n, -1.0, v, ld, solved, ld, 1.0, forward, small)
    gemm(TRANSPOSED, PLAIN, count, origins, n, -1.0, solved, ld, v, ld, 1.0, backward, small)
    for p in range(count):
        v_a[p + extra * small] = b_u[p + extra * small] = 0.0
    for p in range(count):
        e.green.square(block, Points(1, probes.tau + p, probes.site + p), &density, 1, False)
        density -= dot(n, v + p * ld, solved + p * ld)
        for x in range(extra + 1):
            pole = f.poles[block][x]
            densities[x * count + p] = density - v_a[p + x * small] * b_u[p + x * small] * pole
            for q in range(origins):
                exchange[(x * count + p) * origins + q] = (
                    (forward[p + q * small] - v_a[p + x * small] * b_u[q + x * small] * pole)
                    * (backward[p + q * small] - v_a[q + x * small] * b_u[p + x * small] * pole)
                )
    return 0
