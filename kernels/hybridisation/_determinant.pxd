cimport cython

from pyctint.kernels.hybridisation._numbers cimport Number, element
from pyctint.kernels.linalg._table cimport Buffer


cdef extern from "determinant.h":
    ctypedef struct Cubics:
        double beta, scale
        int bits, intervals, flavours
        const double* cells

    ctypedef struct Lines:
        int count, width, plane
        double* time[2]
        int* place[2]
        double* inverse
        double* row
        double* column
        double* row_times_inverse
        double* inverse_times_column

    Number look_up(int width, const Cubics* table, double difference, int row, int column)
    Number border(const Cubics* table, Lines* lines, const double* time, const int* place)
    void grow(Lines* lines, Number ratio)
    void shrink(Lines* lines, int row, int column)
    Number replacement(
        const Cubics* table, Lines* lines, int kind, int slot, double time, int place
    )
    void replace(Lines* lines, int kind, int slot, Number ratio)
    void replacements(const Cubics* table, Lines* lines, int kind, double time, int place)
    double eliminate(const Cubics* table, Lines* lines, bint invert, int* pivots, Number* phase)
    void traces(const Cubics* table, Lines* lines, double* work, Number* out)
    void deposit_row(
        const Cubics* grid, double* moments, const int* entries, const Lines* lines, int count,
        double time, const double* values, Number factor, Number rate, const Number* rates,
    )
    double sum_of_moduli(int width, int count, const double* values, Py_ssize_t plane)
    int slot_of(const double* times, int count, double time)


@cython.final
cdef class Function:
    cdef Cubics cubics
    cdef object cells
    cdef readonly int width


@cython.final
cdef class Determinant:
    cdef Function hybridisation
    cdef Cubics table
    cdef Lines lines
    cdef Buffer memory
    cdef int* pivots
    cdef int filled[2]
    cdef Number value
    cdef double exponent

    cdef int reserve(self, int count) except -1
    cdef void clear(self) noexcept
    cdef bint factorise(self, bint invert) noexcept
    cdef double logarithm(self) noexcept
    cdef void insert(self, const double* time, const int* place, Number ratio) noexcept
    cdef void remove(self, int row, int column) noexcept
    cdef void move(self, int kind, int slot, double time, int place, Number ratio) noexcept
    cdef void turn(self, double origin) noexcept


cdef inline Number inverse_at(const Lines* lines, int row, int column) noexcept:
    """The element between an annihilator and a creator."""
    return element(
        lines.width, lines.inverse + row * lines.width * lines.plane + column, lines.plane
    )


cdef inline int find(const Lines* lines, int kind, double time) noexcept:
    return slot_of(lines.time[kind], lines.count, time)


cdef inline double turned(double time, double origin, double beta) noexcept:
    """A time, counted from another origin."""
    return time - origin + (beta if time < origin else 0.0)
