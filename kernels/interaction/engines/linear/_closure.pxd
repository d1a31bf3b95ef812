cimport cython

from pyctint.kernels.interaction.engines._members cimport corner, crossed
from pyctint.kernels.interaction.engines.linear._levels cimport Levels
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class Closure:
    cdef complex_t log_det     # of M; the real part is -inf if M is singular
    cdef int riders            # their names. One that is not in use has the ratio 1
    cdef complex_t* ratios     # (rider, rider) by name: M with the vertices eliminated
    # The first two derivatives, in a potential on all levels.
    cdef complex_t slope, curvature  # of det M, over det M
    cdef complex_t* slopes           # of the ratios within each run of ``per`` names, (per, rider)
    cdef complex_t* curvatures
    cdef Buffer work, results

    cdef int close(self, Stretch whole, Levels levels, int names, int per) except -1


cdef inline complex_t member_ratio(Closure c, int per, int x, complex_t* out) noexcept:
    """Return det R of a family's member, and leave R in ``out``."""
    corner(per, c.ratios + per * x * (c.riders + 1), c.riders, 1.0, out)
    return 0.5 * crossed(out, out)
