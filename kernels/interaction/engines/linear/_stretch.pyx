"""A stretch of imaginary time, as the matrix that turns entering amplitudes into leaving ones.

Its first rows and columns are the *ports*, one for each level. Then come *riders*, the rows and
columns of M for points that are no vertices. The vertices themselves are eliminated. *Listeners*
are further rows, which sum the amplitudes on the points with weights of the caller's choice.

A stretch alone may be singular though the whole of M is not, and its elements grow exponentially
if the vertices bind a particle more or less than the levels would hold. So a vertex whose pivot is
small stays *pending*, as a last row and column, and a large element of the ports becomes one.
"""

cimport cython
from libc.math cimport M_PI, atan2, log, remainder, sqrt
from libc.string cimport memcpy, memset

from pyctint.kernels.interaction.engines.linear._levels cimport Levels
from pyctint.kernels.interaction.engines._pool cimport exchange
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, clear, complex_t, copy, gemm, modulus, reciprocal, scalar, squared, times,
)
from pyctint.kernels.linalg._elimination cimport swap
from pyctint.kernels.linalg._table cimport Buffer


cdef extern from "decays.h":
    bint exceeds(int rows, int columns, const double* matrix, Py_ssize_t ld, double bound)

# The smallest pivot and the largest element. An elimination loses a few digits at most.
cdef double SMALLEST = 0.01, LARGEST = 300.0
# Room for large elements that become pending in one window. Any others wait for the next.
cdef int SPARE = 4


@cython.final
cdef class Stretch:
    def __cinit__(self):
        self.memory, self.work = Buffer(), Buffer()

    cdef int shape(self, Stretch like, int riders, int pending, int spare) except -1:
        """Take the ports, listeners, factor and riders' names of another, with room for more."""
        self.width, self.ports, self.listeners = like.width, like.ports, like.listeners
        self.riders, self.pending, self.room = riders, pending, pending + spare
        cdef Py_ssize_t size, columns = self.ports + riders + self.room
        self.ld, self.log_factor = (columns + self.listeners + 3) // 4 * 4, like.log_factor
        size = 8 * self.width * self.ld * columns
        cdef char* memory = <char*>self.memory.reserve(size + riders * sizeof(int))
        self.matrix, self.names = memory + 8 * self.width * self.listeners, <int*>(memory + size)
        if riders and like is not self:
            memcpy(self.names, like.names, like.riders * sizeof(int))
        return 0

    cdef int empty(self, Levels levels, int listeners, int riders, int first_name) except -1:
        """Become a stretch of no length, with so many riders that are no points."""
        cdef int k
        self.width, self.ports, self.listeners = levels.width, levels.count, listeners
        self.log_factor = 0.0
        self.shape(self, riders, 0, 0)
        memset(self.memory.data, 0, 8 * self.width * self.ld * (self.ports + riders))
        for k in range(riders):
            self.names[k] = first_name + k
        for k in range(self.ports):
            (<double*>self.matrix)[self.width * k * (self.ld + 1)] = 1.0
        return 0

    cdef int assign(self, Stretch source) except -1:
        self.shape(source, source.riders, source.pending, 0)
        cdef int width = self.width, columns = self.ports + self.riders + self.pending
        copy(
            width * (columns + self.listeners), columns, <double*>source.memory.data,
            width * source.ld, <double*>self.memory.data, width * self.ld,
        )
        return 0

    cdef int grow(self, Stretch source, Levels window, bint late) except -1:
        """Become another stretch with a window at its ``late`` or early end, all of it pending.

        The window's members follow the old riders. Listeners do not hear them yet.
        """
        cdef int idle = window.members.idle
        cdef int pending = source.pending + window.members.count - idle
        self.shape(source, source.riders + idle, pending, SPARE)
        memcpy(self.names + source.riders, window.members.name, idle * sizeof(int))
        if self.width == 2:
            _grow[complex_t](self, source, window, late, NULL)
        else:
            _grow[double](self, source, window, late, NULL)
        return 0

    cdef int reduce(self) except -1:
        """Eliminate what is safe to."""
        if self.width == 2:
            _eliminate[complex_t](self, NULL)
            _settle[complex_t](self, NULL)
        else:
            _eliminate[double](self, NULL)
            _settle[double](self, NULL)
        self.log_factor.imag = remainder(self.log_factor.imag, 2 * M_PI)
        return 0


cdef void _grow(Stretch s, Stretch old, Levels w, bint late, scalar* _kind) noexcept:
    cdef int ports = s.ports, n = w.members.count, tail = old.pending
    cdef int left = ports + old.riders, top = left + s.listeners
    cdef int rows = top + n + tail, columns = left + n + tail
    # The levels that pass from the old stretch into the window, and those that come back.
    cdef int out = 0 if late else w.forward, outs = w.forward if late else ports - w.forward
    cdef int back = w.forward if late else 0, backs = ports - outs
    cdef Py_ssize_t i, j, ld = s.ld
    cdef scalar* f = <scalar*>s.memory.data
    cdef scalar* source = <scalar*>old.memory.data
    cdef scalar* heard = <scalar*>w.heard
    cdef scalar* sent = <scalar*>w.sent
    cdef scalar* new = f + left * ld
    cdef scalar* column
    copy(top, left, source, old.ld, f, ld)
    copy(tail, left, source + top, old.ld, f + top + n, ld)
    copy(top, tail, source + left * old.ld, old.ld, new + n * ld, ld)
    copy(tail, tail, source + left * old.ld + top, old.ld, new + n * ld + top + n, ld)
    column = f + back * ld
    gemm(PLAIN, PLAIN, top, n, backs, 1.0, column, ld, sent + back, ports, 0.0, new, ld)
    i = top + n
    gemm(PLAIN, PLAIN, tail, n, backs, 1.0, column + i, ld, sent + back, ports, 0.0, new + i, ld)
    column = <scalar*>s.matrix + out
    gemm(TRANSPOSED, PLAIN, n, columns, outs, 1.0, heard + out, ports, column, ld, 0.0, f + top, ld)
    for j in range(columns):
        column = <scalar*>s.matrix + j * ld
        for i in range(out, out + outs):
            column[i] = times(column[i], w.decay[i])
    for j in range(back, back + backs):
        column = f + j * ld
        for i in range(rows):
            column[i] = times(column[i], w.decay[j])
        for i in range(n):
            column[top + i] += heard[j + i * ports]
    for j in range(n):
        column = <scalar*>s.matrix + (left + j) * ld
        for i in range(out, out + outs):
            column[i] += sent[i + j * ports]
        for i in range(n):
            column[left + i] += (<scalar*>w.matrix)[i + j * n]


cdef inline double _largest(
    int rows, int columns, scalar* a, Py_ssize_t ld, int* row, int* column
) noexcept:
    """The largest modulus in a matrix, and where it stands."""
    cdef int i, j
    cdef double size, most = 0.0
    row[0] = column[0] = 0
    for j in range(columns):
        for i in range(rows):
            size = squared(a[i + j * ld])
            if size > most:
                most, row[0], column[0] = size, i, j
    return sqrt(most)


cdef inline void _multiply(Stretch s, complex_t factor) noexcept:
    s.log_factor += log(modulus(factor)) + 1j * atan2(factor.imag, factor.real)


cdef int _move_last(Stretch s, int i, int j, int last, scalar* f) noexcept:
    """Swap a pending row and column with the ``last``, and return the permutation's sign."""
    cdef int left = s.ports + s.riders, top = left + s.listeners
    swap(left + s.pending, f + top + i, f + top + last, s.ld)
    swap(top + s.pending, f + (left + j) * s.ld, f + (left + last) * s.ld, 1)
    return 1 if (i == last) == (j == last) else -1


cdef int _eliminate(Stretch s, scalar* _kind) except -1:
    """All that have a good pivot at once: Gauss-Jordan among themselves, then two products."""
    cdef int i, j, n = s.pending, kept = n, left = s.ports + s.riders, top = left + s.listeners
    cdef int small = (n * s.width + 7) // 8 * 8 // s.width
    cdef Py_ssize_t ld = s.ld
    cdef scalar* f = <scalar*>s.memory.data
    cdef scalar* z = <scalar*>s.work.reserve((small + 1) * (left + 2 * n + 8) * sizeof(scalar))
    cdef scalar* work = z + small * n
    cdef scalar product = 1.0
    cdef double size
    clear(small, n, z, small)
    copy(n, n, f + top + left * ld, ld, z, small)
    while kept:
        size = _largest(kept, 1, z + (kept - 1) * small, small, &i, &j)
        j = kept - 1
        if size < 10 * SMALLEST and _largest(kept, kept, z, small, &i, &j) < SMALLEST:
            break
        kept -= 1
        product *= times(z[i + j * small], _move_last(s, i, j, kept, f))
        swap(n, z + i, z + kept, small)
        swap(n, z + j * small, z + kept * small, 1)
        exchange(z, n, small, work, &kept, 1)
        if kept % 16 == 0:
            _multiply(s, product)
            product = 1.0
    _multiply(s, product)
    s.pending, n, top, left = kept, n - kept, top + kept, left + kept
    if n:
        z += kept * (small + 1)
        gemm(PLAIN, PLAIN, n, left, n, 1.0, z, small, f + top, ld, 0.0, work, n)
        gemm(PLAIN, PLAIN, top, left, n, -1.0, f + left * ld, ld, work, n, 1.0, f, ld)
    return 0


cdef void _subtract_cross(Stretch s, int i, int j, bint row, bint column, scalar* work) noexcept:
    """F -= F[:, j] F[i, :] / F[i, j], but keep the ``row`` i or the ``column`` j if so asked."""
    cdef int k, columns = s.ports + s.riders + s.pending, rows = columns + s.listeners
    cdef scalar* f = <scalar*>s.memory.data
    cdef scalar pole = reciprocal(f[i + j * s.ld])
    memcpy(work, f + j * s.ld, rows * sizeof(scalar))
    for k in range(columns):
        work[rows + k] = f[i + k * s.ld] * pole
    if row:
        work[i] = 0.0
    if column:
        work[rows + j] = 0.0
    gemm(PLAIN, TRANSPOSED, rows, columns, 1, -1.0, work, rows, work + rows, columns, 1.0, f, s.ld)


cdef void _normalise(Stretch s, int count, scalar* line, Py_ssize_t step, double size) noexcept:
    cdef int k
    for k in range(count):
        line[k * step] = times(line[k * step], 1 / size)
    s.log_factor += log(size)


cdef int _settle(Stretch s, scalar* _kind) except -1:
    """One step at a time, each exact, until no pivot is good and no element large.

    A pending column is scaled to a largest port of 1, and takes over all that leaves through that
    port; likewise a row. What grows then stays within them, and their own element shrinks.
    """
    cdef int a, i, j, _step, apart = 0, ports = s.ports, left = ports + s.riders
    cdef int top = left + s.listeners
    cdef Py_ssize_t ld = s.ld
    cdef scalar* f = <scalar*>s.memory.data
    cdef scalar* work = <scalar*>s.work.reserve(2 * (top + s.room) * sizeof(scalar))
    cdef scalar* corner = f + top + left * ld
    cdef scalar* square = <scalar*>s.matrix
    cdef double size
    for _step in range(4 * s.room):
        for a in range(s.pending):
            size = _largest(ports, 1, square + (left + a) * ld, ld, &i, &j)
            _normalise(s, top + s.pending, f + (left + a) * ld, 1, max(size, 1e-30))
            size = _largest(1, ports, f + top + a, ld, &i, &j)
            _normalise(s, left + s.pending, f + top + a, ld, max(size, 1e-30))
        if _largest(s.pending, s.pending, corner, ld, &i, &j) >= SMALLEST:
            a = s.pending - 1
            _multiply(s, corner[i + j * ld])
            s.log_factor.imag += M_PI * (_move_last(s, i, j, a, f) < 0)
            _subtract_cross(s, top + a, left + a, False, False, work)
            s.pending, apart = a, min(apart, i, j)
        elif apart < s.pending:
            if _largest(ports, 1, square + (left + apart) * ld, ld, &i, &j):
                _subtract_cross(s, s.listeners + i, left + apart, False, True, work)
            if _largest(1, ports, f + top + apart, ld, &i, &j):
                _subtract_cross(s, top + apart, j, True, False, work)
            apart += 1
        elif s.pending < s.room and exceeds(
            s.width * ports, ports, <double*>square, s.width * ld, LARGEST
        ):
            _largest(ports, ports, square, ld, &i, &j)
            _make_pending(s, s.listeners + i, j, work)
        else:
            break
    return 0


cdef void _make_pending(Stretch s, int i, int j, scalar* work) noexcept:
    """The reverse of an elimination, which takes row i and column j out of the ports."""
    cdef int k, left = s.ports + s.riders + s.pending, top = left + s.listeners
    cdef Py_ssize_t ld = s.ld
    cdef scalar* f = <scalar*>s.memory.data
    cdef scalar pole = reciprocal(f[i + j * ld])
    _multiply(s, -f[i + j * ld])
    for k in range(top):
        f[k + left * ld] = f[k + j * ld] * pole
    for k in range(left):
        f[top + k * ld] = f[i + k * ld] * pole
    f[top + left * ld] = -pole
    _subtract_cross(s, i, j, False, False, work)
    s.pending += 1
