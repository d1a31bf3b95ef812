"""Measuring on a configuration and on its neighbours with one more vertex.

Where det M nearly vanishes a configuration is seldom visited but its estimators are huge, which
gives heavy tails or an infinite variance. Such a configuration C' is easily reached as C + x from
an ordinary C, though. So a share p of each measurement is made on C + x for a few random x, and
the rest on C. Each member C' of this family is weighted by its own weight over the density with
which it turns up,

    w(C') = 1 / (1 - p + p sum_k |M_up^-1[k, k] M_down^-1[k, k]| / (beta sum|U|)),

which is exact, at most 1 / (1 - p), and vanishes just as fast as the estimators diverge.

The inverse for C + x is M^-1 + a b / r, with a = (-M^-1 u, 1), b = (-v M^-1, 1), and r the
determinant ratio. The last member of the family is C itself, with 1 / r taken as 0.
"""

cimport cython
from libc.string cimport memset

from pyctint.kernels._blas cimport (
    PLAIN, TRANSPOSED, complex_t, dot, gemm, reciprocal, scalar, squared,
)
from pyctint.kernels._configuration cimport (
    Configuration, coupling_sign, phase_of, uniform, weight_of,
)
from pyctint.kernels._table cimport Buffer, copy_out, leading, part

# A ratio of exactly 0 has a finite limit, which a tiny change of that vertex's alpha reaches.
cdef double SMALLEST_RATIO = 1e-8


@cython.final
cdef class Bridge:
    """``count`` extra vertices, which get the ``share`` p of a measurement.

    With one sector, ``mirror`` is -1 if spin down is the particle-hole image of spin up and +1 if
    it is the time-reversed image.
    """

    def __init__(self, Configuration configuration not None, int count, double share, int mirror):
        if not (0 < share < 1 and count > 0 or share == 0 and count == 0):
            raise ValueError("extra vertices need a share between 0 and 1")
        self.configuration, self.count, self.share = configuration, count, share
        self.mirror = mirror
        self.small, self.vectors, self.work, self.matrices = Buffer(), Buffer(), Buffer(), Buffer()
        self.weights = <complex_t*>self.small.reserve(3 * (count + 1) * sizeof(complex_t))
        self.poles[0], self.poles[1] = self.weights + count + 1, self.weights + 2 * (count + 1)

    cpdef int draw(self) except -1:
        """Choose the extra vertices. Measurements are valid until the configuration changes."""
        cdef Configuration c = self.configuration
        cdef int k, n = c.vertices.count
        cdef double origin = uniform(c)
        c.reserve(n + self.count)
        self.points = part(c.vertices, 0, n + self.count)
        self.ld = leading(n + self.count)
        for k in range(self.count):
            self.points.tau[n + k] = c.beta * (k + origin) / self.count
            c.draw_site_and_spin(self.points.site + n + k, self.points.spin + n + k)
        if c.width == 2:
            return _weigh[complex_t](self, NULL)
        return _weigh[double](self, NULL)

    cpdef int average_inverses(self) except -1:
        """Sum weight times inverse over the family, for the estimators that are linear in it."""
        if self.configuration.width == 2:
            return _average[complex_t](self, NULL)
        return _average[double](self, NULL)

    cdef double total(self) noexcept:
        """The sum of the weights: the denominator of every estimator."""
        cdef int x
        cdef double total = 0.0
        for x in range(self.count + 1):
            total += self.weights[x].real
        return total

    def members(self):
        """The extra vertices as (time, site, spin), and the weights times their phases."""
        cdef int k, n = self.points.count - self.count
        extra = [
            (self.points.tau[k], self.points.site[k], self.points.spin[k])
            for k in range(n, self.points.count)
        ]
        return extra, copy_out(self.weights, self.count + 1, 1, 1, 2)[:, 0]


cdef int _weigh(Bridge b, scalar* _kind) except -1:
    cdef Configuration c = b.configuration
    cdef int sector, n = c.vertices.count, count = b.count, sectors = c.sectors
    cdef Py_ssize_t x, k, ld = b.ld, size = ld * count
    cdef scalar* vectors = <scalar*>b.vectors.reserve(2 * sectors * size * sizeof(scalar))
    cdef scalar* u = <scalar*>b.work.reserve(2 * (size + ld + count) * sizeof(scalar))
    cdef scalar* v = u + size
    cdef scalar* diagonal = v + size
    cdef scalar* ratios = diagonal + 2 * ld
    cdef scalar* inverse
    cdef scalar* column[2]
    cdef scalar* row[2]
    cdef scalar pole[2]
    cdef scalar removal[2]
    cdef scalar ratio
    cdef double removals, rest = 1.0 - b.share, per_removal = b.share / c.volume
    for sector in range(sectors):
        inverse = <scalar*>c.inverse[sector]
        b.columns[sector] = column[sector] = vectors + 2 * sector * size
        b.rows[sector] = row[sector] = column[sector] + size
        c.green.border(sector, c.vertices, part(b.points, n, count), u, v, ld)
        gemm(PLAIN, PLAIN, n, count, n, -1.0, inverse, c.ld, u, ld, 0.0, column[sector], ld)
        gemm(TRANSPOSED, PLAIN, n, count, n, -1.0, inverse, c.ld, v, ld, 0.0, row[sector], ld)
        for k in range(n):
            diagonal[2 * k + sector] = inverse[k * (c.ld + 1)]
        for x in range(count):
            c.matrix(sector, part(b.points, n + x, 1), &ratio, 1)
            ratio += dot(n, v + x * ld, column[sector] + x * ld)
            if squared(ratio) < SMALLEST_RATIO * SMALLEST_RATIO:
                ratio = SMALLEST_RATIO
            ratios[2 * x + sector] = ratio
            for k in range(count):
                column[sector][n + k + x * ld] = 1.0 if k == x else 0.0
                row[sector][n + k + x * ld] = 1.0 if k == x else 0.0

    for x in range(count):
        for sector in range(sectors):
            pole[sector] = reciprocal(ratios[2 * x + sector])
            b.poles[sector][x] = pole[sector]
        removals = weight_of(sectors, &pole[0])
        for k in range(n):
            for sector in range(sectors):
                removal[sector] = diagonal[2 * k + sector] + (
                    column[sector][k + x * ld] * row[sector][k + x * ld] * pole[sector]
                )
            removals += weight_of(sectors, &removal[0])
        b.weights[x] = (
            c.phase * phase_of(sectors, ratios + 2 * x, coupling_sign(c, b.points.site[n + x]))
            * (c.importance * b.share / count / (rest + per_removal * removals))
        )
    removals = 0.0
    for k in range(n):
        removals += weight_of(sectors, diagonal + 2 * k)
    b.weights[count] = c.phase * (c.importance * rest / (rest + per_removal * removals))
    return 0


cdef inline void _narrow(complex_t value, scalar* out) noexcept:
    if scalar is double:
        out[0] = value.real
    else:
        out[0] = value


cdef int _average(Bridge b, scalar* _kind) except -1:
    cdef Configuration c = b.configuration
    cdef int sector, n = c.vertices.count, size = b.points.count
    cdef Py_ssize_t x, j, k, ld = b.ld
    cdef scalar* out = <scalar*>b.matrices.reserve(c.sectors * ld * size * sizeof(scalar))
    cdef scalar* scaled = <scalar*>b.work.reserve(ld * b.count * sizeof(scalar))
    cdef scalar factor
    cdef complex_t total = 0.0
    for x in range(b.count + 1):
        total += b.weights[x]
    for sector in range(c.sectors):
        b.averaged[sector] = out
        memset(out, 0, ld * size * sizeof(scalar))
        _narrow(total, &factor)
        for j in range(n):
            for k in range(n):
                out[k + j * ld] = factor * (<scalar*>c.inverse[sector])[k + j * c.ld]
        for x in range(b.count):
            _narrow(b.weights[x] * b.poles[sector][x], &factor)
            for k in range(size):
                scaled[k + x * ld] = factor * (<scalar*>b.columns[sector])[k + x * ld]
        gemm(
            PLAIN, TRANSPOSED, size, size, b.count,
            1.0, scaled, ld, <scalar*>b.rows[sector], ld, 1.0, out, ld,
        )
        out += ld * size
    return 0
