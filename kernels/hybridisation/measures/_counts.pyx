"""What is read off a configuration at once."""

cimport cython

from pyctint.kernels.hybridisation._configuration cimport CLOSED, OPEN, Configuration
from pyctint.kernels.hybridisation._numbers cimport magnitude
from pyctint.kernels.hybridisation._sweep cimport Step


@cython.final
cdef class Counts(Step):
    """Sums the phase, 1, and the phase times the order over the closed configurations.

    Then the chance that a configuration has a worm, the number of open ones, and the number of
    all their pairs of operators.
    """

    cdef double* counts

    def __init__(self):
        self.every, self.counts = 1, self.allocate(6)

    cdef int run(self, Configuration configuration) except -1:
        cdef int pairs = configuration.trace.count // 2
        if configuration.space == CLOSED:
            self.counts[0] += configuration.phase.real
            self.counts[1] += 1
            self.counts[2] += configuration.phase.real * pairs
        if configuration.space == OPEN:
            self.counts[4] += 1
        else:
            self.counts[3] += 1 - magnitude(configuration.closed) / configuration.choice_total
        self.counts[5] += pairs
        return 0
