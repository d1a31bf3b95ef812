"""The moves of the worm with four legs, by which the two-particle function is measured."""

cimport cython
from libc.math cimport exp, fabs, log

from pyctint.kernels.hybridisation._configuration cimport CLOSED, LEGS, Configuration
from pyctint.kernels.hybridisation._determinant cimport Determinant, replacement
from pyctint.kernels.hybridisation._numbers cimport Number, Random, below, magnitude, uniform
from pyctint.kernels.hybridisation._sweep cimport Step
from pyctint.kernels.hybridisation._trace cimport Operator, Trace, in_order, index_after, redraft

import numpy as np


@cython.final
cdef class Legs(Step):
    """Makes or removes all four at once, and lets one of them take over another operator's line.

    Args:
        proposed: Whether they may have the flavours [annihilator, creator, annihilator, creator].
        shortest: Above it, the logarithm of the distance within each pair is uniform.
    """

    cdef double* counts
    cdef const unsigned char[:, :, :, ::1] proposed
    cdef const int[:, ::1] flavours
    cdef int tries
    cdef double beta, shortest, octaves

    def __init__(self, proposed, double beta, double shortest, int tries):
        self.proposed = np.ascontiguousarray(proposed, np.uint8)
        self.flavours = np.ascontiguousarray(np.argwhere(proposed), np.intc)
        self.beta, self.shortest, self.octaves = beta, shortest, log(1 + beta / 2 / shortest)
        self.every, self.tries, self.counts = 1, tries, self.allocate(2)

    cdef int run(self, Configuration configuration) except -1:
        cdef int _
        for _ in range(self.tries):
            self.counts[0] += 1
            if configuration.space == CLOSED:
                self.counts[1] += below(&configuration.random, 2) and self.insert(configuration)
            elif configuration.space == LEGS:
                self.counts[1] += (
                    self.remove(configuration) if below(&configuration.random, 2)
                    else self.trade(configuration)
                )
        return 0

    cdef double density(self, const Operator* legs) noexcept:
        """With which `insert` draws these four, whichever way it pairs them up."""
        cdef const Operator* ends[2][2]
        cdef int k, first, second
        cdef int found[2]
        cdef double total = 0.0
        found[0] = found[1] = 0
        for k in range(4):
            ends[legs[k].code & 1][found[legs[k].code & 1]] = legs + k
            found[legs[k].code & 1] += 1
        for first in range(2):
            for second in range(2):
                if self.proposed[
                    ends[0][first].code >> 1, ends[1][second].code >> 1,
                    ends[0][1 - first].code >> 1, ends[1][1 - second].code >> 1,
                ]:
                    total += self.pair_density(ends[0][first], ends[1][second]) * self.pair_density(
                        ends[0][1 - first], ends[1][1 - second]
                    )
        return total / self.flavours.shape[0]

    cdef inline double pair_density(self, const Operator* one, const Operator* other) noexcept:
        cdef double distance = self.beta / 2 - fabs(self.beta / 2 - fabs(one.time - other.time))
        return 0.5 / (self.beta * self.octaves * (distance + self.shortest))

    cdef int insert(self, Configuration configuration) except -1:
        cdef Trace trace = configuration.trace
        cdef Random* random = &configuration.random
        cdef Operator drawn[4]
        cdef Operator legs[4]
        cdef int k, row = below(random, self.flavours.shape[0])
        cdef double time = 0.0
        for k in range(4):
            if k & 1:
                time += (2 * below(random, 2) - 1) * self.shortest * (
                    exp(self.octaves * uniform(random)) - 1
                )
                time += self.beta * ((time < 0) - (time >= self.beta))
            else:
                time = self.beta * uniform(random)
            drawn[k].time, drawn[k].code, drawn[k].worm = time, 2 * self.flavours[row, k] + k % 2, 1
        in_order(drawn, 4, legs)
        trace.reserve(trace.count)
        cdef int begin = index_after(trace, 0, legs[0].time)
        cdef int end = index_after(trace, begin, legs[3].time)
        if redraft(trace, begin, end, legs, 4, NULL, 0) != trace.operators[end].subspace:
            return False
        cdef double ratio = configuration.legs_weight * trace.weigh(begin, end, end - begin + 4)
        if not uniform(random) * self.density(legs) < ratio:
            return False
        trace.commit(begin, end, end - begin + 4)
        configuration.space = LEGS
        return True

    cdef int remove(self, Configuration configuration) except -1:
        cdef Trace trace = configuration.trace
        cdef Operator legs[4]
        cdef int at[4]
        _find(trace, at, legs)
        cdef int begin = at[0], end = at[3] + 1
        if redraft(trace, begin, end, NULL, 0, at, 4) != trace.operators[end].subspace:
            return False
        cdef double ratio = self.density(legs) * trace.weigh(begin, end, end - begin - 4)
        if not uniform(&configuration.random) * configuration.legs_weight < ratio:
            return False
        trace.commit(begin, end, end - begin - 4)
        configuration.space = CLOSED
        return True

    cdef int trade(self, Configuration configuration) except -1:
        """The trace stays as it is."""
        cdef Trace trace = configuration.trace
        cdef Operator legs[4]
        cdef int at[4]
        cdef int k, chosen = below(&configuration.random, 4)
        _find(trace, at, legs)
        cdef Operator* leg = trace.operators + at[chosen]
        cdef int kind = leg.code & 1, place = configuration.place_of[leg.code >> 1]
        cdef Determinant block = <Determinant>configuration.blocks[
            configuration.block_of[leg.code >> 1]
        ]
        if not block.lines.count:
            return False
        cdef int slot = below(&configuration.random, block.lines.count)
        k = index_after(trace, 0, block.lines.time[kind][slot])
        legs[chosen] = trace.operators[k]
        if not self.density(legs):
            return False
        cdef Number ratio = replacement(&block.table, &block.lines, kind, slot, leg.time, place)
        if not uniform(&configuration.random) < magnitude(ratio):
            return False
        trace.operators[k].worm, leg.worm = True, False
        block.move(kind, slot, leg.time, place, ratio)
        return True


cdef inline void _find(Trace trace, int* at, Operator* legs) noexcept:
    cdef int k
    for k in range(trace.count):
        if trace.operators[k].worm:
            at[0], legs[0] = k, trace.operators[k]
            at, legs = at + 1, legs + 1
