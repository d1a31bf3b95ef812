"""One block of the hybridisation: the determinant of its lines, and their inverse."""

cimport cython
from libc.math cimport INFINITY, log
from libc.string cimport memcpy, memset

from pyctint.kernels.hybridisation._numbers cimport (
    magnitude,
    negated,
    number,
    padded,
    scaled,
    times,
)


@cython.final
cdef class Function:
    """An antiperiodic matrix on a block's flavours, as cubics; see determinant.h."""

    def __init__(self, double beta, double scale, int bits, cells):
        cdef const double[:, :, :, :, :, ::1] view = cells
        if view.shape[3] % (1 << bits) or not 1 + scale * beta / 2 < 2.0 ** (view.shape[3] >> bits):
            raise ValueError("the intervals do not cover beta/2")
        self.cells, self.width = cells, view.shape[4]
        self.cubics.beta, self.cubics.scale, self.cubics.bits = beta, scale, bits
        self.cubics.intervals, self.cubics.flavours = view.shape[3], view.shape[0]
        self.cubics.cells = &view[0, 0, 0, 0, 0, 0]


@cython.final
cdef class Determinant:
    """It is ``value`` times exp(``exponent``), with rows and columns in the order of their slots.

    To make one anew, `clear` it, fill the slots and count them in ``filled``, and `factorise`.
    """

    def __init__(self, Function hybridisation not None):
        self.hybridisation, self.table = hybridisation, hybridisation.cubics
        self.lines.width, self.value = hybridisation.width, number(1, 0)
        self.reserve(0)

    cdef int reserve(self, int count) except -1:
        """Make room for so many lines, and for a move that adds some."""
        if count + 2 < self.lines.plane:
            return 0
        cdef Lines old = self.lines
        cdef Buffer _kept = self.memory
        cdef int plane = padded(count + count // 4 + 8) | 8, step = old.width * plane, k
        self.memory, self.lines.plane = Buffer(), plane
        cdef double* free = <double*>self.memory.reserve(
            (<Py_ssize_t>(plane + 4) * step + 4 * plane) * sizeof(double)
        )
        self.lines.row, self.lines.column = free, free + step
        self.lines.row_times_inverse = free + 2 * step
        self.lines.inverse_times_column = free + 3 * step
        free += 4 * step
        self.pivots, self.lines.inverse = <int*>(free + 3 * plane), free + 4 * plane
        for k in range(2):
            self.lines.time[k] = free + k * plane
            self.lines.place[k] = <int*>(free + 2 * plane) + k * plane
            if old.plane:
                memcpy(self.lines.time[k], old.time[k], old.plane * sizeof(double))
                memcpy(self.lines.place[k], old.place[k], old.plane * sizeof(int))
        for k in range(old.count * old.width):
            memcpy(
                self.lines.inverse + k * plane, old.inverse + k * old.plane,
                old.count * sizeof(double),
            )
        return 0

    cdef void clear(self) noexcept:
        cdef Py_ssize_t size = self.lines.count * self.lines.width * self.lines.plane
        memset(self.lines.inverse, 0, size * sizeof(double))
        self.lines.count = self.filled[0] = self.filled[1] = 0

    cdef bint factorise(self, bint invert) noexcept:
        """Whether the slots make a regular matrix."""
        if self.filled[0] != self.filled[1]:
            return False
        self.lines.count = self.filled[0]
        self.exponent = eliminate(&self.table, &self.lines, invert, self.pivots, &self.value)
        return self.exponent > -INFINITY

    cdef double logarithm(self) noexcept:
        return self.exponent + log(magnitude(self.value))

    cdef void insert(self, const double* time, const int* place, Number ratio) noexcept:
        """Follows `border`."""
        cdef int kind
        for kind in range(2):
            self.lines.time[kind][self.lines.count] = time[kind]
            self.lines.place[kind][self.lines.count] = place[kind]
        grow(&self.lines, ratio)
        _multiply(self, ratio)

    cdef void remove(self, int row, int column) noexcept:
        cdef Lines* lines = &self.lines
        cdef int last = lines.count - 1
        cdef Number ratio = inverse_at(lines, row, column)
        _multiply(self, scaled(ratio, 1 - 2 * ((row == last) != (column == last))))
        shrink(lines, row, column)
        lines.time[0][row], lines.place[0][row] = lines.time[0][last], lines.place[0][last]
        lines.time[1][column], lines.place[1][column] = lines.time[1][last], lines.place[1][last]

    cdef void move(self, int kind, int slot, double time, int place, Number ratio) noexcept:
        """Follows `replacement`."""
        replace(&self.lines, kind, slot, ratio)
        self.lines.time[kind][slot], self.lines.place[kind][slot] = time, place
        _multiply(self, ratio)

    cdef void turn(self, double origin) noexcept:
        """Count all times from another origin. A line that passes beta changes its sign."""
        cdef Lines* lines = &self.lines
        cdef double* row
        cdef double sign
        cdef int i, j, kind
        for i in range(lines.count):
            lines.row[i] = -1.0 if lines.time[1][i] < origin else 1.0
        for j in range(lines.count * lines.width):
            sign = -1.0 if lines.time[0][j >> (lines.width - 1)] < origin else 1.0
            row = lines.inverse + j * lines.plane
            for i in range(lines.count):
                row[i] *= sign * lines.row[i]
        j = 0
        for kind in range(2):
            for i in range(lines.count):
                j += lines.time[kind][i] < origin
                lines.time[kind][i] = turned(lines.time[kind][i], origin, self.table.beta)
        if j % 2:
            self.value = negated(self.value)


cdef inline void _multiply(Determinant self, Number ratio) noexcept:
    self.value = times(self.value, ratio)
    cdef double size = abs(self.value.real) + abs(self.value.imag)
    if not 1e-50 < size < 1e50:
        self.value, self.exponent = scaled(self.value, 1 / size), self.exponent + log(size)
