cimport cython
from libc.math cimport exp

from pyctint.kernels.hybridisation._numbers cimport Number, magnitude
from pyctint.kernels.linalg._table cimport Buffer


cdef extern from "trace.h":
    ctypedef struct Operator:
        double time
        int subspace
        short code, worm

    ctypedef struct Atom:
        int subspaces, codes, width, lanes, plane, record
        const int* size
        const int* target
        const int* matrix_at
        const double* lowest
        const double* excitations
        const double* elements

    void carry(
        const Atom* atom, const Operator* next, int count, bint backward, double time,
        const double* ket, double* out,
    )
    Number overlap(
        const Atom* atom, int subspace, double time, const double* left, const double* right
    )
    Number mean_energy(
        const Atom* atom, int subspace, double time, const double* left, const double* right
    )
    void evolve(
        const Atom* atom, int subspace, double time, int code, const double* ket, double* out
    )
    void add_projector(
        const Atom* atom, int rows, int size, Number factor, const double* left,
        const double* right, double* matrix,
    )


@cython.final
cdef class Trace:
    cdef Atom atom
    cdef object tables
    cdef readonly double beta
    cdef readonly int count
    cdef int capacity, first_state, last_state
    cdef Buffer sequence, drafted, vectors
    cdef Operator* operators
    cdef Operator* draft
    cdef double* kets
    cdef double* bras
    cdef double* carried
    cdef int known_kets, known_bras
    cdef Number value, proposed_value
    cdef double exponent, proposed_exponent

    cdef int reserve(self, int count) except -1
    cdef void set_state(self, double* ket, int state) noexcept
    cdef void restart(self) noexcept
    cdef double weigh(self, int begin, int end, int count) noexcept
    cdef double weigh_between(
        self, int begin, int count, int first_state, int last_state
    ) noexcept
    cdef void commit(self, int begin, int end, int count) noexcept
    cdef void commit_between(
        self, int begin, int count, int first_state, int last_state
    ) noexcept


cdef inline int target(const Atom* atom, int subspace, int code) noexcept:
    """Where an operator leads; ``atom.subspaces`` if nowhere, and from there too."""
    return atom.target[subspace * atom.codes + code]


cdef inline int route(const Atom* atom, Operator* operators, int count, int subspace) noexcept:
    """Label the operators with their subspaces, starting from one, and return the last."""
    cdef int k
    for k in range(count):
        operators[k].subspace = subspace
        subspace = target(atom, subspace, operators[k].code)
        if subspace == atom.subspaces:
            break
    return subspace


cdef inline int redraft(
    Trace self, int begin, int end, const Operator* added, int adding, const int* dropped,
    int dropping,
) noexcept:
    """Draft the operators from begin to end with these changes, both in ascending order.

    Returns the subspace after them.
    """
    cdef Operator* operators = self.operators
    cdef Operator* draft = self.draft
    cdef const Atom* atom = &self.atom
    cdef int subspace = operators[begin].subspace
    while (begin < end or adding) and subspace != atom.subspaces:
        if adding and (begin == end or added.time <= operators[begin].time):
            draft[0] = added[0]
            added, adding = added + 1, adding - 1
        elif dropping and dropped[0] == begin:
            dropped, dropping, begin = dropped + 1, dropping - 1, begin + 1
            continue
        else:
            draft[0] = operators[begin]
            begin += 1
        draft.subspace, subspace = subspace, target(atom, subspace, draft.code)
        draft += 1
    return subspace


cdef inline int index_after(Trace self, int index, double time) noexcept:
    """Of the first operator from this one on that is not earlier."""
    while self.operators[index].time < time:
        index += 1
    return index


cdef inline void in_order(const Operator* few, int count, Operator* ordered) noexcept:
    cdef int k, done
    for done in range(count):
        k = done
        while k and ordered[k - 1].time > few[done].time:
            ordered[k] = ordered[k - 1]
            k -= 1
        ordered[k] = few[done]


cdef inline double* ket_before(Trace self, int index) noexcept:
    """The first state, carried through the operators before this one."""
    cdef int known = self.known_kets, record = self.atom.record
    if index > known:
        carry(
            &self.atom, self.operators + known, index - known, False,
            self.operators[known - 1].time, self.kets + known * record,
            self.kets + (known + 1) * record,
        )
        self.known_kets = index
    return self.kets + index * record


cdef inline double* bra_from(Trace self, int index) noexcept:
    """The last state, carried back through the operators from this one on."""
    cdef int known = self.known_bras, record = self.atom.record, wanted = self.count - index
    cdef Operator* reached = self.operators + self.count - known
    if wanted > known:
        carry(
            &self.atom, reached - 1, wanted - known, True, reached.time, self.bras + known * record,
            self.bras + (known + 1) * record,
        )
        self.known_bras = wanted
    return self.bras + wanted * record


cdef inline double scale_of(const Atom* atom, const double* ket) noexcept:
    return ket[atom.width * atom.plane]


cdef inline double proposed_ratio(Trace self) noexcept:
    cdef double change = min(self.proposed_exponent - self.exponent, 300.0)
    return magnitude(self.proposed_value) / magnitude(self.value) * exp(max(change, -600.0))
