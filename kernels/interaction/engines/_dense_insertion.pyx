"""The dense engine's `Insertion`. A probe is an orbital at a time, and the time runs fastest."""

cimport cython
from libc.string cimport memset

from pyctint.kernels.interaction.engines._dense cimport Dense, Rows
from pyctint.kernels.interaction.engines._dense_family cimport DenseFamily, Share
from pyctint.kernels.interaction.engines._engine cimport Family
from pyctint.kernels.interaction.engines._insertion cimport Insertion, Sums, of_block
from pyctint.kernels.linalg._blas cimport PLAIN, TRANSPOSED, complex_t, gemm, scalar
from pyctint.kernels.linalg._table cimport Buffer, Points, deposit_line, leading

# So many probes at a time stay in the cache, and make for products that are wide enough.
cdef int PROBES = 128


# What one block keeps until the field is known. Each matrix has a row for each probe. The first of
# each pair is for the probes' rows of the inverse, and the second, transposed, for their columns.
cdef struct Solved:
    Points probes
    int ld
    void* legs[2]   # G0 M^-1, and M^-1 G0
    void* extra[2]  # G0 a R^-1, and b G0


@cython.final
cdef class DenseInsertion(Insertion):
    cdef Buffer heads, work, free
    cdef list memories
    cdef int chunk

    def __init__(self, Dense dense not None, field, int times):
        Insertion.__init__(self, dense, field, times)
        self.heads, self.work, self.free = Buffer(), Buffer(), Buffer()
        self.memories = [Buffer() for _ in range(dense.blocks)]
        chunks = -(-times // max(PROBES // max(field.orbitals), 8))
        self.chunk = (times + chunks - 1) // chunks
        cdef double both[2]
        cdef int sites[2]
        cdef double square[8]
        cdef int block, k, w, width = dense.width
        cdef double* free = <double*>self.free.reserve(8 * width * self.row.shape[0])
        both[0] = both[1] = 0.0
        for block in range(dense.blocks):
            for k in range(self.first[block], self.first[block + 1]):
                sites[0], sites[1] = self.row[k], self.column[k]
                dense.green.square(block, Points(2, &both[0], &sites[0]), square, 2, False)
                for w in range(width):
                    free[k * width + w] = square[2 * width * (sites[0] != sites[1]) + w]

    cdef int scatter(
        self, Family family, complex_t* weights, Sums removed, Sums inserted
    ) except -1:
        cdef int block
        cdef Sums own
        for block in range(self.engine.blocks):
            own = of_block(removed, block)
            family.scatter(block, weights, own.grid, own.moments, own.contact)
        if self.engine.width == 2:
            return _insert[complex_t](self, family, weights, inserted, NULL)
        return _insert[double](self, family, weights, inserted, NULL)


cdef int _insert(
    DenseInsertion s, DenseFamily f, complex_t* weights, Sums sums, scalar* kind
) except -1:
    cdef int block, times, start = 0
    cdef Solved* solved = <Solved*>s.heads.reserve(s.engine.blocks * sizeof(Solved))
    while start < s.times:
        times = min(s.chunk, s.times - start)
        s.make_room(f.count + 1, times)
        for block in range(s.engine.blocks):
            _solve(s, f, block, start, times, solved + block, kind)
        s.make_field(f.count + 1, times, weights, sums)
        for block in range(s.engine.blocks):
            _deposit(s, f, block, times, solved + block, of_block(sums, block), kind)
        start += times
    return 0


cdef int _solve(
    DenseInsertion s, DenseFamily f, int block, int start, int times, Solved* out, scalar* _kind
) except -1:
    """Also each member's g at equal times."""
    cdef Dense e = f.dense
    cdef Rows* r = e.rows + block
    cdef Share* share = f.shares + block
    cdef int n = r.count, size = share.size, extra = f.numbers, count = s.orbitals[block] * times
    cdef Py_ssize_t k, j, t, x, ld = leading(count)
    cdef scalar* rows = <scalar*>(<Buffer>s.memories[block]).reserve(
        2 * ld * (n + extra) * sizeof(scalar) + 12 * count
    )
    cdef scalar* columns = rows + ld * n
    cdef scalar* v_a = columns + ld * n
    cdef scalar* b_u = v_a + ld * extra
    cdef double* tau = <double*>(b_u + ld * extra)
    cdef scalar* v = <scalar*>s.work.reserve(ld * 2 * size * sizeof(scalar))
    cdef scalar* u = v + ld * size
    cdef scalar* green
    cdef scalar* bare
    out.probes, out.ld = Points(count, tau, <int*>(tau + count)), ld
    out.legs[0], out.legs[1], out.extra[0], out.extra[1] = rows, columns, v_a, b_u
    for k in range(s.orbitals[block]):
        for t in range(times):
            tau[k * times + t] = (s.origin + start + t) * (e.beta / s.times)
            out.probes.site[k * times + t] = k
    e.green.border(block, out.probes, f.points(block), v, u, ld)
    gemm(PLAIN, TRANSPOSED, count, n, n, 1.0, u, ld, <scalar*>r.inverse, r.ld, 0.0, columns, ld)
    gemm(PLAIN, PLAIN, count, n, n, 1.0, v, ld, <scalar*>r.inverse, r.ld, 0.0, rows, ld)
    gemm(PLAIN, PLAIN, count, extra, size, 1.0, v, ld, <scalar*>share.poled, share.ld, 0.0, v_a, ld)
    gemm(PLAIN, PLAIN, count, extra, size, 1.0, u, ld, <scalar*>share.rows, share.ld, 0.0, b_u, ld)
    e.operations += 2.0 * count * n * n
    for k in range(s.first[block], s.first[block + 1]):
        green = <scalar*>s.green + k * (f.count + 1) * times
        bare = green + f.count * times
        for t in range(times):
            bare[t] = (<scalar*>s.free.data)[k]
        for j in range(n):
            _subtract(
                times, bare, bare, v + j * ld + s.row[k] * times,
                columns + j * ld + s.column[k] * times,
            )
        for j in range(extra):
            x = j // e.per
            _subtract(
                times, green + x * times, green + x * times if j % e.per else bare,
                v_a + j * ld + s.row[k] * times, b_u + j * ld + s.column[k] * times,
            )
    return 0


cdef inline void _subtract(int count, scalar* out, scalar* first, scalar* a, scalar* b) noexcept:
    cdef int t
    for t in range(count):
        out[t] = first[t] - a[t] * b[t]


cdef int _deposit(
    DenseInsertion s, DenseFamily f, int block, int times, Solved* solved, Sums sums, scalar* _kind
) except -1:
    """Half of the probes' rows, and half of their columns."""
    cdef Dense e = f.dense
    cdef Share* share = f.shares + block
    cdef Points legs = f.points(block), probes = solved.probes
    cdef int side, n = e.rows[block].count, extra = f.numbers
    cdef Py_ssize_t k, j, t, x, here, there, ld = solved.ld, half = ld * (share.size + extra)
    cdef scalar* out = <scalar*>s.work.reserve((2 * half + times) * sizeof(scalar))
    cdef scalar* total = <scalar*>memset(out, 0, 2 * half * sizeof(scalar)) + 2 * half
    cdef scalar* field
    cdef scalar* line
    for k in range(s.first[block], s.first[block + 1]):
        field = <scalar*>s.field + k * (f.count + 1) * times
        for t in range(times):
            total[t] = 0.0
        for x in range(f.count + 1):
            for t in range(times):
                field[x * times + t] *= 0.5
                total[t] += field[x * times + t]
        here, there = s.row[k] * times, s.column[k] * times
        for side in range(2):
            for j in range(n):
                line = out + side * half + j * ld + here
                _subtract(times, line, line, <scalar*>solved.legs[side] + j * ld + there, total)
            for j in range(extra):
                line = out + side * half + (share.size + j) * ld + here
                _subtract(
                    times, line, line, <scalar*>solved.extra[side] + j * ld + there,
                    field + j // e.per * times,
                )
            here, there = there, here
    for side in range(2):
        line = out + side * half
        gemm(
            PLAIN, TRANSPOSED, probes.count, share.size, extra, 1.0, line + share.size * ld, ld,
            <scalar*>(share.poled if side else share.rows), share.ld, 1.0, line, ld,
        )
    for j in range(share.size):
        deposit_line(
            sums.grid, sums.moments, e.width, probes.count, probes.tau, probes.site, legs.tau[j],
            legs.site[j], <double*>(out + j * ld), <double*>(out + half + j * ld), 1,
        )
    return 0
