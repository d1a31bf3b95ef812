"""A sweep: passes of moves and measurements, with no Python between them."""

from libc.stdint cimport uint64_t

import numpy as np


cdef class Step:
    """A move or a measurement, made in one of ``every`` passes.

    It adds to ``sums``, which the caller reads and sets back to 0. A move counts there what it has
    proposed and accepted. A measurement may rely on `Configuration.survey`, and changes nothing.
    """

    cdef int run(self, Configuration configuration) except -1:
        raise NotImplementedError

    cdef double* allocate(self, shape) except NULL:
        self.sums = np.zeros(shape)
        cdef double[::1] flat = self.sums.reshape(-1)
        return &flat[0]


def sweep(
    Configuration configuration not None, list moves, list after_survey, int passes,
    const uint64_t[::1] seed,
):
    """The outcome depends on the operators and the four words of ``seed`` alone, after a refresh.

    ``after_survey`` holds the measurements, and last of all a move that needs the survey.
    """
    cdef Step step
    cdef int done
    configuration.random.a, configuration.random.b = seed[0], seed[1]
    configuration.random.c, configuration.random.d = seed[2], seed[3] | 1
    for done in range(1, passes + 1):
        for step in moves:
            if done % step.every == 0:
                step.run(configuration)
        configuration.survey()
        for step in after_survey:
            if done % step.every == 0:
                step.run(configuration)
