"""A configuration as arrays, for the measurements that NumPy makes."""

cimport cython
from libc.math cimport INFINITY, exp

from pyctint.kernels.hybridisation._configuration cimport OPEN, Choices, Configuration
from pyctint.kernels.hybridisation._determinant cimport Lines
from pyctint.kernels.hybridisation._numbers cimport (
    Number,
    element,
    reciprocal,
    scaled,
    times,
    uniform,
)
from pyctint.kernels.hybridisation._sweep cimport Step
from pyctint.kernels.hybridisation._trace cimport Operator, Trace, index_after, redraft

import numpy as np


@cython.final
cdef class View(Step):
    """Calls ``function`` with itself after a survey, which its methods then read."""

    cdef Configuration configuration
    cdef object function

    def __init__(self, Configuration configuration not None, function, int every):
        self.configuration, self.function, self.every = configuration, function, every
        self.allocate(1)

    cdef int run(self, Configuration configuration) except -1:
        if configuration.space != OPEN:
            self.function(self)
        return 0

    @property
    def worms(self):
        """How many operators have no line."""
        return self.configuration.worms()

    @property
    def phase(self):
        return _complex(self.configuration.phase)

    @property
    def closed(self):
        """The weight that goes with the `pairings`, as the partition function's."""
        return _complex(self.configuration.share)

    def uniform(self, int count):
        return np.array([uniform(&self.configuration.random) for _ in range(count)])

    def pairings(self):
        """The times and flavours of the annihilators, those of the creators, and <T c c+> among
        them. With a worm of four legs, those legs, which are paired in their order.
        """
        cdef Configuration each = self.configuration
        if each.worms() == 4:
            return *self.legs(0), *self.legs(1), np.eye(2, dtype=complex)
        cdef Choices* choices
        cdef Lines* lines
        cdef Number share
        cdef int k, kind, i, j, count = 0
        for k in range(each.choice_count):
            count += max(each.choices[k].count[0], each.choices[k].count[1])
        matrix = np.zeros((count, count), complex)
        found = np.zeros((2, count)), np.zeros((2, count), np.intc)
        cdef double[:, ::1] when = found[0]
        cdef int[:, ::1] flavours = found[1]
        cdef double[:, ::1] values = matrix.view(float)
        cdef Number value
        count = 0
        for k in range(each.choice_count):
            choices = each.choices + k
            for kind in range(2):
                lines = choices.lines[kind]
                for i in range(choices.count[kind]):
                    when[kind, count + i] = lines.time[kind][i]
                    j = lines.place[kind][i]
                    flavours[kind, count + i] = each.flavour_at[choices.block[kind]][j]
            share = scaled(times(each.phase, choices.factor), 1 / each.choice_total)
            for j in range(choices.count[0]):
                for i in range(choices.count[1]):
                    value = times(share, element(
                        lines.width, choices.values + j * lines.width * lines.plane + i, lines.plane
                    ))
                    values[count + j, 2 * (count + i)] = value.real
                    values[count + j, 2 * (count + i) + 1] = value.imag
            count += max(choices.count[0], choices.count[1])
        return found[0][0], found[1][0], found[0][1], found[1][1], matrix

    cdef tuple legs(self, int kind):
        cdef Trace trace = self.configuration.trace
        cdef Operator* each = trace.operators
        cdef int k
        own = [k for k in range(trace.count) if each[k].worm and each[k].code & 1 == kind]
        return np.array([each[k].time for k in own]), np.array([each[k].code >> 1 for k in own])

    def singularity(self):
        """The odds of a worm against none, for these operators. It is infinite if they cannot all
        have lines."""
        cdef double size = self.configuration.inverse_size()
        return self.configuration.worm_weight * size if size < INFINITY else INFINITY

    def inserted(self, const double[:, :] when, const int[:, :] codes):
        """The trace with each row of probes put in, over that without. Times ascend in a row."""
        cdef Trace trace = self.configuration.trace
        cdef Operator probes[4]
        cdef int row, k, begin, end, count = when.shape[1]
        cdef Number ratio
        if not 0 < count <= 4:
            raise ValueError("a row has one to four probes")
        trace.reserve(trace.count)
        found = np.zeros(len(when), complex)
        cdef double[::1] out = found.view(float)
        for row in range(when.shape[0]):
            for k in range(count):
                probes[k].time, probes[k].code = when[row, k], codes[row, k]
            begin = index_after(trace, 0, probes[0].time)
            end = index_after(trace, begin, probes[count - 1].time)
            redraft(trace, begin, end, probes, count, NULL, 0)
            trace.weigh(begin, end, end - begin + count)
            ratio = times(trace.proposed_value, reciprocal(2, trace.value))
            ratio = scaled(ratio, exp(trace.proposed_exponent - trace.exponent))
            out[2 * row], out[2 * row + 1] = ratio.real, ratio.imag
        return found


cdef inline object _complex(Number value):
    return complex(value.real, value.imag)
