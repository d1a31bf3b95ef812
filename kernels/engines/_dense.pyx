"""The engine that keeps the inverse of each M. A pool's net change goes in as a matrix product."""

cimport cython
from libc.math cimport INFINITY, log
from libc.string cimport memcpy, memset

from pyctint.kernels.engines._engine cimport Engine, Family, Pool, sign_of
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, complex_t, factorise, gemm, invert, modulus, scalar,
)
from pyctint.kernels.linalg._table cimport Buffer, Points, Table, copy_out, leading


@cython.final
cdef class Dense(Engine):
    def __cinit__(self):
        self.work, self.pivots, self.matrices = Buffer(), Buffer(), Buffer()

    def get_inverse(self, int block):
        """A copy of the inverse of M, as the updates have left it."""
        cdef int n = self.vertices.count
        if not 0 <= block < self.blocks:
            raise IndexError("no such block")
        return copy_out(self.inverse[block], n, n, self.ld, self.width)

    cdef int reserve(self, int count) except -1:
        if count <= self.capacity:
            return 0
        Engine.reserve(self, count)
        cdef int block, ld = leading(self.capacity)
        cdef Py_ssize_t size = 8 * self.width * <Py_ssize_t>ld * self.capacity
        cdef Buffer inverses = Buffer()
        cdef char* data = <char*>inverses.reserve(self.blocks * size)
        for block in range(self.blocks):
            _copy_inverse(self, block, data + block * size, ld)
            self.inverse[block] = data + block * size
        self.inverses, self.ld = inverses, ld
        return 0

    cdef int weigh(self) except -1:
        return _weigh[complex_t](self, NULL) if self.width == 2 else _weigh[double](self, NULL)

    cdef int finish(self) except -1:
        return _finish[complex_t](self, NULL) if self.width == 2 else _finish[double](self, NULL)

    cdef int assign(self, Engine source) except -1:
        cdef int block
        self.copy_vertices(source)
        self.phase, self.log_weight = source.phase, source.log_weight
        for block in range(self.blocks):
            _copy_inverse(<Dense?>source, block, self.inverse[block], self.ld)
        return 0

    cpdef double drift(self) except -1:
        return _drift[complex_t](self, NULL) if self.width == 2 else _drift[double](self, NULL)

    cdef int open(self, Pool* pool) except -1:
        if self.width == 2:
            return _open[complex_t](self, pool, NULL)
        return _open[double](self, pool, NULL)

    cdef int commit(self, Pool* pool) except -1:
        # The members whose state has changed: the inserted, then the removed.
        cdef int* changed = <int*>self.pivots.reserve(pool.size * sizeof(int))
        cdef int k, block, inserted = 0, changes = 0
        for k in range(pool.size):
            changed[changes] = k
            changes += pool.inside[k] == (k < pool.fresh)
            inserted += pool.inside[k] and k < pool.fresh
        for block in range(self.blocks if changes else 0):
            if self.width == 2:
                _apply[complex_t](self, pool, block, changed, inserted, changes, NULL)
            else:
                _apply[double](self, pool, block, changed, inserted, changes, NULL)
        _settle_vertices(self, pool, changed, inserted, changes)
        self.log_weight += log(pool.gain)
        return changes

    cdef complex_t trace(self, int block, Table table) except *:
        cdef Points points = self.legs(block, 0, self.vertices.count)
        return table.trace(block, points, self.inverse[block], self.ld, self.work)

    cdef Family family(self, int count):
        from pyctint.kernels.engines._dense_family import DenseFamily

        return DenseFamily(self, count)


cdef void _copy_inverse(Dense e, int block, void* out, Py_ssize_t ld) noexcept:
    cdef Py_ssize_t j, n = e.vertices.count, item = 8 * e.width
    for j in range(n):
        memcpy(<char*>out + j * ld * item, <char*>e.inverse[block] + j * e.ld * item, n * item)


cdef int _weigh(Dense e, scalar* _kind) except -1:
    """Leave the LU form of each M in place of its inverse."""
    cdef int block, k, n = e.vertices.count
    cdef int* pivots = <int*>e.pivots.reserve(e.blocks * n * sizeof(int))
    cdef scalar* matrix
    cdef double size
    cdef complex_t pivot
    e.phase, e.log_weight = 1.0, 0.0
    for block in range(e.blocks):
        matrix = <scalar*>e.inverse[block]
        e.matrix(block, 0, n, matrix, e.ld)
        if factorise(n, matrix, e.ld, pivots + block * n):
            e.log_weight = -INFINITY
            return 0
        for k in range(n):
            pivot = matrix[<Py_ssize_t>k * (e.ld + 1)]
            size = modulus(pivot)
            e.log_weight += log(size) * (2 if e.doubled else 1)
            if not e.doubled:
                e.phase *= pivot * ((1.0 if pivots[block * n + k] == k + 1 else -1.0) / size)
    for k in range(n):
        e.phase *= sign_of(e, k)
    return 0


cdef int _finish(Dense e, scalar* _kind) except -1:
    cdef int block, n = e.vertices.count
    cdef scalar* work = <scalar*>e.work.reserve(64 * n * sizeof(scalar))
    for block in range(e.blocks if n else 0):
        invert(n, <scalar*>e.inverse[block], e.ld, <int*>e.pivots.data + block * n, work, 64 * n)
    return 0


cdef double _drift(Dense e, scalar* _kind) except -1:
    """The largest element of M M^-1 x - x, for x of ones."""
    cdef int block, k, n = e.vertices.count, ld = e.ld
    cdef scalar* x = <scalar*>e.work.reserve(<Py_ssize_t>ld * (n + 2) * sizeof(scalar))
    cdef scalar* y = x + ld
    cdef scalar* matrix = y + ld
    cdef double error, worst = 0.0
    for block in range(e.blocks):
        for k in range(n):
            x[k] = 1.0
        e.matrix(block, 0, n, matrix, ld)
        gemm(PLAIN, PLAIN, n, 1, n, 1.0, <scalar*>e.inverse[block], ld, x, ld, 0.0, y, ld)
        gemm(PLAIN, PLAIN, n, 1, n, 1.0, matrix, ld, y, ld, 0.0, x, ld)
        for k in range(n):
            error = modulus(x[k] - 1.0)
            worst = max(worst, error) if error == error else INFINITY
    return worst


cdef int _open(Dense e, Pool* pool, scalar* _kind) except -1:
    """T = [[D - V M^-1 U, V M^-1], [-M^-1 U, M^-1]] on (candidates, the pool's vertices)."""
    cdef int block, n = e.vertices.count, count = pool.fresh, size = pool.size
    cdef int small = (size * e.width + 7) // 8 * 8 // e.width
    cdef Py_ssize_t a, b, ld = leading(n + count), share = ld * (size + count) + small * size
    cdef scalar* tableau = <scalar*>e.matrices.reserve(
        (e.blocks * share + 6 * small) * sizeof(scalar)
    )
    cdef scalar* work = <scalar*>e.work.reserve((3 * ld + size) * size * sizeof(scalar))
    cdef scalar* inverse
    cdef scalar* columns
    cdef scalar* rows
    cdef Points fresh
    e.pool_ld, pool.ld, pool.gain, pool.scratch = ld, small, 1.0, tableau + e.blocks * share
    for block in range(e.blocks):
        inverse, pool.tableau[block] = <scalar*>e.inverse[block], tableau
        e.columns[block] = columns = tableau + small * size
        e.rows[block] = rows = columns + ld * size
        fresh = e.legs(block, n, count)
        e.green.border(block, e.legs(block, 0, n * (count > 0)), fresh, work, rows, ld)
        gemm(PLAIN, PLAIN, n, count, n, -1.0, inverse, e.ld, work, ld, 0.0, columns, ld)
        for a in range(count, size):
            memcpy(columns + a * ld, inverse + <Py_ssize_t>pool.slots[a] * e.ld, n * sizeof(scalar))
        memset(tableau, 0, small * size * sizeof(scalar))
        e.matrix(block, n, count, tableau, small)
        gemm(TRANSPOSED, PLAIN, count, size, n, 1.0, rows, ld, columns, ld, 1.0, tableau, small)
        for b in range(size):
            for a in range(count, size):
                tableau[a + b * small] = columns[pool.slots[a] + b * ld]
        e.operations += <double>n * count * (n + size)
        tableau += share
    return 0


cdef int _new_slot(Pool* pool, int* changed, int a, int inserted, int changes, int n) noexcept:
    """Where the a-th inserted vertex goes: the place of a removed one, or else the end."""
    cdef int removed = changes - inserted
    return pool.slots[changed[inserted + a]] if a < removed else n + a - removed


cdef void _apply(
    Dense e, Pool* pool, int block, int* changed, int inserted, int changes, scalar* _kind
) noexcept:
    """M^-1 -> B - X Z Y, the pivot on all changed members F; _pool.pxd names the factors.

    Z needs no inversion: the pool's pivots have left it in T[F, F].
    """
    cdef int n = e.vertices.count, total = n + max(0, 2 * inserted - changes)
    cdef Py_ssize_t a, b, k, slot, ld = e.pool_ld, big = e.ld
    cdef scalar* inverse = <scalar*>e.inverse[block]
    cdef scalar* tableau = <scalar*>pool.tableau[block]
    cdef scalar* x = <scalar*>e.work.data
    cdef scalar* y = x + ld * changes
    cdef scalar* product = y + ld * changes
    cdef scalar* z = product + ld * changes
    for a in range(changes):
        memcpy(x + a * ld, <scalar*>e.columns[block] + changed[a] * ld, n * sizeof(scalar))
        for b in range(changes):
            z[b + a * changes] = tableau[changed[b] + changed[a] * pool.ld]
    for a in range(inserted):
        memcpy(product + a * ld, <scalar*>e.rows[block] + changed[a] * ld, n * sizeof(scalar))
    gemm(TRANSPOSED, PLAIN, n, inserted, n, 1.0, inverse, big, product, ld, 0.0, y, ld)
    for k in range(n):
        for a in range(inserted, changes):
            y[k + a * ld] = inverse[pool.slots[changed[a]] + k * big]
            if a < 2 * inserted:
                inverse[pool.slots[changed[a]] + k * big] = 0.0
        for slot in range(n, total):
            inverse[slot + k * big] = 0.0
    for a in range(inserted):
        slot = _new_slot(pool, changed, a, inserted, changes, n)
        memset(inverse + slot * big, 0, total * sizeof(scalar))
        for b in range(changes):
            x[slot + b * ld] = 1.0 if a == b else 0.0
            y[slot + b * ld] = -1.0 if a == b else 0.0
    gemm(PLAIN, PLAIN, total, changes, changes, 1.0, x, ld, z, changes, 0.0, product, ld)
    gemm(PLAIN, TRANSPOSED, total, total, changes, -1.0, product, ld, y, ld, 1.0, inverse, big)
    # Close the gaps that removed vertices leave: highest first, so that the last is never a gap.
    for a in range(changes - 1, 2 * inserted - 1, -1):
        slot, total = pool.slots[changed[a]], total - 1
        if slot != total:
            memcpy(inverse + slot * big, inverse + total * big, (total + 1) * sizeof(scalar))
            for k in range(total):
                inverse[slot + k * big] = inverse[total + k * big]
    e.operations += <double>n * n * inserted + <double>total * changes * (total + changes)


cdef inline void _move_vertex(Dense e, int source, int target) noexcept:
    e.vertices.tau[target] = e.vertices.tau[source]
    e.vertices.kind[target] = e.vertices.kind[source]
    e.vertices.spin[target] = e.vertices.spin[source]


cdef void _settle_vertices(Dense e, Pool* pool, int* changed, int inserted, int changes) noexcept:
    """Move the vertices to where `_apply` has put their rows and columns."""
    cdef int a, n = e.vertices.count
    for a in range(inserted):
        _move_vertex(e, n + changed[a], _new_slot(pool, changed, a, inserted, changes, n))
    e.vertices.count += max(0, 2 * inserted - changes)
    for a in range(changes - 1, 2 * inserted - 1, -1):
        e.vertices.count -= 1
        _move_vertex(e, e.vertices.count, pool.slots[changed[a]])
