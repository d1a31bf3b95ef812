"""The dense engine's answers to measurements.

With one more vertex the inverse is M^-1 + a R^-1 b, where a = (-M^-1 u, 1) and b = (-v M^-1, 1).
See _members.pxd.
"""

cimport cython
from libc.string cimport memcpy, memset

from pyctint.kernels.interaction.engines._dense cimport Dense, Rows, points_of
from pyctint.kernels.interaction.engines._engine cimport SIDES, Family, Pole, leg_of, size_of
from pyctint.kernels.interaction.engines._members cimport (
    apply_poles, corner, crossed, extra_leg, gained, pole_of, set_pole, traced,
)
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, complex_t, dot, gemm, narrow, overlap, scalar, trace_of_square,
)
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table, copy_out, deposit, leading

import numpy as np


@cython.final
cdef class DenseFamily(Family):
    def __init__(self, Dense dense not None, int count):
        Family.__init__(self, dense, count)
        self.heads, self.vectors, self.work, self.matrices = Buffer(), Buffer(), Buffer(), Buffer()
        self.shares = <Share*>self.heads.reserve(dense.blocks * sizeof(Share))
        self.dense, self.numbers = dense, dense.per * count

    cdef int extend(self, complex_t* ratios, double* removals) except -1:
        cdef Dense e = self.dense
        cdef Share* s
        cdef Py_ssize_t block, size = 0, each = 8 * e.width * self.numbers
        e.stage(e.vertices.count, self.count)
        for block in range(e.blocks):
            s = self.shares + block
            s.size, s.mean = e.rows[block].count + e.rows[block].staged, NULL
            s.ld = leading(s.size)
            size += 3 * each * s.ld
        cdef char* memory = <char*>memset(self.vectors.reserve(size), 0, size)
        for block in range(e.blocks):
            s, size = self.shares + block, each * self.shares[block].ld
            s.columns, s.poled, s.rows = memory, memory + size, memory + 2 * size
            memory += 3 * size
        if not self.count:
            return 0
        if e.width == 2:
            return _extend[complex_t](self, ratios, removals, NULL)
        return _extend[double](self, ratios, removals, NULL)

    cdef int traces(
        self, int block, Table gamma, Table curvature, complex_t* first, complex_t* second
    ) except -1:
        if self.dense.width == 2:
            return _traces[complex_t](self, block, gamma, curvature, first, second, NULL)
        return _traces[double](self, block, gamma, curvature, first, second, NULL)

    cdef void* average(self, int block, complex_t* weights) except NULL:
        if self.shares[block].mean == NULL and self.dense.width == 2:
            _average[complex_t](self, block, weights, NULL)
        elif self.shares[block].mean == NULL:
            _average[double](self, block, weights, NULL)
        return self.shares[block].mean

    cdef Points points(self, int block) noexcept:
        return points_of(self.dense.rows + block, 0, self.shares[block].size)

    cdef double mean_trace(self, int block, Table table, complex_t* weights) except *:
        cdef void* mean = self.average(block, weights)
        return table.trace(block, self.points(block), mean, self.shares[block].ld, self.work).real

    cdef int contract(
        self, int block, Points probes, int origins, complex_t* densities, complex_t* exchange
    ) except -1:
        if self.dense.width == 2:
            return _contract[complex_t](self, block, probes, origins, densities, exchange, NULL)
        return _contract[double](self, block, probes, origins, densities, exchange, NULL)

    cdef int scatter(
        self, int block, complex_t* weights, Grid* grid, double* moments, double* contact
    ) except -1:
        cdef double* mean = <double*>self.average(block, weights)
        cdef int width = self.dense.width, ld = self.shares[block].ld
        deposit(grid, moments, contact, self.dense.twins, width, self.points(block), mean, ld)
        return 0

    cdef tuple sandwich(self, int block, left, right):
        cdef Rows* r = self.dense.rows + block
        cdef Share* s = self.shares + block
        cdef int k, width = self.dense.width
        order = np.array([r.name[k] for k in range(s.size)], int).argsort().argsort()
        left, right = left[order].T, right[order]
        inverse = copy_out(r.inverse, r.count, r.count, r.ld, width)
        a = copy_out(s.poled, s.size, self.numbers, s.ld, width)
        b = copy_out(s.rows, s.size, self.numbers, s.ld, width)
        return -left[:, :r.count] @ inverse @ right[:r.count], left @ a, b.T @ right


cdef int _extend_block(DenseFamily f, int block, complex_t* ratios, scalar* _kind) except -1:
    cdef Dense e = f.dense
    cdef Rows* r = e.rows + block
    cdef Share* s = f.shares + block
    cdef int x, i, j, name, legs, n = r.count, per = e.per, row = n
    cdef Py_ssize_t ld = s.ld, size = ld * f.numbers
    cdef scalar* u = <scalar*>f.work.reserve(2 * size * sizeof(scalar))
    cdef scalar* v = <scalar*>memset(u, 0, 2 * size * sizeof(scalar)) + size
    cdef scalar* a = <scalar*>s.columns
    cdef scalar* b = <scalar*>s.rows
    cdef scalar own[4]
    cdef complex_t square[4]
    for j in range(f.numbers):
        name = extra_leg(e, block, j)
        if name >= 0:
            e.green.border(
                block, points_of(r, 0, n), points_of(r, e.row[name], 1), u + j * ld, v + j * ld, ld
            )
            a[e.row[name] + j * ld] = b[e.row[name] + j * ld] = 1.0
    gemm(PLAIN, PLAIN, n, f.numbers, n, -1.0, <scalar*>r.inverse, r.ld, u, ld, 0.0, a, ld)
    gemm(TRANSPOSED, PLAIN, n, f.numbers, n, -1.0, <scalar*>r.inverse, r.ld, v, ld, 0.0, b, ld)
    for x in range(f.count):
        legs, own[0], own[1], own[2], own[3] = 0, 1.0, 0.0, 0.0, 1.0
        for j in range(per):
            legs += extra_leg(e, block, per * x + j) >= 0
        e.matrix(block, row, legs, own, 2)
        row += legs
        for j in range(legs):
            for i in range(legs):
                own[i + 2 * j] += dot(n, v + (per * x + i) * ld, a + (per * x + j) * ld)
        corner(2, own, 2, 1.0, square)
        ratios[x] *= set_pole(pole_of(f, block, x), square)
    apply_poles(f, block, s.size, <scalar*>memcpy(s.poled, a, size * sizeof(scalar)), ld)
    return 0


cdef inline void _elements(DenseFamily f, int block, int i, int j, scalar* out) noexcept:
    """One element of each member's inverse."""
    cdef Rows* r = f.dense.rows + block
    cdef Share* s = f.shares + block
    cdef int x, per = f.dense.per
    cdef Py_ssize_t ld = s.ld
    cdef scalar* a = <scalar*>s.poled + i
    cdef scalar* b = <scalar*>s.rows + j
    cdef scalar own = (<scalar*>r.inverse)[i + j * <Py_ssize_t>r.ld]
    for x in range(f.count):
        out[x] = own + gained(per, a + per * x * ld, ld, b + per * x * ld, ld)
    out[f.count] = own


cdef int _extend(DenseFamily f, complex_t* ratios, double* removals, scalar* kind) except -1:
    cdef Dense e = f.dense
    cdef int x, k, i, j, block, other, members = f.count + 1
    for x in range(f.count):
        ratios[x] = 1.0
    for block in range(e.blocks):
        _extend_block(f, block, ratios, kind)
    for x in range(members):
        removals[x] = 1 / size_of(e, ratios[x]) if x < f.count else 0.0
    cdef scalar* minors = <scalar*>f.work.reserve(3 * members * sizeof(scalar))
    cdef scalar* first = minors + members
    cdef scalar* second = first + members
    for k in range(e.vertices.count):
        block, i = e.block[leg_of(e, SIDES * k)], e.row[SIDES * k]
        other, j = e.block[leg_of(e, SIDES * k + 1)], e.row[SIDES * k + 1]
        _elements(f, block, i, i, minors)
        if not e.doubled:
            _elements(f, other, j, j, first)
            for x in range(members):
                minors[x] *= first[x]
        if other == block:
            _elements(f, block, i, j, first)
            _elements(f, block, j, i, second)
            for x in range(members):
                minors[x] -= first[x] * second[x]
        for x in range(members):
            removals[x] += size_of(e, minors[x])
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
    cdef scalar* scaled = <scalar*>f.work.reserve(ld * f.numbers * sizeof(scalar))
    cdef scalar factor
    cdef complex_t total = 0.0
    for x in range(f.count + 1):
        total += weights[x]
    s.mean = memset(out, 0, ld * size * sizeof(scalar))
    narrow(total, &factor)
    for j in range(n):
        for k in range(n):
            out[k + j * ld] = factor * (<scalar*>r.inverse)[k + j * r.ld]
    for j in range(f.numbers):
        narrow(weights[j // f.dense.per], &factor)
        for k in range(size):
            scaled[k + j * ld] = factor * (<scalar*>s.poled)[k + j * ld]
    gemm(
        PLAIN, TRANSPOSED, size, size, f.numbers,
        1.0, scaled, ld, <scalar*>s.rows, ld, 1.0, out, ld,
    )
    return 0


cdef int _traces(
    DenseFamily f, int block, Table gamma, Table curvature, complex_t* first, complex_t* second,
    scalar* _kind,
) except -1:
    """first = Tr[Gamma M^-1], and second = first^2 + Tr[Gamma_2 M^-1] - Tr[(Gamma M^-1)^2]."""
    cdef Rows* r = f.dense.rows + block
    cdef Share* s = f.shares + block
    cdef int o, n = r.count, size = s.size, count = f.numbers, per = f.dense.per
    cdef Py_ssize_t x, i, j, ld = s.ld
    cdef scalar* matrix = <scalar*>f.work.reserve(ld * (2 * size + 3 * count) * sizeof(scalar))
    cdef scalar* product = matrix + ld * size
    cdef scalar* gamma_a = product + ld * size
    cdef scalar* b_product = gamma_a + ld * count
    cdef scalar* b_bent = b_product + ld * count
    cdef scalar* inverse = <scalar*>r.inverse
    cdef scalar* a = <scalar*>s.columns
    cdef scalar* b = <scalar*>s.rows
    cdef scalar trace = 0.0, bare
    cdef complex_t slope[4]
    cdef complex_t bend[4]
    cdef Pole* pole

    gamma.square(block, f.points(block), matrix, ld, False)
    gemm(PLAIN, PLAIN, size, n, n, 1.0, matrix, ld, inverse, r.ld, 0.0, product, ld)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, a, ld, 0.0, gamma_a, ld)
    gemm(TRANSPOSED, PLAIN, n, count, size, 1.0, product, ld, b, ld, 0.0, b_product, ld)
    for x in range(n):
        trace += product[x * (ld + 1)]
    bare = trace * trace - trace_of_square(n, product, ld)
    curvature.square(block, f.points(block), matrix, ld, True)
    gemm(PLAIN, PLAIN, size, count, size, 1.0, matrix, ld, b, ld, 0.0, b_bent, ld)
    bare += overlap(n, matrix, ld, inverse, r.ld)
    f.dense.operations += <double>n * n * (n + 2)

    first[f.count], second[f.count] = trace, bare
    for o in range(4):
        slope[o] = bend[o] = 0.0
    for x in range(f.count):
        # R' and R'' + 2 trace R'. The terms in 1 / (det R)^2 cancel, and are left out.
        for o in range(per * per):
            i, j = (per * x + o % 2) * ld, (per * x + o // 2) * ld
            slope[o] = dot(size, b + i, gamma_a + j)
            bend[o] = dot(size, b_bent + i, a + j) - 2 * dot(n, b_product + i, gamma_a + j)
            bend[o] += 2 * trace * slope[o]
        pole = pole_of(f, block, x)
        first[x] = trace + traced(pole, slope)
        second[x] = bare + traced(pole, bend) + crossed(slope, slope) * pole.whole
    return 0


cdef int _contract(
    DenseFamily f, int block, Points probes, int origins, complex_t* densities,
    complex_t* exchange, scalar* _kind,
) except -1:
    cdef Dense e = f.dense
    cdef Rows* r = e.rows + block
    cdef Share* s = f.shares + block
    cdef int legs, n = r.count, size = s.size, extra = f.numbers, count = probes.count
    cdef Py_ssize_t p, q, x, ld = s.ld, small = leading(count)
    cdef scalar* u = <scalar*>f.work.reserve(
        (3 * ld * count + 2 * small * (origins + extra)) * sizeof(scalar)
    )
    cdef scalar* v = u + ld * count
    cdef scalar* solved = v + ld * count
    cdef scalar* forward = solved + ld * count    # g(p, q) of the bare configuration
    cdef scalar* backward = forward + small * origins    # g(q, p)
    cdef scalar* v_a = backward + small * origins
    cdef scalar* b_u = v_a + small * extra
    cdef scalar* a
    cdef scalar* b
    cdef scalar density

    e.green.border(block, f.points(block), probes, u, v, ld)
    gemm(PLAIN, PLAIN, n, count, n, 1.0, <scalar*>r.inverse, r.ld, u, ld, 0.0, solved, ld)
    gemm(TRANSPOSED, PLAIN, count, extra, size, 1.0, v, ld, <scalar*>s.poled, ld, 0.0, v_a, small)
    gemm(TRANSPOSED, PLAIN, count, extra, size, 1.0, u, ld, <scalar*>s.rows, ld, 0.0, b_u, small)
    cdef Points first = Points(origins, probes.tau, probes.site)
    e.green.border(block, probes, first, forward, backward, small)
    gemm(TRANSPOSED, PLAIN, count, origins, n, -1.0, v, ld, solved, ld, 1.0, forward, small)
    gemm(TRANSPOSED, PLAIN, count, origins, n, -1.0, solved, ld, v, ld, 1.0, backward, small)
    for p in range(count):
        e.green.square(block, Points(1, probes.tau + p, probes.site + p), &density, 1, False)
        density -= dot(n, v + p * ld, solved + p * ld)
        for x in range(f.count + 1):
            legs, a, b = e.per * (x < f.count), v_a + e.per * x * small, b_u + e.per * x * small
            densities[x * count + p] = density - gained(legs, a + p, small, b + p, small)
            for q in range(origins):
                exchange[(x * count + p) * origins + q] = (
                    (forward[p + q * small] - gained(legs, a + p, small, b + q, small))
                    * (backward[p + q * small] - gained(legs, a + q, small, b + p, small))
                )
    return 0
