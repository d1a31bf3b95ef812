"""What is read off a configuration at once."""

cimport cython

from pyctint.kernels.hybridisation._configuration cimport CLOSED, LEGS, OPEN, Configuration
from pyctint.kernels.hybridisation._numbers cimport magnitude
from pyctint.kernels.hybridisation._sweep cimport Step


@cython.final
cdef class Counts(Step):
    """Sums the phase, 1, and the phase times the order over the closed configurations.

    Then the number of pairs of operators in all configurations; and how often they have a worm,
    are open, and have four legs.
    """

    cdef double* counts

    def __init__(self):
        self.every, self.counts = 1, self.allocate(7)

    cdef int run(self, Configuration configuration) except -1:
        cdef int pairs = configuration.trace.count // 2
        if configuration.space == CLOSED:
            self.counts[0] += configuration.phase.real
            self.counts[1] += 1
            self.counts[2] += configuration.phase.real * pairs
        self.counts[3] += pairs
        if configuration.space >= OPEN:
            self.counts[5 + (configuration.space == LEGS)] += 1
        else:
            self.counts[4] += 1 - magnitude(configuration.closed) / configuration.choice_total
        return 0
