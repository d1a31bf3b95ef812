cimport cython
from cpython.object cimport PyObject

from pyctint.kernels.hybridisation._determinant cimport Lines
from pyctint.kernels.hybridisation._numbers cimport Number, Random
from pyctint.kernels.hybridisation._trace cimport Operator, Trace
from pyctint.kernels.linalg._table cimport Buffer

cdef enum:
    MOST_FLAVOURS = 10

cdef enum Space:
    CLOSED  # The partition function's.
    WORM    # One annihilator and one creator have no line: the Green function's.
    OPEN    # The outer states lie in two subspaces: the density matrix's.
    LEGS    # Two of each have no line: the two-particle function's.


# The weights, relative to the present one, of all choices of a worm between two blocks: factor
# times values[annihilator, width, creator], with the creators' plane. The worm has the last slots.
cdef struct Choices:
    int block[2]
    int count[2]
    Lines* lines[2]
    const double* values
    Number factor
    double total


@cython.final
cdef class Configuration:
    cdef readonly Trace trace
    cdef list determinants, spares
    cdef PyObject* blocks[MOST_FLAVOURS]
    cdef int block_count, flavours
    cdef int block_of[MOST_FLAVOURS]
    cdef int place_of[MOST_FLAVOURS]
    cdef int sizes[MOST_FLAVOURS]
    cdef int flavour_at[MOST_FLAVOURS][MOST_FLAVOURS]
    cdef bint joined[MOST_FLAVOURS][MOST_FLAVOURS]
    cdef Space space
    cdef public double worm_weight, open_weight, legs_weight
    cdef Random random

    # What `survey` finds.
    cdef Number phase, closed, share
    cdef Buffer surveyed, worm_values
    cdef int* slots
    cdef Number* energies
    cdef Choices choices[MOST_FLAVOURS]
    cdef int choice_count
    cdef double choice_total

    cdef int rebuild(self, unsigned blocks) except -1
    cdef double weigh_lines(self, unsigned blocks, int begin, int end, int count) except? -1
    cdef int survey(self) except -1
    cdef list connected(self)
    cdef double inverse_size(self) except -1

    cdef inline int worms(self) noexcept:
        return 2 * (self.space == WORM) + 4 * (self.space == LEGS)


cdef inline unsigned block_bit(Configuration self, const Operator* operator) noexcept:
    return 1u << self.block_of[operator.code >> 1]
