"""Blocked updates, one window of imaginary time after another.

Many proposals are decided within the window's small pool. Only their net change is applied to the
inverse, as matrix products.
"""

from libc.string cimport memcpy, memset

from pyctint.kernels._blas cimport PLAIN, TRANSPOSED, complex_t, gemm, scalar
from pyctint.kernels._candidates cimport Candidates
from pyctint.kernels._configuration cimport Configuration, uniform
from pyctint.kernels._moves cimport Moves
from pyctint.kernels._pool cimport IN, Pool, scan_pool
from pyctint.kernels._table cimport Buffer, Points, leading


cdef class WindowMoves(Moves):
    """A sweep visits every window once. ``singles`` and ``reach`` choose the pool's proposals."""

    cdef Candidates candidates
    cdef int reach
    cdef bint singles
    cdef Buffer lists, matrices, update
    # Of the present window; Candidates describes the first three.
    cdef Pool* pool
    cdef Points fresh
    cdef int* slots
    cdef int* changed        # members whose net state changed: the inserted, then the removed
    cdef int ld
    cdef void* columns[2]    # (n, size): T[configuration, pool]
    cdef void* rows[2]       # (n, candidates): G0(candidate, vertex)

    def __init__(self, Candidates candidates not None, int reach, bint singles=True):
        self.configuration, self.candidates = candidates.configuration, candidates
        self.pool = &candidates.pool
        self.reach, self.singles = reach, singles
        self.lists, self.matrices, self.update = Buffer(), Buffer(), Buffer()

    cpdef int sweep(self) except -1:
        cdef Configuration c = self.configuration
        cdef double start, origin = c.beta * uniform(c)
        cdef int window, place
        for window in range(self.candidates.windows):
            place = self.candidates.windows - 1 - window if self.backward else window
            start = origin + place * self.candidates.length
            self.candidates.gather(start - c.beta if start >= c.beta else start)
            self.fresh, self.slots = self.candidates.fresh, self.candidates.slots
            self.changed = <int*>self.lists.reserve(self.pool.size * sizeof(int))
            if c.width == 2:
                _update_window[complex_t](self, NULL)
            else:
                _update_window[double](self, NULL)
        return 0


cdef int _update_window(WindowMoves w, scalar* kind) except -1:
    cdef Configuration c = w.configuration
    cdef Pool* pool = w.pool
    cdef int sector, k, inserted = 0, changes = 0, count = w.fresh.count
    cdef Py_ssize_t ld = leading(c.vertices.count + count)
    cdef Py_ssize_t share = ld * (pool.size + count) + pool.ld * pool.size
    cdef scalar* memory = <scalar*>w.matrices.reserve(
        (c.sectors * share + 6 * pool.ld) * sizeof(scalar)
    )
    cdef scalar* work = <scalar*>w.update.reserve(
        (3 * ld + pool.size) * pool.size * sizeof(scalar)
    )
    w.ld = ld
    pool.scratch = memory + c.sectors * share
    for sector in range(c.sectors):
        pool.tableau[sector] = memory + sector * share
        w.columns[sector] = <scalar*>pool.tableau[sector] + pool.ld * pool.size
        w.rows[sector] = <scalar*>w.columns[sector] + ld * pool.size
        _fill_tableau(w, sector, work)

    scan_pool(pool, c, w.singles, w.reach, w.backward, kind)

    for k in range(pool.size):
        w.changed[changes] = k
        changes += (pool.state[k] == IN) == (k < count)
        inserted += pool.state[k] == IN and k < count
    w.attempts += pool.size
    w.accepted += changes
    if changes:
        for sector in range(c.sectors):
            _apply_changes(w, sector, inserted, changes, work)
        _settle_vertices(w, inserted, changes)
    return 0


cdef void _fill_tableau(WindowMoves w, int sector, scalar* work) noexcept:
    """T = [[D - V M^-1 U, V M^-1], [-M^-1 U, M^-1]] on (candidates, the window's vertices)."""
    cdef Configuration c = w.configuration
    cdef int n = c.vertices.count, count = w.fresh.count, size = w.pool.size, small = w.pool.ld
    cdef Py_ssize_t a, b, ld = w.ld
    cdef scalar* inverse = <scalar*>c.inverse[sector]
    cdef scalar* columns = <scalar*>w.columns[sector]
    cdef scalar* rows = <scalar*>w.rows[sector]
    cdef scalar* tableau = <scalar*>w.pool.tableau[sector]
    c.green.border(sector, c.vertices, w.fresh, work, rows, ld)
    gemm(PLAIN, PLAIN, n, count, n, -1.0, inverse, c.ld, work, ld, 0.0, columns, ld)
    for a in range(count, size):
        memcpy(columns + a * ld, inverse + <Py_ssize_t>w.slots[a] * c.ld, n * sizeof(scalar))
    memset(tableau, 0, small * size * sizeof(scalar))
    c.matrix(sector, w.fresh, tableau, small)
    gemm(TRANSPOSED, PLAIN, count, size, n, 1.0, rows, ld, columns, ld, 1.0, tableau, small)
    for b in range(size):
        for a in range(count, size):
            tableau[a + b * small] = columns[w.slots[a] + b * ld]
    w.operations += <double>n * count * (n + size)


cdef inline int _new_slot(WindowMoves w, int a, int inserted, int changes, int n) noexcept:
    """Where the a-th inserted vertex goes: the place of a removed one, or else the end."""
    cdef int removed = changes - inserted
    return w.slots[w.changed[inserted + a]] if a < removed else n + a - removed


cdef void _apply_changes(
    WindowMoves w, int sector, int inserted, int changes, scalar* work
) noexcept:
    """M^-1 -> B - X Z Y, the pivot on all changed members F; _pool.pxd names the factors.

    Z needs no inversion: the pool's pivots have left it in T[F, F].
    """
    cdef Configuration c = w.configuration
    cdef int n = c.vertices.count, total = n + max(0, 2 * inserted - changes)
    cdef Py_ssize_t a, b, k, slot, ld = w.ld, big = c.ld
    cdef scalar* inverse = <scalar*>c.inverse[sector]
    cdef scalar* tableau = <scalar*>w.pool.tableau[sector]
    cdef scalar* x = work
    cdef scalar* y = x + ld * changes
    cdef scalar* product = y + ld * changes
    cdef scalar* z = product + ld * changes
    for a in range(changes):
        memcpy(x + a * ld, <scalar*>w.columns[sector] + w.changed[a] * ld, n * sizeof(scalar))
        for b in range(changes):
            z[b + a * changes] = tableau[w.changed[b] + w.changed[a] * w.pool.ld]
    for a in range(inserted):
        memcpy(product + a * ld, <scalar*>w.rows[sector] + w.changed[a] * ld, n * sizeof(scalar))
    gemm(TRANSPOSED, PLAIN, n, inserted, n, 1.0, inverse, big, product, ld, 0.0, y, ld)
    for k in range(n):
        for a in range(inserted, changes):
            y[k + a * ld] = inverse[w.slots[w.changed[a]] + k * big]
            if a < 2 * inserted:
                inverse[w.slots[w.changed[a]] + k * big] = 0.0
        for slot in range(n, total):
            inverse[slot + k * big] = 0.0
    for a in range(inserted):
        slot = _new_slot(w, a, inserted, changes, n)
        memset(inverse + slot * big, 0, total * sizeof(scalar))
        for b in range(changes):
            x[slot + b * ld] = 1.0 if a == b else 0.0
            y[slot + b * ld] = -1.0 if a == b else 0.0
    gemm(PLAIN, PLAIN, total, changes, changes, 1.0, x, ld, z, changes, 0.0, product, ld)
    gemm(PLAIN, TRANSPOSED, total, total, changes, -1.0, product, ld, y, ld, 1.0, inverse, big)
    w.operations += <double>n * n * inserted + <double>total * changes * (total + changes)


cdef void _settle_vertices(WindowMoves w, int inserted, int changes) noexcept:
    """Move the inserted vertices to their places, and close the gaps that removed ones leave."""
    cdef Configuration c = w.configuration
    cdef int a, slot, n = c.vertices.count
    for a in range(inserted):
        slot = _new_slot(w, a, inserted, changes, n)
        c.vertices.tau[slot] = w.fresh.tau[w.changed[a]]
        c.vertices.site[slot] = w.fresh.site[w.changed[a]]
        c.vertices.spin[slot] = w.fresh.spin[w.changed[a]]
    c.vertices.count = n + max(0, 2 * inserted - changes)
    # Highest first, so that the last vertex is never a gap that is still to be closed.
    for a in range(changes - 1, 2 * inserted - 1, -1):
        c.move_last_to(w.slots[w.changed[a]])
