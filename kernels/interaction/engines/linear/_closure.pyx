"""All of imaginary time, closed to an antiperiodic ring.

With N the stretch's matrix plus 1 on the ports, det M = det N / prod (1 + exp(-beta |e|)). The
particle number is conserved, so a potential lam on all levels acts only where the ring closes: the
1 becomes exp(-+beta lam), for forward and backward levels.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from pyctint.kernels.interaction.engines.linear._levels cimport Levels
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport (
    PLAIN, TRANSPOSED, complex_t, copy, dot, factorise, gemm, invert, log_determinant, scalar,
)
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class Closure:
    def __cinit__(self):
        self.work, self.results = Buffer(), Buffer()

    cdef int close(self, Stretch whole, Levels levels, int names, int per) except -1:
        cdef Py_ssize_t k, size = 16 * <Py_ssize_t>names * (names + 2 * per)
        self.riders, self.slopes = names, <complex_t*>memset(self.results.reserve(size), 0, size)
        self.curvatures, self.ratios = self.slopes + per * names, self.slopes + 2 * per * names
        for k in range(names):
            self.ratios[k * (names + 1)] = 1.0
        if levels.width == 2:
            return _close[complex_t](self, whole, levels, per, NULL)
        return _close[double](self, whole, levels, per, NULL)


cdef int _close(Closure c, Stretch s, Levels levels, int per, scalar* _kind) except -1:
    cdef int i, j, x, ports = s.ports, riders = s.riders, n = ports + s.pending, ld = n + riders
    cdef scalar* q = <scalar*>c.work.reserve((2 * ld + 3 * riders + 9) * ld * sizeof(scalar))
    # Reordered to (ports, pending, riders), this is [[N, b], [c, r]].
    cdef scalar* solved = q + ld * ld            # N^-1 b
    cdef scalar* leading = solved + ld * riders  # c N^-1, transposed
    cdef scalar* work = leading + ld * riders
    cdef int* pivots = <int*>(work + ld * (ld + riders + 8))
    cdef scalar* source
    for j in range(ld):
        x = j if j < ports else j + riders if j < n else j - s.pending
        source = <scalar*>s.matrix + x * s.ld
        copy(ports, 1, source, 0, q + j * ld, 0)
        copy(s.pending, 1, source + ports + riders, 0, q + j * ld + ports, 0)
        copy(riders, 1, source + ports, 0, q + j * ld + n, 0)
    for i in range(ports):
        q[i * (ld + 1)] += 1.0
    if factorise(n, q, ld, pivots):
        c.log_det = -INFINITY
        return 0
    c.log_det = s.log_factor + log_determinant(n, q, ld, pivots) - levels.log_partition
    invert(n, q, ld, pivots, work, 8 * n)
    gemm(PLAIN, PLAIN, n, riders, n, 1.0, q, ld, q + n * ld, ld, 0.0, solved, ld)
    gemm(TRANSPOSED, TRANSPOSED, n, riders, n, 1.0, q, ld, q + n, ld, 0.0, leading, ld)
    gemm(PLAIN, PLAIN, riders, riders, n, -1.0, q + n, ld, solved, ld, 1.0, q + n * (ld + 1), ld)
    for j in range(riders):
        for i in range(riders):
            c.ratios[s.names[i] + s.names[j] * c.riders] = q[n + i + (n + j) * ld]

    # N' is -1 on the forward ports and +1 on the backward ones, and N'' is 1.
    cdef double beta = levels.beta
    cdef complex_t slope = -levels.free_slope, bend = -levels.variance
    for j in range(ports):
        bend += q[j * (ld + 1)]
        _turn(levels, q + j * ld)
        slope += q[j * (ld + 1)]
    for j in range(ports):
        for i in range(ports):
            bend -= q[i + j * ld] * q[j + i * ld]
    c.slope, c.curvature = beta * slope, beta * beta * (bend + slope * slope)
    cdef scalar* turned = work + ld
    for j in range(riders):
        copy(ports, 1, solved + j * ld, 0, turned, 0)
        _turn(levels, turned)
        gemm(PLAIN, PLAIN, ports, 1, ports, 1.0, q, ld, turned, ld, 0.0, work, ld)
        for i in range(riders):
            if s.names[i] // per == s.names[j] // per:
                x, source = s.names[i] % per + per * s.names[j], leading + i * ld
                bend = dot(ports, source, solved + j * ld) - 2 * dot(ports, source, work)
                c.slopes[x], c.curvatures[x] = beta * dot(ports, source, turned), beta * beta * bend
    return 0


cdef inline void _turn(Levels levels, scalar* vector) noexcept:
    """Multiply by N'."""
    cdef int m
    for m in range(levels.forward):
        vector[m] = -vector[m]
