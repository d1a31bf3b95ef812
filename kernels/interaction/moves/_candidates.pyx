"""The pool of a window of imaginary time: its own vertices, and candidates drawn afresh.

Candidates come from two Poisson processes, of lone vertices and of close pairs. The joint weight
of vertices and candidates has no combinatorial factor, so a member may be toggled in or out by
comparing its factor in the weight with the candidates' density. Pairs are there because near
half filling most of the order is in close pairs, which lone candidates seldom form by chance.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport log

from pyctint.kernels.interaction.engines._engine cimport Engine, Pool, draw_vertex, uniform
from pyctint.kernels.linalg._table cimport Buffer

import numpy as np

cnp.import_array()


def distance_edges(int classes, double span, double length):
    """The bounds of the classes of distance, cut off at a window's length."""
    fraction = np.arange(classes) / float(classes)
    return np.minimum(np.append(span * fraction / (1 - fraction), length), length)


@cython.final
cdef class Candidates:
    """On average ``lone`` vertices and ``pairs`` pairs over all of the ``windows``.

    ``affinity[i, j, class]`` is the relative density of pairs whose earlier half is of kind i and
    whose later half is of kind j, over their couplings. `distance_edges` with ``span`` gives the
    classes. Later kinds than it has, and retarded ones, do not come in pairs.
    """

    def __init__(self, Engine e not None, int windows, double lone, double pairs, affinity, span):
        if not (windows > 0 and lone > 0 and pairs >= 0 and span > 0):
            raise ValueError("a sweep needs windows and lone candidates")
        self.kinds = len(affinity)
        if not 0 < self.kinds <= e.kinds or any([e.frequency[i] for i in range(self.kinds)]):
            raise ValueError("only kinds that are not retarded come in pairs")
        affinity = np.array(affinity, float, order="C").reshape(self.kinds, self.kinds, -1)
        self.engine, self.windows, self.pool.length = e, windows, e.beta / windows
        edges = distance_edges(affinity.shape[2], span, self.pool.length)
        coupling = [e.coupling[i] for i in range(self.kinds)]
        rates = affinity * np.outer(coupling, coupling)[:, :, None] * np.diff(edges)
        cumulative = np.cumsum(rates)
        total = cumulative.max()
        if not total > 0:
            pairs, total = 0.0, 1.0
        cumulative /= total
        affinity *= pairs / (e.beta * total)
        self.owners = (affinity, cumulative, edges)
        self.cumulative = <double*>cnp.PyArray_DATA(cumulative)
        self.edges = <double*>cnp.PyArray_DATA(edges)
        self.paired = <double*>cnp.PyArray_DATA(affinity)
        self.classes, self.span, self.alone = affinity.shape[2], span, lone / e.volume
        self.lone_gap, self.pair_gap = e.beta / lone, e.beta / pairs if pairs else 0.0
        self.lists = Buffer()

    cdef int _count_arrivals(self, double gap) noexcept:
        """How many events of a Poisson process with this mean gap fall in a window."""
        cdef int count = -1
        cdef double elapsed = 0.0
        while elapsed < self.pool.length:
            count += 1
            elapsed -= gap * log(1.0 - uniform(self.engine))
        return count

    cdef int _draw_pair(self, int k) noexcept:
        """Make members k and k + 1 a pair. One that sticks out of the window is dropped."""
        cdef Engine e = self.engine
        cdef int middle, apart, low = 0, high = self.kinds * self.kinds * self.classes - 1
        cdef int slot = e.vertices.count + k
        cdef double* age = self.pool.age
        cdef double x = uniform(e)
        while low < high:
            middle = (low + high) // 2
            if self.cumulative[middle] > x:
                high = middle
            else:
                low = middle + 1
        apart, low = low % self.classes, low // self.classes
        age[k] = self.pool.length * uniform(e)
        age[k + 1] = age[k] + self.edges[apart]
        age[k + 1] += uniform(e) * (self.edges[apart + 1] - self.edges[apart])
        e.vertices.kind[slot], e.vertices.kind[slot + 1] = low // self.kinds, low % self.kinds
        e.vertices.spin[slot], e.vertices.spin[slot + 1] = uniform(e) < 0.5, uniform(e) < 0.5
        self.partner[k], self.partner[k + 1] = k + 1, k
        return 2 * (age[k + 1] < self.pool.length)

    cdef int gather(self, double start) except -1:
        """Fill the pool of the window that begins at ``start``."""
        cdef Engine e = self.engine
        cdef Pool* pool = &self.pool
        cdef int k, a, n = e.vertices.count
        cdef int count = self._count_arrivals(self.lone_gap)
        cdef int pairs = self._count_arrivals(self.pair_gap) if self.pair_gap else 0
        cdef int size = n + count + 2 * pairs
        cdef double time
        e.reserve(size)
        pool.age = <double*>self.lists.reserve(size * (sizeof(double) + 5 * sizeof(int)))
        pool.by_time = <int*>(pool.age + size)
        self.partner, self.kind = pool.by_time + size, pool.by_time + 2 * size
        pool.slots, pool.inside = pool.by_time + 3 * size, <bint*>(pool.by_time + 4 * size)
        for k in range(count):
            pool.age[k], self.partner[k] = pool.length * uniform(e), NO_PARTNER
            draw_vertex(e, n + k, 0.0)
        for _ in range(pairs):
            count += self._draw_pair(count)
        for k in range(count):
            time = start + pool.age[k]
            e.vertices.tau[n + k] = time - e.beta if time >= e.beta else time
            pool.slots[k] = n + k
        pool.start, pool.fresh, pool.size = start, count, count
        e.add_residents(pool)
        for k in range(count, pool.size):
            self.partner[k] = NO_PARTNER
        for k in range(pool.size):
            self.kind[k], pool.inside[k] = e.vertices.kind[pool.slots[k]], k >= count
            a = k
            while a > 0 and pool.age[pool.by_time[a - 1]] > pool.age[k]:
                pool.by_time[a] = pool.by_time[a - 1]
                a -= 1
            pool.by_time[a] = k
        return 0
