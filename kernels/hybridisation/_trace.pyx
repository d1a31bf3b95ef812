"""The local part of the weight, <last| T exp(-beta H_loc) operators |first>.

The two outer states are eigenstates, and part of the configuration (the state sampling of
w2dynamics), so only vectors are ever carried. The ket before each
operator and the bra after it are kept for as long as they hold, and a proposal then multiplies only
the operators in the stretch that it changes.
"""

cimport cython
from libc.math cimport log
from libc.string cimport memcpy, memmove, memset

from pyctint.kernels.hybridisation._numbers cimport scaled


@cython.final
cdef class Trace:
    """Operators in ascending time, between two sentinels at 0 and beta.

    A move writes what is to replace some of them into ``draft``, labels it by `route`, and then
    calls `weigh` and perhaps `commit`. The weight is ``value`` times exp(``exponent``).
    """

    def __init__(self, tables, double beta):
        cdef const int[::1] size = tables.size
        cdef const int[:, ::1] targets = tables.target, matrix_at = tables.matrix_at
        cdef const double[::1] lowest = tables.lowest, elements = tables.elements
        cdef const double[:, ::1] excitations = tables.excitations
        self.tables, self.beta = tables, beta
        self.atom.subspaces, self.atom.codes = len(size), targets.shape[1]
        self.atom.width, self.atom.plane = tables.width, excitations.shape[1]
        self.atom.lanes = min(self.atom.plane, 8)
        self.atom.record = self.atom.width * self.atom.plane + self.atom.lanes
        self.atom.size, self.atom.target = &size[0], &targets[0, 0]
        self.atom.matrix_at, self.atom.lowest = &matrix_at[0, 0], &lowest[0]
        self.atom.excitations, self.atom.elements = &excitations[0, 0], &elements[0]
        self.sequence, self.drafted, self.vectors = Buffer(), Buffer(), Buffer()
        self.reserve(0)
        self.operators[0].time = beta
        self.restart()

    cdef int reserve(self, int count) except -1:
        """Make room for so many operators, and for a move that adds some."""
        if count + 4 < self.capacity:
            return 0
        self.capacity = count + count // 2 + 32
        cdef Py_ssize_t rows = self.capacity + 2, each = rows * self.atom.record
        self.operators = <Operator*>self.sequence.extend(rows * sizeof(Operator)) + 1
        self.draft = <Operator*>self.drafted.reserve(rows * sizeof(Operator))
        self.kets = <double*>self.vectors.reserve(3 * each * sizeof(double))
        self.bras, self.carried = self.kets + each, self.kets + 2 * each
        self.set_state(self.kets, self.first_state)
        self.set_state(self.bras, self.last_state)
        self.known_kets = self.known_bras = 0
        return 0

    cdef void set_state(self, double* ket, int state) noexcept:
        memset(ket, 0, self.atom.record * sizeof(double))
        ket[state] = 1.0

    cdef void restart(self) noexcept:
        """Weigh the operators and the outer states anew."""
        self.set_state(self.kets, self.first_state)
        self.set_state(self.bras, self.last_state)
        self.known_kets = self.known_bras = 0
        self.weigh(0, 0, 0)
        self.commit(0, 0, 0)

    cdef double weigh(self, int begin, int end, int count) noexcept:
        """The ratio of moduli if ``count`` drafted operators replace those from begin to end."""
        cdef Operator* after = self.operators + end
        _weigh(self, begin, count, ket_before(self, begin), bra_from(self, end), after)
        return proposed_ratio(self)

    cdef double weigh_between(
        self, int begin, int count, int first_state, int last_state
    ) noexcept:
        """The same if they replace all from ``begin`` on, and the outer states change too.

        ``draft[count].subspace`` is the last one. The first state can change only if begin is 0.
        """
        cdef double* first = self.carried + self.capacity * self.atom.record
        cdef double* last = first + self.atom.record
        self.set_state(first, first_state)
        self.set_state(last, last_state)
        self.draft[count].time = self.beta
        _weigh(self, begin, count, ket_before(self, begin) if begin else first, last,
               self.draft + count)
        return proposed_ratio(self)

    cdef void commit(self, int begin, int end, int count) noexcept:
        cdef int record = self.atom.record
        if end - begin != count:
            memmove(
                self.operators + begin + count, self.operators + end,
                (self.count + 1 - end) * sizeof(Operator),
            )
        memcpy(self.operators + begin, self.draft, count * sizeof(Operator))
        memcpy(self.kets + (begin + 1) * record, self.carried, count * record * sizeof(double))
        self.known_kets, self.known_bras = begin + count, min(self.known_bras, self.count - end)
        self.count += count - (end - begin)
        self.value, self.exponent = self.proposed_value, self.proposed_exponent
        cdef double size = magnitude(self.value)
        if 0 < size < 1e-100:
            self.value, self.exponent = scaled(self.value, 1 / size), self.exponent + log(size)

    cdef void commit_between(
        self, int begin, int count, int first_state, int last_state
    ) noexcept:
        self.operators[self.count].subspace = self.draft[count].subspace
        self.first_state, self.last_state = first_state, last_state
        self.set_state(self.kets, first_state)
        self.set_state(self.bras, last_state)
        self.commit(begin, self.count, count)


cdef inline void _weigh(
    Trace self, int begin, int count, const double* ket, const double* bra, const Operator* after
) noexcept:
    cdef double time = self.operators[begin - 1].time
    if count:
        carry(&self.atom, self.draft, count, False, time, ket, self.carried)
        ket, time = self.carried + (count - 1) * self.atom.record, self.draft[count - 1].time
    self.proposed_value = overlap(&self.atom, after.subspace, after.time - time, bra, ket)
    self.proposed_exponent = (
        scale_of(&self.atom, ket) + scale_of(&self.atom, bra)
        - (after.time - time) * self.atom.lowest[after.subspace]
    )
