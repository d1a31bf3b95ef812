"""The pool of a window of imaginary time: its own vertices, and candidates drawn afresh.

Candidates come from two Poisson processes, of lone vertices and of close pairs. The joint weight
of vertices and candidates has no combinatorial factor, so a member may be toggled in or out by
comparing |U|/2 times the determinants with the candidates' density. Pairs are there because near
half filling most of the order is in close pairs, which lone candidates seldom form by chance.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport log

from pyctint.kernels._configuration cimport Configuration, uniform
from pyctint.kernels._pool cimport ALONE, IN, Pool
from pyctint.kernels._table cimport Buffer, part

import numpy as np

cnp.import_array()


def distance_edges(int classes, double span, double length):
    """The bounds of the classes of distance, cut off at a window's length."""
    fraction = np.arange(classes) / float(classes)
    return np.minimum(np.append(span * fraction / (1 - fraction), length), length)


@cython.final
cdef class Candidates:
    """On average ``lone`` vertices and ``pairs`` pairs over all of the ``windows``.

    ``affinity[i, j, class]`` is the relative density of pairs whose earlier half is on site i and
    whose later half is on j, over |U_i U_j|. `distance_edges` with ``span`` gives the classes.
    """

    def __init__(
        self, Configuration c not None, int windows, double lone, double pairs, affinity,
        double span,
    ):
        if not (windows > 0 and lone > 0 and pairs >= 0 and span > 0):
            raise ValueError("a sweep needs windows and lone candidates")
        affinity = np.array(affinity, float, order="C").reshape(c.sites, c.sites, -1)
        self.configuration, self.windows, self.length = c, windows, c.beta / windows
        edges = distance_edges(affinity.shape[2], span, self.length)
        coupling = np.abs([c.interaction[i] for i in range(c.sites)])
        rates = affinity * np.outer(coupling, coupling)[:, :, None] * np.diff(edges)
        cumulative = np.cumsum(rates)
        total = cumulative.max()
        if not total > 0:
            pairs, total = 0.0, 1.0
        cumulative /= total
        affinity *= pairs / (c.beta * total)
        self.owners = (affinity, cumulative, edges)
        self.cumulative = <double*>cnp.PyArray_DATA(cumulative)
        self.edges = <double*>cnp.PyArray_DATA(edges)
        self.pool.paired = <double*>cnp.PyArray_DATA(affinity)
        self.pool.classes, self.pool.span = affinity.shape[2], span
        self.pool.alone = lone / c.volume
        self.lone_gap, self.pair_gap = c.beta / lone, c.beta / pairs if pairs else 0.0
        self.lists = Buffer()

    cdef int _count_arrivals(self, double gap) noexcept:
        """How many events of a Poisson process with this mean gap fall in a window."""
        cdef int count = -1
        cdef double elapsed = 0.0
        while elapsed < self.length:
            count += 1
            elapsed -= gap * log(1.0 - uniform(self.configuration))
        return count

    cdef int _draw_pair(self, int k) noexcept:
        """Make members k and k + 1 a pair. One that sticks out of the window is dropped."""
        cdef Configuration c = self.configuration
        cdef Pool* pool = &self.pool
        cdef int middle, kind, low = 0, high = c.sites * c.sites * pool.classes - 1
        cdef double x = uniform(c)
        while low < high:
            middle = (low + high) // 2
            if self.cumulative[middle] > x:
                high = middle
            else:
                low = middle + 1
        kind, low = low % pool.classes, low // pool.classes
        pool.age[k] = self.length * uniform(c)
        pool.age[k + 1] = pool.age[k] + self.edges[kind]
        pool.age[k + 1] += uniform(c) * (self.edges[kind + 1] - self.edges[kind])
        self.fresh.site[k], self.fresh.site[k + 1] = low // c.sites, low % c.sites
        self.fresh.spin[k], self.fresh.spin[k + 1] = uniform(c) < 0.5, uniform(c) < 0.5
        pool.state[k], pool.state[k + 1] = k + 1, k
        return 2 * (pool.age[k + 1] < self.length)

    cdef int gather(self, double start) except -1:
        """Fill the pool of the window that begins at ``start``."""
        cdef Configuration c = self.configuration
        cdef Pool* pool = &self.pool
        cdef int k, a, n = c.vertices.count
        cdef int count = self._count_arrivals(self.lone_gap)
        cdef int pairs = self._count_arrivals(self.pair_gap) if self.pair_gap else 0
        cdef int size = n + count + 2 * pairs
        cdef double time
        c.reserve(size)
        self.fresh = part(c.vertices, n, 0)
        pool.age = <double*>self.lists.reserve(size * (sizeof(double) + 4 * sizeof(int)))
        pool.by_time = <int*>(pool.age + size)
        pool.state, pool.site = pool.by_time + size, pool.by_time + 2 * size
        self.slots = pool.by_time + 3 * size
        for k in range(count):
            pool.age[k], pool.state[k] = self.length * uniform(c), ALONE
            c.draw_site_and_spin(self.fresh.site + k, self.fresh.spin + k)
        for _ in range(pairs):
            count += self._draw_pair(count)
        for k in range(count):
            time = start + pool.age[k]
            self.fresh.tau[k] = time - c.beta if time >= c.beta else time
            self.slots[k] = n + k
        self.fresh.count = size = count
        for k in range(n):
            time = c.vertices.tau[k] - start
            time += c.beta * (time < 0)
            if time < self.length:
                pool.age[size], pool.state[size], self.slots[size] = time, IN, k
                size += 1
        for k in range(size):
            pool.site[k] = c.vertices.site[self.slots[k]]
            a = k
            while a > 0 and pool.age[pool.by_time[a - 1]] > pool.age[k]:
                pool.by_time[a] = pool.by_time[a - 1]
                a -= 1
            pool.by_time[a] = k
        pool.size, pool.ld = size, (size * c.width + 7) // 8 * 8 // c.width
        return 0
