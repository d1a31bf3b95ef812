"""Products of densities on the interacting sites, by Wick's theorem at probe points.

A probe is a site at one of a few times after a random origin. With g the Green function of a
configuration, the density is g(p, p), and within one spin
<n_p n_q> = g(p, p) g(q, q) - g(p, q) g(q, p).
"""

cimport numpy as cnp

from pyctint.kernels.engines._engine cimport Engine, both_spins, uniform
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Points
from pyctint.kernels.measures._bridge cimport Bridge
from pyctint.kernels.measures._measurement cimport Measurement

import numpy as np

cnp.import_array()


cdef class Probes(Measurement):
    """Columns: the mean of n_up n_down, and the vertex operators' sum over the number of sites.

    A kind's vertex operator is the product of n - centre over its legs, whose ``site`` and
    ``centre`` are shaped (spin, kind). ``delays`` starts at 0. If ``correlate``, then ``products``
    (channel, delay, i, j) sums O_i(delay) O_j(0) and ``means`` (channel, i) sums O_i, for the
    channels n_up - n_down and n_up + n_down - 1.
    """

    cdef int sites, origins
    cdef Points points
    cdef double[::1] delays
    cdef double[:, ::1] centre
    cdef int[:, ::1] site
    cdef cnp.ndarray probed
    cdef readonly cnp.ndarray times, products, means
    cdef Buffer results

    def __init__(self, int sites, delays, site, centre, bint correlate):
        self.sites, self.origins, self.delays = sites, sites * correlate, np.array(delays, float)
        self.site = np.array(site, np.intc, order="C")
        self.centre = np.array(centre, float, order="C")
        self.probed = np.tile(np.arange(sites, dtype=np.intc), len(delays))
        self.times = np.zeros(len(self.probed))
        self.points = Points(
            len(self.probed),
            <double*>cnp.PyArray_DATA(self.times),
            <int*>cnp.PyArray_DATA(self.probed),
        )
        self.products, self.means = np.zeros((2, len(delays), sites, sites)), np.zeros((2, sites))
        self.results, self.columns = Buffer(), 2

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef int block, p, x, count = self.points.count
        cdef Py_ssize_t size = (bridge.count + 1) * count, pairs = size * self.origins
        cdef complex_t* densities = <complex_t*>self.results.reserve(32 * (size + pairs))
        cdef complex_t* exchange = densities + 2 * size
        cdef double time, origin = e.beta * uniform(e)
        for p in range(count):
            time = origin + self.delays[p // self.sites]
            self.points.tau[p] = time - e.beta if time >= e.beta else time
        for block in range(e.blocks):
            bridge.family.contract(
                block, self.points, self.origins, densities + block * size, exchange + block * pairs
            )
        both_spins(e, densities, size, True, 0.5)
        both_spins(e, exchange, pairs, False, 0.0)
        for p in range(pairs):
            exchange[p] += exchange[pairs + p]
        row[0] = row[1] = 0.0
        for x in range(bridge.count + 1):
            self.add_on_site(e, bridge.weights[x], densities, densities + size, row)
            if self.origins:
                self.add_products(bridge.weights[x], densities, densities + size, exchange)
            densities, exchange = densities + count, exchange + count * self.origins
        return 0

    cdef void add_on_site(
        self, Engine e, complex_t weight, complex_t* up, complex_t* down, double* row
    ) noexcept:
        cdef int p, k
        weight *= 1.0 / self.points.count
        for p in range(self.points.count):
            row[0] += (weight * up[p] * down[p]).real
        for p in range(self.points.count // self.sites):
            for k in range(e.kinds):
                if e.coupling[k] != 0:
                    row[1] += (
                        weight * (up[p * self.sites + self.site[0, k]] - self.centre[0, k])
                        * (down[p * self.sites + self.site[1, k]] - self.centre[1, k])
                    ).real

    cdef void add_products(
        self, complex_t weight, complex_t* up, complex_t* down, complex_t* exchange
    ) noexcept:
        cdef int channel, p, q, sites = self.sites, count = self.points.count
        cdef double* products = <double*>cnp.PyArray_DATA(self.products)
        cdef double* means = <double*>cnp.PyArray_DATA(self.means)
        cdef double sign
        cdef complex_t late, early
        for channel in range(2):
            sign = 2 * channel - 1
            for p in range(count):
                late = up[p] + sign * down[p] - channel
                means[channel * sites + p % sites] += (weight * late).real * sites / count
                for q in range(sites):
                    early = up[q] + sign * down[q] - channel
                    products[(channel * count + p) * sites + q] += (
                        weight * (late * early - exchange[p * sites + q])
                    ).real
