"""A configuration of the hybridisation expansion, whose weight is

    <last| T exp(-beta H_loc) prod_k c(tau_k) c+(tau'_k) |first> prod_blocks det Delta(tau' - tau).

It is sampled by its modulus, times ``worm_weight`` if one pair has no line, times
``legs_weight`` if two have none, or times ``open_weight`` if the outer states differ.
"""

cimport cython
from libc.math cimport INFINITY, log
from libc.string cimport memset

from pyctint.kernels.hybridisation._determinant cimport (
    Determinant,
    border,
    find,
    inverse_at,
    replacements,
    sum_of_moduli,
)
from pyctint.kernels.hybridisation._numbers cimport (
    element,
    magnitude,
    number,
    plus,
    scaled,
    set_element,
    times,
)
from pyctint.kernels.hybridisation._trace cimport bra_from, ket_before, mean_energy, route

import numpy as np


@cython.final
cdef class Configuration:
    """``blocks`` lists each determinant's flavours, and G may join the flavours in ``joined``."""

    def __init__(self, Trace trace not None, blocks, hybridisations, joined):
        if len(joined) > MOST_FLAVOURS:
            raise ValueError(f"there are more than {MOST_FLAVOURS} flavours")
        self.trace, self.block_count, self.flavours = trace, len(blocks), len(joined)
        self.determinants = [Determinant(each) for each in hybridisations]
        self.spares = [Determinant(each) for each in hybridisations]
        for block, members in enumerate(blocks):
            self.blocks[block] = <PyObject*>self.determinants[block]
            self.sizes[block] = len(members)
            for place, flavour in enumerate(members):
                self.block_of[flavour], self.place_of[flavour] = block, place
                self.flavour_at[block][place] = flavour
        for a, b in np.argwhere(joined):
            self.joined[a][b] = True
        self.surveyed, self.worm_values = Buffer(), Buffer()

    def state(self):
        """Rows (time, code, whether it is the worm's), and the outer (subspace, state, state)."""
        cdef Trace trace = self.trace
        cdef Operator* each = trace.operators
        rows = [(each[k].time, each[k].code, each[k].worm) for k in range(trace.count)]
        outer = each[0].subspace, trace.first_state, trace.last_state
        return np.array(rows, float).reshape(-1, 3), np.array(outer, np.int64)

    def load(self, const double[:, :] rows, outer):
        """Take a `state`, and return whether it has a weight. If not, load another."""
        cdef Trace trace = self.trace
        cdef int k, count = len(rows), first = outer[0], worms = 0, charge = 0
        cdef double time = 0.0
        trace.reserve(count)
        trace.count = 0
        for k in range(count):
            if not (time <= rows[k, 0] <= trace.beta and 0 <= rows[k, 1] < 2 * self.flavours):
                return False
            time = trace.operators[k].time = rows[k, 0]
            trace.operators[k].code, trace.operators[k].worm = <int>rows[k, 1], rows[k, 2] != 0
            worms += trace.operators[k].worm
            charge += trace.operators[k].worm * (2 * (trace.operators[k].code & 1) - 1)
        if not 0 <= first < trace.atom.subspaces or worms > 4 or charge:
            return False
        cdef int last = route(&trace.atom, trace.operators, count, first)
        if last == trace.atom.subspaces or not 0 <= outer[1] < trace.atom.size[first]:
            return False
        if not 0 <= outer[2] < trace.atom.size[last] or (last == first and outer[1] != outer[2]):
            return False
        trace.count, trace.first_state, trace.last_state = count, outer[1], outer[2]
        trace.operators[count].time, trace.operators[count].subspace = trace.beta, last
        self.space = OPEN if last != first else LEGS if worms > 2 else WORM if worms else CLOSED
        trace.restart()
        return self.rebuild(~0u) and magnitude(trace.value) > 0 and not (worms and last != first)

    def weight(self):
        """Its phase, and the logarithm of its modulus."""
        self.survey()
        return complex(self.phase.real, self.phase.imag), _logarithm(self)

    def refresh(self):
        """Make all anew from the operators, as `load` does, and return how far the weight moves."""
        cdef double before = _logarithm(self)
        self.trace.restart()
        return abs(_logarithm(self) - before) if self.rebuild(~0u) else INFINITY

    cdef int rebuild(self, unsigned blocks) except -1:
        """Make these determinants and their inverses anew, and return whether all are regular."""
        cdef int block
        cdef bint regular = True
        _empty(self, self.determinants, blocks)
        _fill(self, self.determinants, blocks, self.trace.operators, self.trace.count)
        for block in range(self.block_count):
            if blocks >> block & 1:
                regular &= (<Determinant>self.blocks[block]).factorise(True)
        return regular

    cdef double weigh_lines(self, unsigned blocks, int begin, int end, int count) except? -1:
        """The logarithm of these determinants' ratio, for the draft of `Trace.weigh`."""
        cdef Trace trace = self.trace
        cdef Determinant spare
        cdef double change = 0.0
        cdef int block
        _empty(self, self.spares, blocks)
        _fill(self, self.spares, blocks, trace.operators, begin)
        _fill(self, self.spares, blocks, trace.draft, count)
        _fill(self, self.spares, blocks, trace.operators + end, trace.count - end)
        for block in range(self.block_count):
            if blocks >> block & 1:
                spare = self.spares[block]
                if not spare.factorise(False):
                    return -INFINITY
                change += spare.exponent - (<Determinant>self.blocks[block]).logarithm()
        return change

    cdef list connected(self):
        """The determinants if every operator had a line, or None if one of them would vanish."""
        cdef Trace trace = self.trace
        cdef Determinant each
        cdef int k
        if not self.worms():
            return self.determinants
        for k in range(trace.count):
            trace.draft[k] = trace.operators[k]
            trace.draft[k].worm = False
        _empty(self, self.spares, ~0u)
        _fill(self, self.spares, ~0u, trace.draft, trace.count)
        for each in self.spares:
            if not each.factorise(True):
                return None
        return self.spares

    cdef double inverse_size(self) except -1:
        """The sum of the moduli in their inverses."""
        cdef list determinants = self.connected()
        cdef Determinant each
        cdef double total = 0.0
        if determinants is None:
            return INFINITY
        for each in determinants:
            total += _moduli(&each.lines, each.lines.inverse, each.lines.count, each.lines.count)
        return total

    cdef int survey(self) except -1:
        """Find what the measurements share.

        That is the phase; all kets and bras; each operator's slot; the mean energy before each
        operator and after the last; and the weights of all other ways to draw the lines: ``closed``
        without a worm, and the ``choices`` with one. ``choice_total`` sums them as sampled.

        ``share`` is the phase times the chance of ``closed`` among them. Means in the partition
        function are weighted by it, which bounds those that divide by a determinant.
        """
        cdef Trace trace = self.trace
        cdef Operator* operators = trace.operators
        cdef int k, count = trace.count
        self.energies = <Number*>self.surveyed.reserve((count + 1) * (sizeof(Number) + 8))
        self.slots = <int*>(self.energies + count + 1)
        ket_before(trace, count)
        bra_from(trace, 0)
        for k in range(count + 1):
            self.energies[k] = mean_energy(
                &trace.atom, operators[k].subspace, operators[k].time - operators[k - 1].time,
                bra_from(trace, k), ket_before(trace, k),
            )
        _find_phase(self, self.slots + count)
        return _find_choices(self)


cdef double _logarithm(Configuration self) noexcept:
    cdef double total = self.trace.exponent + log(magnitude(self.trace.value))
    cdef int block
    for block in range(self.block_count):
        total += (<Determinant>self.blocks[block]).logarithm()
    return total


cdef double _moduli(const Lines* lines, const double* values, int rows, int columns) noexcept:
    cdef double total = 0.0
    cdef int j
    for j in range(rows):
        total += sum_of_moduli(
            lines.width, columns, values + j * lines.width * lines.plane, lines.plane
        )
    return total


cdef void _empty(Configuration self, list determinants, unsigned blocks) noexcept:
    cdef int block
    for block in range(self.block_count):
        if blocks >> block & 1:
            (<Determinant>determinants[block]).clear()


cdef int _fill(
    Configuration self, list determinants, unsigned blocks, const Operator* operators, int count
) except -1:
    cdef int k, flavour, kind, slot
    cdef PyObject* each
    for k in range(count):
        if operators[k].worm or not blocks & block_bit(self, operators + k):
            continue
        flavour, kind = operators[k].code >> 1, operators[k].code & 1
        each = <PyObject*>determinants[self.block_of[flavour]]
        slot = (<Determinant>each).filled[kind]
        if slot + 3 >= (<Determinant>each).lines.plane:
            (<Determinant>each).reserve(slot + 1)
        (<Determinant>each).lines.time[kind][slot] = operators[k].time
        (<Determinant>each).lines.place[kind][slot] = self.place_of[flavour]
        (<Determinant>each).filled[kind] = slot + 1
    return 0


cdef inline Lines* _lines(Configuration self, int block) noexcept:
    return &(<Determinant>self.blocks[block]).lines


cdef void _find_phase(Configuration self, int* places) noexcept:
    """``places`` is for where each operator, from the latest on, stands in the product of pairs."""
    cdef Operator* each
    cdef int start[MOST_FLAVOURS]
    cdef int k, block, other, kind, count = self.trace.count, filled = self.worms()
    cdef int legs[2]
    legs[0], legs[1] = 0, 1
    cdef Number phase = scaled(self.trace.value, 1 / magnitude(self.trace.value))
    for block in range(self.block_count):
        start[block] = filled
        filled += 2 * _lines(self, block).count
        phase = times(phase, (<Determinant>self.blocks[block]).value)
        phase = scaled(phase, 1 / magnitude(phase))
    for k in range(count):
        each = self.trace.operators + k
        block, kind = self.block_of[each.code >> 1], each.code & 1
        if each.worm:
            self.slots[k], places[count - 1 - k] = _lines(self, block).count, legs[kind]
            legs[kind] += 2
        else:
            self.slots[k] = find(_lines(self, block), kind, each.time)
            places[count - 1 - k] = start[block] + 2 * self.slots[k] + kind
    cdef int swaps = 0
    for k in range(count):
        while places[k] != places[places[k]]:
            other = places[k]
            places[k] = places[other]
            places[other] = other
            swaps += 1
    self.phase = scaled(phase, 1 - 2 * (swaps & 1))


cdef int _find_choices(Configuration self) except -1:
    cdef Choices* each
    cdef Lines* lines
    cdef int block, held = -1
    self.closed, self.choice_count = number(self.space == CLOSED, 0), 0
    if self.space == WORM:
        held = _find_worm_choices(self)
    for block in range(self.block_count):
        lines, each = _lines(self, block), self.choices + self.choice_count
        if block != held and lines.count and magnitude(self.closed):
            each.block[0] = each.block[1] = block
            each.count[0] = each.count[1] = lines.count
            each.lines[0] = each.lines[1] = lines
            each.values, each.factor = lines.inverse, self.closed
            self.choice_count += 1
    self.choice_total = magnitude(self.closed)
    for block in range(self.choice_count):
        each = self.choices + block
        each.total = _moduli(each.lines[1], each.values, each.count[0], each.count[1])
        each.total *= self.worm_weight * magnitude(each.factor)
        self.choice_total += each.total
    self.share = number(0, 0)
    # Less is what rounding leaves of a determinant that vanishes.
    if magnitude(self.closed) > 1e-8 * self.choice_total:
        self.share = scaled(times(self.phase, self.closed), 1 / self.choice_total)
    return 0


cdef int _find_worm_choices(Configuration self) except -2:
    """They are the cofactors of the matrix with the worm's row and column, which may be singular.

    Returns the block that holds both ends, or -1.
    """
    cdef Choices* own = self.choices
    cdef Operator* each
    cdef Lines* lines
    cdef double time[2]
    cdef int place[2]
    cdef int k, i, j, kind
    for k in range(self.trace.count):
        each = self.trace.operators + k
        if each.worm:
            kind = each.code & 1
            own.block[kind] = self.block_of[each.code >> 1]
            lines = own.lines[kind] = _lines(self, own.block[kind])
            time[kind] = lines.time[kind][lines.count] = each.time
            place[kind] = lines.place[kind][lines.count] = self.place_of[each.code >> 1]
            own.count[kind] = lines.count + 1
    cdef bint together = own.block[0] == own.block[1]
    for kind in range(2):
        replacements(
            &(<Determinant>self.blocks[own.block[kind]]).table, own.lines[kind], kind, time[kind],
            place[kind],
        )
    lines = own.lines[1]
    if together:
        self.closed = border(&(<Determinant>self.blocks[own.block[0]]).table, lines, time, place)
    cdef int width = lines.width, plane = lines.plane
    cdef Py_ssize_t size = own.count[0] * width * plane * sizeof(double)
    cdef double* values = <double*>memset(self.worm_values.reserve(size), 0, size)
    cdef double* u = own.lines[0].inverse_times_column
    cdef double* v = lines.row_times_inverse
    cdef Number value
    set_element(width, u + own.lines[0].count, own.lines[0].plane, number(-1, 0))
    set_element(width, v + lines.count, plane, number(-1, 0))
    for j in range(own.count[0]):
        for i in range(own.count[1]):
            value = times(element(width, u + j, own.lines[0].plane), element(width, v + i, plane))
            if together:
                value = plus(value, times(self.closed, inverse_at(lines, j, i)))
            set_element(width, values + j * width * plane + i, plane, value)
    own.values, own.factor, self.choice_count = values, number(1, 0), 1
    return own.block[0] if together else -1
