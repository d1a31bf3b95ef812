"""Products of densities on the interacting sites, by Wick's theorem at probe points.

A probe is a site at one of a few times after a random origin. For a configuration,
g(p, q) = G0(p, q) - G0(p, k) M^-1[k, l] G0(l, q), the density is g(p, p), and within one spin
<n_p n_q> = g(p, p) g(q, q) - g(p, q) g(q, p).
"""

cimport numpy as cnp

from pyctint.kernels._blas cimport PLAIN, TRANSPOSED, complex_t, dot, gemm, scalar
from pyctint.kernels._bridge cimport Bridge
from pyctint.kernels._configuration cimport Configuration, uniform
from pyctint.kernels._measurement cimport Measurement
from pyctint.kernels._table cimport Buffer, Points, leading, part

import numpy as np

cnp.import_array()


cdef class Probes(Measurement):
    """Columns: the mean of n_up n_down, and of the vertex operator on the sites with a U.

    The vertex operator is (n_up - centre_up)(n_down - centre_down). ``delays`` starts at 0. If
    ``correlate``, then ``products`` (channel, delay, i, j) sums O_i(delay) O_j(0) and ``means``
    (channel, i) sums O_i, for the channels n_up - n_down and n_up + n_down - 1.
    """

    cdef bint correlate
    cdef int sites
    cdef Points points
    cdef cnp.ndarray delays, centre, site
    cdef readonly cnp.ndarray times, products, means
    cdef Buffer work, results

    def __init__(self, delays, centre, bint correlate):
        self.delays = np.array(delays, float)
        self.centre = np.array(centre, float, order="C")
        self.sites, self.correlate = centre.shape[1], correlate
        self.site = np.tile(np.arange(self.sites, dtype=np.intc), len(delays))
        self.times = np.zeros(len(self.site))
        self.points.count = len(self.site)
        self.points.tau = <double*>cnp.PyArray_DATA(self.times)
        self.points.site = self.points.spin = <int*>cnp.PyArray_DATA(self.site)
        self.products = np.zeros((2, len(delays), self.sites, self.sites))
        self.means = np.zeros((2, self.sites))
        self.work, self.results = Buffer(), Buffer()
        self.columns = 2

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Configuration c = bridge.configuration
        cdef int sector, p, x, count = self.points.count, members = bridge.count + 1
        cdef Py_ssize_t pairs = count * self.sites if self.correlate else 0
        cdef complex_t* densities = <complex_t*>self.results.reserve(
            members * (2 * count + pairs) * sizeof(complex_t)
        )
        cdef complex_t* exchange = densities + 2 * members * count
        cdef double time, origin = c.beta * uniform(c)
        for p in range(count):
            time = origin + (<double*>cnp.PyArray_DATA(self.delays))[p // self.sites]
            self.points.tau[p] = time - c.beta if time >= c.beta else time
        for p in range(members * pairs):
            exchange[p] = 0.0
        for sector in range(c.sectors):
            if c.width == 2:
                _contract[complex_t](self, bridge, sector, densities, exchange, NULL)
            else:
                _contract[double](self, bridge, sector, densities, exchange, NULL)
        if c.sectors == 1:
            for p in range(members * count):
                densities[2 * p + 1] = 0.5 + bridge.mirror * (densities[2 * p].conjugate() - 0.5)
            for p in range(members * pairs):
                exchange[p] = 2 * exchange[p].real
        row[0] = row[1] = 0.0
        for x in range(members):
            self.add_on_site(c, bridge.weights[x], densities + 2 * x * count, row)
            if self.correlate:
                self.add_products(
                    bridge.weights[x], densities + 2 * x * count, exchange + x * pairs
                )
        return 0

    cdef void add_on_site(
        self, Configuration c, complex_t weight, complex_t* densities, double* row
    ) noexcept:
        cdef double* centre = <double*>cnp.PyArray_DATA(self.centre)
        cdef complex_t up, down
        cdef int p, i
        weight *= 1.0 / self.points.count
        for p in range(self.points.count):
            i, up, down = self.points.site[p], densities[2 * p], densities[2 * p + 1]
            row[0] += (weight * up * down).real
            if c.interaction[i] != 0:
                row[1] += (weight * (up - centre[i]) * (down - centre[self.sites + i])).real

    cdef void add_products(
        self, complex_t weight, complex_t* densities, complex_t* exchange
    ) noexcept:
        cdef int channel, p, q, sites = self.sites, count = self.points.count
        cdef double* products = <double*>cnp.PyArray_DATA(self.products)
        cdef double* means = <double*>cnp.PyArray_DATA(self.means)
        cdef double sign
        cdef complex_t late, early
        for channel in range(2):
            sign = 2 * channel - 1
            for p in range(count):
                late = densities[2 * p] + sign * densities[2 * p + 1] - channel
                means[channel * sites + p % sites] += (weight * late).real * sites / count
                for q in range(sites):
                    early = densities[2 * q] + sign * densities[2 * q + 1] - channel
                    products[(channel * count + p) * sites + q] += (
                        weight * (late * early - exchange[p * sites + q])
                    ).real


cdef int _contract(
    Probes probes, Bridge bridge, int sector, complex_t* densities, complex_t* exchange,
    scalar* _kind,
) except -1:
    """For each member: set g(p, p), and add g(p, q) g(q, p) for the q at the origin."""
    cdef Configuration c = bridge.configuration
    cdef int n = c.vertices.count, size = bridge.points.count, extra = bridge.count
    cdef int count = probes.points.count, sites = probes.sites if probes.correlate else 0
    cdef Py_ssize_t p, q, x, ld = bridge.ld, small = leading(count)
    cdef scalar* u = <scalar*>probes.work.reserve(
        (3 * ld * count + 2 * small * (sites + extra + 1)) * sizeof(scalar)
    )
    cdef scalar* v = u + ld * count
    cdef scalar* solved = v + ld * count
    cdef scalar* forward = solved + ld * count    # g(p, q) of the bare configuration
    cdef scalar* backward = forward + small * sites    # g(q, p)
    cdef scalar* v_a = backward + small * sites
    cdef scalar* b_u = v_a + small * (extra + 1)
    cdef scalar* inverse = <scalar*>c.inverse[sector]
    cdef scalar* a = <scalar*>bridge.columns[sector]
    cdef scalar* b = <scalar*>bridge.rows[sector]
    cdef scalar density
    cdef complex_t pole

    c.green.border(sector, bridge.points, probes.points, u, v, ld)
    gemm(PLAIN, PLAIN, n, count, n, 1.0, inverse, c.ld, u, ld, 0.0, solved, ld)
    gemm(TRANSPOSED, PLAIN, count, extra, size, 1.0, v, ld, a, ld, 0.0, v_a, small)
    gemm(TRANSPOSED, PLAIN, count, extra, size, 1.0, u, ld, b, ld, 0.0, b_u, small)
    c.green.border(sector, probes.points, part(probes.points, 0, sites), forward, backward, small)
    gemm(TRANSPOSED, PLAIN, count, sites, n, -1.0, v, ld, solved, ld, 1.0, forward, small)
    gemm(TRANSPOSED, PLAIN, count, sites, n, -1.0, solved, ld, v, ld, 1.0, backward, small)
    for p in range(count):
        v_a[p + extra * small] = b_u[p + extra * small] = 0.0
    for p in range(count):
        c.green.square(sector, part(probes.points, p, 1), &density, 1, False)
        density -= dot(n, v + p * ld, solved + p * ld)
        for x in range(extra + 1):
            pole = bridge.poles[sector][x]
            densities[2 * (x * count + p) + sector] = (
                density - v_a[p + x * small] * b_u[p + x * small] * pole
            )
            for q in range(sites):
                exchange[(x * count + p) * sites + q] += (
                    (forward[p + q * small] - v_a[p + x * small] * b_u[q + x * small] * pole)
                    * (backward[p + q * small] - v_a[q + x * small] * b_u[p + x * small] * pole)
                )
    return 0
