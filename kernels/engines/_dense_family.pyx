"""The dense engine's answers to measurements.

With one more vertex the inverse is M^-1 + a b / r, where a = (-M^-1 u, 1), b = (-v M^-1, 1), and r
is the determinant ratio. For the configuration itself 1 / r is taken as 0.
"""

cimport cython
from libc.string cimport memset

from pyctint.kernels.engines._dense cimport Dense, Rows, points_of
from pyctint.kernels.engines._engine cimport SIDES, Family, pole_of, weight_of
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, complex_t, dot, gemm, narrow, overlap, scalar, trace_of_square,
)
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table, copy_out, deposit, leading

import numpy as np


# What one block has of the family.
cdef struct Share:
    int size, ld        # size counts the extra legs too
    void* columns       # a, shaped (size, count)
    void* rows          # b transposed, likewise
    void* mean          # see _average
    bint averaged
    complex_t* poles    # 1 / r of each member


@cython.final
cdef class DenseFamily(Family):
    cdef Dense dense
    cdef Share* shares
    cdef Buffer heads, small, vectors, work, matrices

    def __init__(self, Dense dense not None, int count):
        self.engine, self.dense, self.count, self.heads = dense, dense, count, Buffer()
        self.small, self.vectors, self.work, self.matrices = Buffer(), Buffer(), Buffer(), Buffer()
        self.shares = <Share*>self.heads.reserve(dense.blocks * sizeof(Share))
        self.small.reserve(dense.blocks * (count + 1) * sizeof(complex_t))
        for block in range(dense.blocks):
            self.shares[block].poles = <complex_t*>self.small.data + <int>block * (count + 1)

    cdef int extend(self, complex_t* ratios, double* removals) except -1:
        cdef Dense e = self.dense
        cdef int block
        e.stage(e.vertices.count, self.count)
        for block in range(e.blocks):
            self.shares[block].size = e.rows[block].count + self.count
            self.shares[block].ld = leading(self.shares[block].size)
            self.shares[block].averaged = False
        if not self.count:
            return 0
        if e.width == 2:
            return _extend[complex_t](self, ratios, removals, NULL)
        return _extend[double](self, ratios, removals, NULL)

    cdef int traces(
        self, int block, Table gamma, Table delta, complex_t* first, complex_t* second
    ) except -1:
        if self.dense.width == 2:
            return _traces[complex_t](self, block, gamma, delta, first, second, NULL)
        return _traces[double](self, block, gamma, delta, first, second, NULL)

    cdef void* average(self, int block, complex_t* weights) except NULL:
        if not self.shares[block].averaged and self.dense.width == 2:
            _average[complex_t](self, block, weights, NULL)
        elif not self.shares[block].averaged:
            _average[double](self, block, weights, NULL)
        return self.shares[block].mean

    cdef Points points(self, int block) noexcept:
        return points_of(self.dense.rows + block, 0, self.shares[block].size)

    cdef double mean_trace(self, int block, Table table, complex_t* weights) except *:
        cdef void* inverse = self.average(block, weights)
        return table.trace(block, self.points(block), inverse, self.shares[block].ld, self.work).real

    cdef int contract(
        self, int block, Points probes, int origins, complex_t* densities, complex_t* exchange
    ) except -1:
        if self.dense.width == 2:
            return _contract[complex_t](self, block, probes, origins, densities, exchange, NULL)
        return _contract[double](self, block, probes, origins, densities, exchange, NULL)

    cdef int scatter(
        self, int block, complex_t* weights, Grid* grid, double* moments, double* contact
    ) except -1:
        cdef double* inverse = <double*>self.average(block, weights)
        cdef int width = self.dense.width, ld = self.shares[block].ld
        deposit(grid, moments, contact, self.dense.twins, width, self.points(block), inverse, ld)
        return 0

    cdef tuple sandwich(self, int block, left, right):
        cdef Rows* r = self.dense.rows + block
        cdef Share* s = self.shares + block
        cdef int k, width = self.dense.width
        names = np.array([r.name[k] for k in range(s.size)], int)
        order = names.argsort().argsort()
        left, right = left[order].T, right[order]
        inverse = copy_out(r.inverse, r.count, r.count, r.ld, width)
        a = copy_out(s.columns, s.size, self.count, s.ld, width)
        b = copy_out(s.rows, s.size, self.count, s.ld, width)
        poles = copy_out(s.poles, self.count, 1, 1, 2)[:, 0]
        return -left[:, :r.count] @ inverse @ right[:r.count], left @ a * poles, b.T @ right


cdef int _extend(DenseFamily f, complex_t* ratios, double* removals, scalar* _kind) except -1:
    """The rows of an aligned engine's blocks are those of the same vertices."""
    cdef Dense e = f.dense
    cdef int block, n = e.vertices.count, count = f.count, blocks = e.blocks
    cdef Py_ssize_t x, k, ld = f.shares.ld, size = ld * count
    cdef scalar* vectors = <scalar*>f.vectors.reserve(2 * blocks * size * sizeof(scalar))
    cdef scalar* u = <scalar*>f.work.reserve((2 * size + blocks * ld) * sizeof(scalar))
    cdef scalar* v = u + size
    cdef scalar* diagonal = v + size
    cdef scalar* inverse
    cdef scalar* a[SIDES]
    cdef scalar* b[SIDES]
    cdef scalar pole[SIDES]
    cdef scalar removal[SIDES]
    cdef scalar ratio
    cdef Rows* r
    for block in range(blocks):
        r = e.rows + block
        inverse = <scalar*>r.inverse
        f.shares[block].columns = a[block] = vectors + 2 * block * size
        f.shares[block].rows = b[block] = a[block] + size
        e.green.border(block, points_of(r, 0, n), points_of(r, n, count), u, v, ld)
        gemm(PLAIN, PLAIN, n, count, n, -1.0, inverse, r.ld, u, ld, 0.0, a[block], ld)
        gemm(TRANSPOSED, PLAIN, n, count, n, -1.0, inverse, r.ld, v, ld, 0.0, b[block], ld)
        for k in range(n):
            diagonal[blocks * k + block] = inverse[k * (r.ld + 1)]
        for x in range(count):
            e.matrix(block, n + x, 1, &ratio, 1)
            ratio += dot(n, v + x * ld, a[block] + x * ld)
            ratios[blocks * x + block] = ratio
            f.shares[block].poles[x] = pole_of(ratios + blocks * x + block)
            for k in range(count):
                a[block][n + k + x * ld] = b[block][n + k + x * ld] = 1.0 if k == x else 0.0
    for x in range(count):
        for block in range(blocks):
            narrow(f.shares[block].poles[x], &pole[block])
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
    cdef Rows* r = f.dense.rows + block
    cdef Share* s = f.shares + block
    cdef int n = r.count, size = s.size
    cdef Py_ssize_t x, j, k, ld = s.ld, before = 0, room = 0
    for j in range(f.dense.blocks):
        before = room if j == block else before
        room += <Py_ssize_t>f.shares[j].ld * f.shares[j].size
    cdef scalar* out = <scalar*>f.matrices.reserve(room * sizeof(scalar)) + before
    cdef scalar* scaled = <scalar*>f.work.reserve(ld * f.count * sizeof(scalar))
    cdef scalar factor
    cdef complex_t total = 0.0
    for x in range(f.count + 1):
        total += weights[x]
    s.mean, s.averaged = out, True
    memset(out, 0, ld * size * sizeof(scalar))
    narrow(total, &factor)
    for j in range(n):
        for k in range(n):
            out[k + j * ld] = factor * (<scalar*>r.inverse)[k + j * r.ld]
    for x in range(f.count):
        narrow(weights[x] * s.poles[x], &factor)
        for k in range(size):
            scaled[k + x * ld] = factor * (<scalar*>s.columns)[k + x * ld]
    gemm(
        PLAIN, TRANSPOSED, size, size, f.count,
        1.0, scaled, ld, <scalar*>s.rows, ld, 1.0, out, ld,
    )
    return 0


cdef int _traces(
    DenseFamily f, int block, Table gamma, Table delta, complex_t* first, complex_t* second,
    scalar* _kind,
) except -1:
    """first = Tr[Gamma M^-1], and second = first^2 + Tr[Delta M^-1] - Tr[(Gamma M^-1)^2]."""
    cdef Dense e = f.dense
    cdef Rows* r = e.rows + block
    cdef Share* s = f.shares + block
    cdef int n = r.count, size = s.size, count = f.count
    cdef Py_ssize_t x, ld = s.ld
    cdef scalar* matrix = <scalar*>f.work.reserve(ld * (2 * size + 3 * count) * sizeof(scalar))
    cdef scalar* product = matrix + ld * size
    cdef scalar* gamma_a = product + ld * size
    cdef scalar* b_product = gamma_a + ld * count
    cdef scalar* b_delta = b_product + ld * count
    cdef scalar* inverse = <scalar*>r.inverse
    cdef scalar* a = <scalar*>s.columns
    cdef scalar* b = <scalar*>s.rows
    cdef scalar trace = 0.0, curvature, slope, bend
    cdef Points points = f.points(block)

    gamma.square(block, points, matrix, ld, False)
    gemm(PLAIN, PLAIN, size, n, n, 1.0, matrix, ld, inverse, r.ld, 0.0, product, ld)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, a, ld, 0.0, gamma_a, ld)
    gemm(TRANSPOSED, PLAIN, n, count, size, 1.0, product, ld, b, ld, 0.0, b_product, ld)
    for x in range(n):
        trace += product[x * (ld + 1)]
    curvature = trace * trace - trace_of_square(n, product, ld)
    delta.square(block, points, matrix, ld, True)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, b, ld, 0.0, b_delta, ld)
    curvature += overlap(n, matrix, ld, inverse, r.ld)
    e.operations += <double>n * n * (n + 2)

    first[count], second[count] = trace, curvature
    for x in range(count):
        # The terms in 1 / r^2 cancel, and are left out.
        slope = dot(size, b + x * ld, gamma_a + x * ld)
        bend = dot(size, b_delta + x * ld, a + x * ld)
        bend += 2 * (trace * slope - dot(n, b_product + x * ld, gamma_a + x * ld))
        first[x] = trace + slope * s.poles[x]
        second[x] = curvature + bend * s.poles[x]
    return 0


cdef int _contract(
    DenseFamily f, int block, Points probes, int origins, complex_t* densities,
    complex_t* exchange, scalar* _kind,
) except -1:
    cdef Dense e = f.dense
    cdef Rows* r = e.rows + block
    cdef Share* s = f.shares + block
    cdef int n = r.count, size = s.size, extra = f.count, count = probes.count
    cdef Py_ssize_t p, q, x, ld = s.ld, small = leading(count)
    cdef scalar* u = <scalar*>f.work.reserve(
        (3 * ld * count + 2 * small * (origins + extra + 1)) * sizeof(scalar)
    )
    cdef scalar* v = u + ld * count
    cdef scalar* solved = v + ld * count
    cdef scalar* forward = solved + ld * count    # g(p, q) of the bare configuration
    cdef scalar* backward = forward + small * origins    # g(q, p)
    cdef scalar* v_a = backward + small * origins
    cdef scalar* b_u = v_a + small * (extra + 1)
    cdef scalar* a = <scalar*>s.columns
    cdef scalar* b = <scalar*>s.rows
    cdef scalar density
    cdef complex_t pole

    e.green.border(block, f.points(block), probes, u, v, ld)
    gemm(PLAIN, PLAIN, n, count, n, 1.0, <scalar*>r.inverse, r.ld, u, ld, 0.0, solved, ld)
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
            pole = s.poles[x]
            densities[x * count + p] = density - v_a[p + x * small] * b_u[p + x * small] * pole
            for q in range(origins):
                exchange[(x * count + p) * origins + q] = (
                    (forward[p + q * small] - v_a[p + x * small] * b_u[q + x * small] * pole)
                    * (backward[p + q * small] - v_a[q + x * small] * b_u[p + x * small] * pole)
                )
    return 0
