"""What is read off a configuration at once."""

cimport cython

from pyctint.kernels.hybridisation._configuration cimport LEGS, OPEN, Configuration
from pyctint.kernels.hybridisation._numbers cimport magnitude
from pyctint.kernels.hybridisation._sweep cimport Step


@cython.final
cdef class Counts(Step):
    """Sums the closed configurations' weight, its modulus, and the weight times the order.

    Then the number of pairs of operators in all configurations; and how often they have a worm,
    are open, and have four legs. Last is the part of the worms that outweigh their closed form.
    """

    cdef double* counts

    def __init__(self):
        self.every, self.counts = 1, self.allocate(8)

    cdef int run(self, Configuration configuration) except -1:
        cdef int pairs = configuration.trace.count // 2
        cdef double worm = 1 - magnitude(configuration.share)
        self.counts[0] += configuration.share.real
        self.counts[1] += magnitude(configuration.share)
        self.counts[2] += configuration.share.real * pairs
        self.counts[3] += pairs
        if configuration.space >= OPEN:
            self.counts[5 + (configuration.space == LEGS)] += 1
        else:
            self.counts[4] += worm
            self.counts[7] += worm * (worm > 0.5)
        return 0
