"""The moves that concern the whole of time, or a long stretch of it."""

cimport cython
from libc.math cimport INFINITY, exp, log

from pyctint.kernels.hybridisation._configuration cimport (
    CLOSED,
    LEGS,
    OPEN,
    WORM,
    Choices,
    Configuration,
    block_bit,
)
from pyctint.kernels.hybridisation._determinant cimport Determinant, turned
from pyctint.kernels.hybridisation._numbers cimport Random, below, element, magnitude, uniform
from pyctint.kernels.hybridisation._sweep cimport Step
from pyctint.kernels.hybridisation._trace cimport Atom, Operator, Trace, route, target

import numpy as np


cdef double _chance_of_state(
    Trace trace, const Operator* operators, int* state, Random* random
) noexcept:
    """Of an outer state within its subspace, by its decay across beta. With ``random``, draw it."""
    cdef double weights[256]
    cdef int k, subspace = operators[0].subspace, size = trace.atom.size[subspace]
    cdef const double* excitations = trace.atom.excitations + subspace * trace.atom.plane
    cdef double gap = trace.beta, total = 1.0
    if trace.count:
        gap += operators[0].time - operators[trace.count - 1].time
    weights[0] = 1.0
    for k in range(1, size):
        weights[k] = exp(-min(gap * excitations[k], 300.0))
        total += weights[k]
    if random:
        state[0] = _draw(weights, size, total * uniform(random))
    return weights[state[0]] / total


cdef inline int _draw(const double* weights, int count, double left) noexcept:
    cdef int k = 0
    while k < count - 1 and left > weights[k]:
        left -= weights[k]
        k += 1
    return k


cdef double _weigh_outer(Trace trace, int* state, Random* random) noexcept:
    """Draw an outer state for a draft of all operators. Returns the ratio, with the chances."""
    cdef double back = _chance_of_state(trace, trace.operators, &trace.first_state, NULL)
    cdef double forth = _chance_of_state(trace, trace.draft, state, random)
    return back / forth * trace.weigh_between(0, trace.count, state[0], state[0])


@cython.final
cdef class Origin(Step):
    """Another origin of time, and another outer state there. No determinant changes."""

    cdef double* counts

    def __init__(self):
        self.every, self.counts = 1, self.allocate(2)

    cdef int run(self, Configuration configuration) except -1:
        if configuration.space == OPEN:
            return 0
        cdef Trace trace = configuration.trace
        cdef double origin = trace.beta * uniform(&configuration.random)
        cdef int k, state, count = trace.count, first = 0
        while trace.operators[first].time < origin:
            first += 1
        for k in range(count):
            trace.draft[k] = trace.operators[first + k - (count if first + k >= count else 0)]
            trace.draft[k].time = turned(trace.draft[k].time, origin, trace.beta)
        trace.draft[count].subspace = trace.operators[first].subspace
        cdef double ratio = _weigh_outer(trace, &state, &configuration.random)
        self.counts[0] += 1
        if uniform(&configuration.random) < ratio:
            trace.commit_between(0, count, state, state)
            for k in range(configuration.block_count):
                (<Determinant>configuration.blocks[k]).turn(origin)
            self.counts[1] += 1
        return 0


cdef long _relabel(
    Configuration configuration, const signed char* codes, int begin, int end
) noexcept:
    """Draft a stretch with other codes. Returns the blocks that change, or -1 if the worm
    might be one that is not measured."""
    cdef Trace trace = configuration.trace
    cdef Operator* each
    cdef int ends[2]
    cdef int k, code, found = 0
    cdef unsigned blocks = 0
    for k in range(begin, end):
        each = trace.draft + k - begin
        each[0] = trace.operators[k]
        each.code = codes[each.code]
        if each.code != trace.operators[k].code and not each.worm:
            blocks |= block_bit(configuration, each) | block_bit(configuration, trace.operators + k)
    if configuration.space != WORM:
        return -1 if configuration.space == LEGS else <long>blocks
    for k in range(trace.count):
        if trace.operators[k].worm:
            code = trace.operators[k].code
            ends[found] = codes[code] if begin <= k < end else code
            found += 1
    if (ends[0] ^ ends[1]) & 1 and configuration.joined[ends[0] >> 1][ends[1] >> 1]:
        return blocks
    return -1


cdef inline bint _accepts(Configuration configuration, double ratio, double logarithm) noexcept:
    return ratio > 0 and log(uniform(&configuration.random) / ratio) < logarithm


@cython.final
cdef class Exchange(Step):
    """Gives all operators other codes, by one of some ``maps`` that are their own inverses.

    The outer subspace is drawn anew among those that the operators take back to themselves, so
    the identity is of use too: it fills or empties a flavour that has no operators.
    """

    cdef double* counts
    cdef const signed char[:, ::1] maps
    cdef double[::1] chances
    cdef int[::1] found

    def __init__(self, Configuration configuration not None, maps, int every):
        self.every, self.maps, self.counts = every, maps, self.allocate((len(maps), 2))
        self.chances = np.zeros(configuration.trace.atom.subspaces)
        self.found = np.zeros(configuration.trace.atom.subspaces, np.intc)

    cdef int find_closed(self, Trace trace, const Operator* operators) noexcept:
        """Their chances go mostly by a bound on the weight, and a quarter of them evenly."""
        cdef const Atom* atom = &trace.atom
        cdef int first, subspace, k, count = 0
        cdef double action, time, least = INFINITY, total = 0.0
        for first in range(atom.subspaces):
            subspace, action, time = first, 0.0, 0.0
            for k in range(trace.count):
                action += (operators[k].time - time) * atom.lowest[subspace]
                time, subspace = operators[k].time, target(atom, subspace, operators[k].code)
                if subspace == atom.subspaces:
                    break
            if subspace == first:
                action += (trace.beta - time) * atom.lowest[subspace]
                self.found[count], self.chances[count], least = first, action, min(least, action)
                count += 1
        for k in range(count):
            self.chances[k] = exp(max(least - self.chances[k], -50.0))
            total += self.chances[k]
        for k in range(count):
            self.chances[k] = 0.75 * self.chances[k] / total + 0.25 / count
        return count

    cdef int run(self, Configuration configuration) except -1:
        if configuration.space == OPEN:
            return 0
        cdef Trace trace = configuration.trace
        cdef Random* random = &configuration.random
        cdef int k, state, count = trace.count, chosen = below(random, self.maps.shape[0])
        cdef long blocks = _relabel(configuration, &self.maps[chosen, 0], 0, count)
        cdef int options = 0 if blocks < 0 else self.find_closed(trace, trace.draft)
        self.counts[2 * chosen] += 1
        if not options:
            return 0
        k = _draw(&self.chances[0], options, uniform(random))
        cdef double ratio = 1 / self.chances[k]
        trace.draft[count].subspace = route(&trace.atom, trace.draft, count, self.found[k])
        for k in range(self.find_closed(trace, trace.operators)):
            if self.found[k] == trace.operators[0].subspace:
                ratio *= self.chances[k]
        ratio *= _weigh_outer(trace, &state, random)
        if ratio and _accepts(
            configuration, ratio, configuration.weigh_lines(blocks, 0, count, count)
        ):
            trace.commit_between(0, count, state, state)
            configuration.rebuild(blocks)
            self.counts[2 * chosen + 1] += 1
        return 0


@cython.final
cdef class Domain(Step):
    """Gives a stretch of operators other codes, which makes, removes or shifts a domain.

    It succeeds between two times at which the map leaves the atom as it is. In the Kondo regime
    those are the short visits to the empty or the full level, and any two of them will do.
    """

    cdef double* counts
    cdef const signed char[:, ::1] maps
    cdef int tries

    def __init__(self, maps, int tries):
        self.every, self.maps, self.tries = 1, maps, tries
        self.counts = self.allocate((len(maps), 3))

    cdef int run(self, Configuration configuration) except -1:
        cdef Trace trace = configuration.trace
        cdef Random* random = &configuration.random
        cdef int _, chosen, begin, end, last
        cdef long blocks
        cdef double ratio, octaves = log(trace.count + 1.0)
        for _ in range(self.tries if trace.count else 0):
            chosen, begin = below(random, self.maps.shape[0]), below(random, trace.count)
            end = begin + <int>exp(octaves * uniform(random))
            self.counts[3 * chosen] += 1
            if end > trace.count:
                continue
            last = trace.operators[begin].subspace
            for blocks in range(begin, end):
                last = target(&trace.atom, last, self.maps[chosen, trace.operators[blocks].code])
                if last == trace.atom.subspaces:
                    break
            if last != trace.operators[end].subspace:
                continue
            blocks = _relabel(configuration, &self.maps[chosen, 0], begin, end)
            if blocks <= 0:
                continue
            route(&trace.atom, trace.draft, end - begin, trace.operators[begin].subspace)
            ratio = trace.weigh(begin, end, end - begin)
            self.counts[3 * chosen + 2] += 1
            if ratio and _accepts(
                configuration, ratio, configuration.weigh_lines(blocks, begin, end, end - begin)
            ):
                trace.commit(begin, end, end - begin)
                configuration.rebuild(blocks)
                self.counts[3 * chosen + 1] += 1
        return 0


@cython.final
cdef class Reconnection(Step):
    """Draws which pair has no line, if any, by the weights that the survey has found."""

    cdef double* counts

    def __init__(self):
        self.every, self.counts = 1, self.allocate(2)

    cdef int run(self, Configuration configuration) except -1:
        if configuration.space >= OPEN:
            return 0
        cdef double left = configuration.choice_total * uniform(&configuration.random)
        cdef Choices* chosen = configuration.choices
        cdef Choices* last = chosen + configuration.choice_count - 1
        cdef Operator* each
        cdef double time[2]
        cdef int k, kind
        cdef bint worm
        cdef unsigned blocks = 0
        left -= magnitude(configuration.closed)
        cdef bint closed = left <= 0 or last < chosen
        if not closed:
            while chosen < last and left > chosen.total:
                left -= chosen.total
                chosen += 1
            left /= configuration.worm_weight * magnitude(chosen.factor)
            _draw_ends(chosen, left, time)
        cdef bint unchanged = closed and configuration.space == CLOSED
        for k in range(0 if unchanged else configuration.trace.count):
            each = configuration.trace.operators + k
            kind = each.code & 1
            worm = not closed and each.time == time[kind]
            if worm:
                worm = configuration.block_of[each.code >> 1] == chosen.block[kind]
                time[kind] = -1 if worm else time[kind]
            if worm != each.worm:
                each.worm = worm
                blocks |= block_bit(configuration, each)
        configuration.space = CLOSED if closed else WORM
        self.counts[0] += 1
        if blocks:
            self.counts[1] += 1
            configuration.rebuild(blocks)
        return 0


cdef void _draw_ends(const Choices* choices, double left, double* time) noexcept:
    cdef int i, j, width = choices.lines[1].width, plane = choices.lines[1].plane
    cdef double size
    for j in range(choices.count[0]):
        for i in range(choices.count[1]):
            size = magnitude(element(width, choices.values + j * width * plane + i, plane))
            if size:
                time[0], time[1] = choices.lines[0].time[0][j], choices.lines[1].time[1][i]
            left -= size
            if left < 0:
                return
