"""The engine that keeps the inverse of each M. A pool's net change goes in as a matrix product."""

cimport cython
from libc.math cimport INFINITY, log
from libc.string cimport memcpy, memset

from pyctint.kernels.interaction.engines._engine cimport (
    SIDES, Engine, Family, Panel, Pool, alpha_of, leg_of, nth_leg, sign_of, time_of,
)
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, complex_t, copy, factorise, gemm, invert, modulus, scalar,
)
from pyctint.kernels.linalg._table cimport Buffer, Table, copy_out, leading

import numpy as np


@cython.final
cdef class Dense(Engine):
    def __init__(self, Table green not None, *rest):
        self.heads, self.places, self.work = Buffer(), Buffer(), Buffer()
        self.pivots, self.matrices, self.memories = Buffer(), Buffer(), [None] * green.blocks
        self.rows = <Rows*>self.heads.reserve(green.blocks * sizeof(Rows))
        Engine.__init__(self, green, *rest)
        for block in range(self.blocks):
            _make_room(self, block, 16)

    def get_inverse(self, int block):
        """A copy of the inverse of M, as the updates have left it, in the order of the vertices."""
        if not 0 <= block < self.blocks:
            raise IndexError("no such block")
        cdef Rows* r = self.rows + block
        order = np.array([self.row[name] for name in self.legs_in(block, 0)], int)
        return copy_out(r.inverse, r.count, r.count, r.ld, self.width)[np.ix_(order, order)]

    cdef int reserve(self, int count) except -1:
        if count > self.capacity:
            Engine.reserve(self, count)
            self.row = <int*>self.places.extend(SIDES * self.capacity * sizeof(int))
        return 0

    cdef int stage(self, int first, int count) except -1:
        """Put the legs of so many vertices behind their blocks' rows."""
        cdef int block, name, j, k
        cdef Rows* r
        for block in range(self.blocks):
            self.rows[block].staged = 0
        for j in range(self.sides * first, self.sides * (first + count)):
            name = nth_leg(self, j)
            block = self.block[leg_of(self, name)]
            r = self.rows + block
            k = self.row[name] = r.count + r.staged
            if k == r.capacity:
                _make_room(self, block, k + 1)
            r.tau[k], r.site[k] = time_of(self, name), self.site[leg_of(self, name)]
            r.name[k], r.staged = name, r.staged + 1
        return 0

    cdef void matrix(self, int block, int begin, int count, void* out, int ld) noexcept:
        """M for these rows."""
        cdef Py_ssize_t k
        cdef Rows* r = self.rows + block
        self.green.square(block, points_of(r, begin, count), out, ld, False)
        for k in range(count):
            if self.width == 2:
                (<complex_t*>out)[k * (ld + 1)] -= alpha_of(self, r.name[begin + k])
            else:
                (<double*>out)[k * (ld + 1)] -= alpha_of(self, r.name[begin + k]).real

    cdef int weigh(self) except -1:
        cdef int block
        for block in range(self.blocks):
            self.rows[block].count = 0
        self.stage(0, self.vertices.count)
        for block in range(self.blocks):
            self.rows[block].count, self.rows[block].staged = self.rows[block].staged, 0
        return _weigh[complex_t](self, NULL) if self.width == 2 else _weigh[double](self, NULL)

    cdef int finish(self) except -1:
        return _finish[complex_t](self, NULL) if self.width == 2 else _finish[double](self, NULL)

    cdef int assign(self, Engine source) except -1:
        cdef Dense other = source
        cdef int block
        self.copy_vertices(source)
        self.phase, self.log_weight = source.phase, source.log_weight
        memcpy(self.row, other.row, SIDES * self.vertices.count * sizeof(int))
        for block in range(self.blocks):
            self.rows[block].count = self.rows[block].staged = other.rows[block].staged = 0
            _make_room(self, block, other.rows[block].count)
            _copy_rows(other.rows + block, self.rows + block, self.width)
        return 0

    cpdef double drift(self) except -1:
        return _drift[complex_t](self, NULL) if self.width == 2 else _drift[double](self, NULL)

    cdef int open(self, Pool* pool) except -1:
        self.divide(pool)
        self.stage(self.vertices.count, pool.fresh)
        if self.width == 2:
            return _open[complex_t](self, pool, NULL)
        return _open[double](self, pool, NULL)

    cdef int commit(self, Pool* pool) except -1:
        cdef int* lists = <int*>self.pivots.reserve(2 * SIDES * pool.size * sizeof(int))
        cdef int block
        for block in range(self.blocks):
            if self.width == 2:
                _apply[complex_t](self, pool, block, lists, NULL)
            else:
                _apply[double](self, pool, block, lists, NULL)
        self.log_weight += log(pool.gain)
        return _settle_vertices(self, pool)

    cdef complex_t trace(self, int block, Table table) except *:
        cdef Rows* r = self.rows + block
        return table.trace(block, points_of(r, 0, r.count), r.inverse, r.ld, self.work)

    cdef Family family(self, int count):
        from pyctint.kernels.interaction.engines._dense_family import DenseFamily

        return DenseFamily(self, count)

    def insertion(self, field, int times):
        from pyctint.kernels.interaction.engines._dense_insertion import DenseInsertion

        return DenseInsertion(self, field, times)


cdef void _copy_rows(Rows* source, Rows* target, int width) noexcept:
    cdef int n = source.count, listed = n + source.staged
    target.count, target.staged = n, source.staged
    if listed:
        memcpy(target.tau, source.tau, listed * sizeof(double))
        memcpy(target.site, source.site, listed * sizeof(int))
        memcpy(target.name, source.name, listed * sizeof(int))
    copy(
        width * n, n, <double*>source.inverse, width * source.ld, <double*>target.inverse,
        width * target.ld,
    )


cdef int _make_room(Dense e, int block, int count) except -1:
    if count <= e.rows[block].capacity:
        return 0
    cdef Rows new
    cdef Buffer memory = Buffer()
    new.capacity = count + count // 8 + 8
    new.ld = leading(new.capacity)
    cdef Py_ssize_t size = e.width * <Py_ssize_t>new.ld * new.capacity
    new.inverse = memory.reserve(8 * size + 16 * new.capacity)
    new.tau = <double*>new.inverse + size
    new.site = <int*>(new.tau + new.capacity)
    new.name = new.site + new.capacity
    _copy_rows(e.rows + block, &new, e.width)
    e.rows[block], e.memories[block] = new, memory
    return 0


cdef int _weigh(Dense e, scalar* _kind) except -1:
    """Leave the LU form of each M in place of its inverse."""
    cdef int block, k
    cdef int* pivots = <int*>e.pivots.reserve(SIDES * e.vertices.count * sizeof(int))
    cdef Rows* r
    cdef double size
    cdef complex_t pivot
    e.phase, e.log_weight = 1.0, 0.0
    for block in range(e.blocks):
        r = e.rows + block
        e.matrix(block, 0, r.count, r.inverse, r.ld)
        if factorise(r.count, <scalar*>r.inverse, r.ld, pivots):
            e.log_weight = -INFINITY
            return 0
        for k in range(r.count):
            pivot = (<scalar*>r.inverse)[<Py_ssize_t>k * (r.ld + 1)]
            size = modulus(pivot)
            e.log_weight += log(size) * (2 if e.doubled else 1)
            if not e.doubled:
                e.phase *= pivot * ((1.0 if pivots[k] == k + 1 else -1.0) / size)
        pivots += r.count
    for k in range(e.vertices.count):
        e.phase *= sign_of(e, k)
    return 0


cdef int _finish(Dense e, scalar* _kind) except -1:
    cdef int block, n
    cdef int* pivots = <int*>e.pivots.data
    cdef scalar* work
    for block in range(e.blocks):
        n = e.rows[block].count
        if n:
            work = <scalar*>e.work.reserve(64 * n * sizeof(scalar))
            invert(n, <scalar*>e.rows[block].inverse, e.rows[block].ld, pivots, work, 64 * n)
        pivots += n
    return 0


cdef double _drift(Dense e, scalar* _kind) except -1:
    """The largest element of M M^-1 x - x, for x of ones."""
    cdef int block, k, n, ld
    cdef scalar* x
    cdef scalar* y
    cdef double error, worst = 0.0
    for block in range(e.blocks):
        n, ld = e.rows[block].count, e.rows[block].ld
        x = <scalar*>e.work.reserve(<Py_ssize_t>ld * (n + 2) * sizeof(scalar))
        y = x + ld
        for k in range(n):
            x[k] = 1.0
        e.matrix(block, 0, n, y + ld, ld)
        gemm(PLAIN, PLAIN, n, 1, n, 1.0, <scalar*>e.rows[block].inverse, ld, x, ld, 0.0, y, ld)
        gemm(PLAIN, PLAIN, n, 1, n, 1.0, y + ld, ld, y, ld, 0.0, x, ld)
        for k in range(n):
            error = modulus(x[k] - 1.0)
            worst = max(worst, error) if error == error else INFINITY
    return worst


cdef inline int _row_of(Dense e, Pool* pool, int leg) noexcept:
    return e.row[SIDES * pool.slots[leg >> 1] + (leg & 1)]


cdef int _open(Dense e, Pool* pool, scalar* _kind) except -1:
    """T = [[D - V M^-1 U, V M^-1], [-M^-1 U, M^-1]] on (candidates, the pool's vertices)."""
    cdef int block, n, count, size, small
    cdef Py_ssize_t a, b, k, ld, total = 0, most = 0
    cdef Rows* r
    cdef Panel* panel
    for block in range(e.blocks):
        r, size = e.rows + block, pool.panels[block].size
        r.pool_ld = ld = leading(r.count + r.staged)
        total, most = total + ld * (size + r.staged), max(most, (3 * ld + size) * size)
    cdef scalar* columns = <scalar*>e.matrices.reserve(total * sizeof(scalar))
    cdef scalar* work = <scalar*>e.work.reserve(most * sizeof(scalar))
    cdef scalar* inverse
    cdef scalar* tableau
    cdef scalar* rows
    for block in range(e.blocks):
        r, panel = e.rows + block, pool.panels + block
        n, count, size, small, ld = r.count, r.staged, panel.size, panel.ld, r.pool_ld
        inverse, tableau, rows = <scalar*>r.inverse, <scalar*>panel.tableau, columns + ld * size
        r.columns, r.rows = columns, rows
        e.green.border(block, points_of(r, 0, n), points_of(r, n, count), work, rows, ld)
        gemm(PLAIN, PLAIN, n, count, n, -1.0, inverse, r.ld, work, ld, 0.0, columns, ld)
        for a in range(count, size):
            k = _row_of(e, pool, panel.names[a])
            memcpy(columns + a * ld, inverse + k * r.ld, n * sizeof(scalar))
        e.matrix(block, n, count, tableau, small)
        gemm(TRANSPOSED, PLAIN, count, size, n, 1.0, rows, ld, columns, ld, 1.0, tableau, small)
        for a in range(count, size):
            k = _row_of(e, pool, panel.names[a])
            for b in range(size):
                tableau[a + b * small] = columns[k + b * ld]
        e.operations += <double>n * count * (n + size)
        columns = rows + ld * count
    return 0


cdef inline void _move_row(Dense e, Rows* r, int source, int target) noexcept:
    r.tau[target], r.site[target], r.name[target] = r.tau[source], r.site[source], r.name[source]
    e.row[r.name[target]] = target


cdef void _apply(Dense e, Pool* pool, int block, int* changed, scalar* _kind) noexcept:
    """M^-1 -> B - X Z Y, the pivot on all changed legs F; _pool.pxd names the factors.

    Z needs no inversion: the pool's pivots have left it in T[F, F]. An inserted leg takes the row
    of a removed one, or else goes to the end.
    """
    cdef Rows* r = e.rows + block
    cdef Panel* panel = pool.panels + block
    # The inserted legs, and then the removed in the order of their rows.
    cdef int* rows = changed + panel.size
    cdef int n = r.count, inserted = 0, changes = 0
    cdef Py_ssize_t a, b, k, row, ld = r.pool_ld, big = r.ld
    for k in range(panel.size):
        if pool.inside[panel.names[k] >> 1] == (k < panel.fresh):
            inserted += k < panel.fresh
            a, row = changes, _row_of(e, pool, panel.names[k])
            while a > inserted and rows[a - 1] > row:
                changed[a], rows[a] = changed[a - 1], rows[a - 1]
                a -= 1
            changed[a], rows[a], changes = k, row, changes + 1
    if not changes:
        return
    cdef int total = n + max(0, 2 * inserted - changes), removed = changes - inserted
    cdef scalar* inverse = <scalar*>r.inverse
    cdef scalar* x = <scalar*>e.work.data
    cdef scalar* y = x + ld * changes
    cdef scalar* product = y + ld * changes
    cdef scalar* z = product + ld * changes
    for a in range(changes):
        memcpy(x + a * ld, <scalar*>r.columns + changed[a] * ld, n * sizeof(scalar))
        for b in range(changes):
            z[b + a * changes] = (<scalar*>panel.tableau)[changed[b] + changed[a] * panel.ld]
    for a in range(inserted):
        memcpy(product + a * ld, <scalar*>r.rows + changed[a] * ld, n * sizeof(scalar))
    gemm(TRANSPOSED, PLAIN, n, inserted, n, 1.0, inverse, big, product, ld, 0.0, y, ld)
    for k in range(n):
        for a in range(inserted, changes):
            y[k + a * ld] = inverse[rows[a] + k * big]
            if a < 2 * inserted:
                inverse[rows[a] + k * big] = 0.0
        for row in range(n, total):
            inverse[row + k * big] = 0.0
    for a in range(inserted):
        row = rows[inserted + a] if a < removed else n + a - removed
        _move_row(e, r, rows[a], row)
        memset(inverse + row * big, 0, total * sizeof(scalar))
        for b in range(changes):
            x[row + b * ld] = 1.0 if a == b else 0.0
            y[row + b * ld] = -1.0 if a == b else 0.0
    gemm(PLAIN, PLAIN, total, changes, changes, 1.0, x, ld, z, changes, 0.0, product, ld)
    gemm(PLAIN, TRANSPOSED, total, total, changes, -1.0, product, ld, y, ld, 1.0, inverse, big)
    # Close the gaps that removed legs leave: highest first, so that the last is never a gap.
    for a in range(changes - 1, 2 * inserted - 1, -1):
        row, total = rows[a], total - 1
        if row != total:
            _move_row(e, r, total, row)
            memcpy(inverse + row * big, inverse + total * big, (total + 1) * sizeof(scalar))
            for k in range(total):
                inverse[row + k * big] = inverse[total + k * big]
    r.count, r.staged = total, 0
    e.operations += <double>n * n * inserted + <double>total * changes * (total + changes)


cdef inline void _move_vertex(Dense e, int source, int target) noexcept:
    cdef int side, row, name
    e.vertices.tau[target] = e.vertices.tau[source]
    e.vertices.kind[target] = e.vertices.kind[source]
    e.vertices.spin[target] = e.vertices.spin[source]
    for side in range(e.sides):
        name, row = SIDES * target + side, e.row[SIDES * source + side]
        e.row[name], e.rows[e.block[leg_of(e, name)]].name[row] = row, name


cdef int _settle_vertices(Dense e, Pool* pool) noexcept:
    """Append those that came, and fill the gaps of those that went, highest first. Count both."""
    cdef int k, changes = 0
    for k in range(pool.fresh):
        if pool.inside[k]:
            _move_vertex(e, pool.slots[k], e.vertices.count)
            e.vertices.count, changes = e.vertices.count + 1, changes + 1
    for k in range(pool.size - 1, pool.fresh - 1, -1):
        if not pool.inside[k]:
            e.vertices.count, changes = e.vertices.count - 1, changes + 1
            if pool.slots[k] != e.vertices.count:
                _move_vertex(e, e.vertices.count, pool.slots[k])
    return changes
