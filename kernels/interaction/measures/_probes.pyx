"""Products of densities on the interacting sites, by Wick's theorem at probe points.

A probe is a spin-orbital at one of a few times after a random origin. With g the Green function of
a configuration, the density is g(p, p), and <n_p n_q> = g(p, p) g(q, q) - g(p, q) g(q, p).
"""

cimport numpy as cnp

from pyctint.kernels.interaction.engines._engine cimport Engine, image_of, uniform
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Points
from pyctint.kernels.interaction.measures._bridge cimport Bridge
from pyctint.kernels.interaction.measures._measurement cimport Measurement

import numpy as np

cnp.import_array()


cdef class Probes(Measurement):
    """Columns: the means of n_up n_down, and of (n_up - centre)(n_down - centre) where U is not 0.

    ``centre`` is shaped (spin, site), and ``delays`` starts at 0. If ``correlate``, then
    ``products`` (channel, delay, i, j) sums O_i(delay) O_j(0) and ``means`` (channel, i) sums O_i,
    for the channels n_up - n_down and n_up + n_down - 1.
    """

    cdef int sites
    cdef int paired  # at so many times, the first, is n_up n_down measured
    cdef bint correlate, shared
    cdef double[::1] delays, centre
    cdef int[::1] orbitals, first  # block after block, and where each begins
    cdef readonly cnp.ndarray times, products, means
    cdef Buffer lists, results, totals

    def __init__(self, layout, delays, centre, bint correlate):
        self.sites, self.correlate = centre.shape[1], correlate
        self.delays, self.centre = np.array(delays, float), centre.T.astype(float).flatten()
        self.orbitals = np.concatenate(layout.orbitals).astype(np.intc)
        self.first = np.cumsum([0] + [len(each) for each in layout.orbitals], dtype=np.intc)
        self.shared = any([len(set(each // 2)) < len(each) for each in layout.orbitals])
        self.paired = 1 if self.shared and correlate else len(delays)
        self.times, self.means = np.zeros(len(delays)), np.zeros((2, self.sites))
        self.products = np.zeros((2, len(delays), self.sites, self.sites))
        self.lists, self.results, self.totals, self.columns = Buffer(), Buffer(), Buffer(), 2

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef int block, t, x, p, count = 2 * self.sites * self.delays.shape[0]
        cdef double* times = <double*>cnp.PyArray_DATA(self.times)
        cdef double origin = e.beta * uniform(e)
        # Shaped (member, time, spin-orbital).
        cdef complex_t* n = <complex_t*>self.totals.reserve(16 * (bridge.count + 1) * count)
        for t in range(self.delays.shape[0]):
            times[t] = origin + self.delays[t]
            times[t] -= e.beta * (times[t] >= e.beta)
        row[0] = row[1] = 0.0
        for block in range(e.blocks):
            self.contract(bridge, block, n, row)
        for p in range(0, (bridge.count + 1) * count * e.doubled, 2):
            n[p + 1] = image_of(e, n[p], True, 0.5)
        for x in range(bridge.count + 1):
            self.add_on_site(e, bridge.weights[x], n + x * count, row)
            if self.correlate:
                self.add_products(bridge.weights[x], n + x * count)
        row[0] /= self.paired * self.sites
        row[1] /= self.paired * self.sites
        return 0

    cdef int contract(self, Bridge bridge, int block, complex_t* n, double* row) except -1:
        """Enter a block's densities in ``n``, and subtract its exchange terms from the sums."""
        cdef Engine e = bridge.engine
        cdef int* orbitals = &self.orbitals[self.first[block]]
        cdef int size = self.first[block + 1] - self.first[block], times = self.delays.shape[0]
        cdef int x, p, q, a, b, count = size * times, members = bridge.count + 1, sites = self.sites
        cdef int origins = size * (self.paired if self.shared else self.correlate)
        cdef double* tau = <double*>self.lists.reserve(12 * count)
        cdef Points points = Points(count, tau, <int*>(tau + count))
        cdef complex_t* found = <complex_t*>self.results.reserve(
            16 * <Py_ssize_t>members * count * (1 + origins)
        )
        cdef complex_t* exchange = found + members * count
        cdef double* products
        cdef double value
        for p in range(count):
            tau[p], points.site[p] = (<double*>cnp.PyArray_DATA(self.times))[p // size], p % size
        bridge.family.contract(block, points, origins, found, exchange)
        for x in range(members):
            for p in range(count):
                a = orbitals[points.site[p]]
                n[2 * sites * (x * times + p // size) + a] = found[x * count + p]
                products = <double*>cnp.PyArray_DATA(self.products)
                products += (p // size * sites + a // 2) * sites
                for q in range(origins):
                    b = orbitals[points.site[q]]
                    value = (bridge.weights[x] * exchange[q]).real
                    value += e.doubled * (bridge.weights[x] * exchange[q].conjugate()).real
                    if self.correlate:
                        products[b // 2] -= -value if (a ^ b) & 1 else value
                        products[times * sites * sites + b // 2] -= value
                    if b == a + 1 and b & 1 and tau[p] == tau[q]:
                        row[0] -= value
                        row[1] -= value * (e.counted[a // 2] != 0)
                exchange += origins
        return 0

    cdef void add_on_site(self, Engine e, complex_t weight, complex_t* n, double* row) noexcept:
        """The first kinds are the sites' U."""
        cdef int i, _time
        for _time in range(self.paired):
            for i in range(self.sites):
                row[0] += (weight * n[0] * n[1]).real
                if e.counted[i]:
                    row[1] += (
                        weight * (n[0] - self.centre[2 * i]) * (n[1] - self.centre[2 * i + 1])
                    ).real
                n += 2

    cdef void add_products(self, complex_t weight, complex_t* n) noexcept:
        cdef int channel, p, q, sites = self.sites, count = sites * self.delays.shape[0]
        cdef double* products = <double*>cnp.PyArray_DATA(self.products)
        cdef double* means = <double*>cnp.PyArray_DATA(self.means)
        cdef double sign
        cdef complex_t late
        for channel in range(2):
            sign = 2 * channel - 1
            for p in range(count):
                late = weight * (n[2 * p] + sign * n[2 * p + 1] - channel)
                means[channel * sites + p % sites] += late.real * sites / count
                for q in range(sites):
                    products[(channel * count + p) * sites + q] += (
                        late * (n[2 * q] + sign * n[2 * q + 1] - channel)
                    ).real
