"""The linear engine's answers to measurements. The extra vertices ride along in every pass."""

cimport cython
cimport numpy as cnp

from pyctint.kernels.engines._engine cimport SIDES, Family, pole_of, weight_of
from pyctint.kernels.engines.linear._closure cimport Closure
from pyctint.kernels.engines.linear._condensed cimport Condensed
from pyctint.kernels.engines.linear._levels cimport Members, flush_subnormals, restore_subnormals
from pyctint.kernels.engines.linear._linear cimport Linear
from pyctint.kernels.engines.linear._sides cimport Listeners, Sides
from pyctint.kernels.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport complex_t, narrow, scalar
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table, copy_out

import numpy as np

cnp.import_array()


@cython.final
cdef class Sources(Listeners):
    """Riders whose rows and columns of M are given for each leg, as arrays (leg, rider)."""

    cdef cnp.ndarray left, right
    cdef int[::1] places

    def __init__(self, Linear e, names, left, right):
        self.left = np.ascontiguousarray(left, "dD"[e.width - 1])
        self.right, self.riders = np.ascontiguousarray(right, self.left.dtype), left.shape[1]
        places = np.zeros(1 + names.max(initial=0), np.intc)
        places[names] = np.arange(len(names))
        self.places = places

    cdef int hear(self, Stretch s, Members* members, double start, bint late) except -1:
        cdef Py_ssize_t k, j, w, at, width = s.width
        cdef double* matrix = <double*>s.matrix
        cdef double* left
        cdef double* right
        for k in range(members.count):
            at = s.ports + s.riders - members.idle + k
            left = <double*>cnp.PyArray_GETPTR1(self.left, self.places[members.leg[k]])
            right = <double*>cnp.PyArray_GETPTR1(self.right, self.places[members.leg[k]])
            for j in range(self.riders):
                for w in range(width):
                    matrix[(s.ports + j + at * s.ld) * width + w] += left[j * width + w]
                    matrix[(at + (s.ports + j) * s.ld) * width + w] += right[j * width + w]
        return 0


@cython.final
cdef class LinearFamily(Family):
    cdef Linear linear
    cdef list closures, condensed
    cdef list current      # the condensed inverse is of this measurement
    cdef complex_t* poles  # (member, block): 1 / r, and 0 for the configuration itself
    cdef Buffer small, work

    def __init__(self, Linear linear not None, int count):
        self.engine, self.linear, self.count = linear, linear, count
        self.closures = [Closure() for _ in linear.closures] if count else linear.closures
        self.condensed = [None] * linear.blocks
        self.small, self.work = Buffer(), Buffer()
        self.poles = <complex_t*>self.small.reserve(16 * linear.blocks * (count + 1))

    cdef int extend(self, complex_t* ratios, double* removals) except -1:
        self.current = [False] * self.linear.blocks
        if not self.count:
            return 0
        cdef unsigned mode = flush_subnormals()
        self.linear.lay_out(self.count, Points(0, NULL, NULL))
        try:
            if self.linear.width == 2:
                return _extend[complex_t](self, ratios, removals, NULL)
            return _extend[double](self, ratios, removals, NULL)
        finally:
            restore_subnormals(mode)

    cdef int traces(
        self, int block, Table gamma, Table delta, complex_t* first, complex_t* second
    ) except -1:
        cdef Closure closure = self.closures[block]
        cdef int x, count = self.count
        cdef complex_t pole, ratio
        if not (count or self.linear.closed):
            self.linear.weigh()
        self.linear.lay_out(count, Points(0, NULL, NULL))
        self.linear.derive(block, gamma, closure, first, second)
        for x in range(count):
            # Written so that the pole need not be the inverse of this very ratio.
            pole = self.poles[self.linear.blocks * x + block]
            ratio = closure.ratios[x * (count + 1)]
            first[x] = first[count] + (first[x] - first[count] * ratio) * pole
            second[x] = second[count] + (second[x] - second[count] * ratio) * pole
        return 0

    cdef Condensed average(self, int block, complex_t* weights):
        if self.condensed[block] is None:
            self.condensed[block] = Condensed(self.linear, block)
        cdef Condensed condensed = self.condensed[block]
        if not self.current[block]:
            self.linear.lay_out(self.count, Points(0, NULL, NULL))
            condensed.gather(weights, self.poles + block)
            self.current[block] = True
        return condensed

    cdef double mean_trace(self, int block, Table table, complex_t* weights) except *:
        return self.average(block, weights).trace(table)

    cdef int scatter(
        self, int block, complex_t* weights, Grid* grid, double* moments, double* contact
    ) except -1:
        return self.average(block, weights).scatter(grid, moments, contact)

    cdef int contract(
        self, int block, Points probes, int origins, complex_t* densities, complex_t* exchange
    ) except -1:
        """A probe is a rider with no alpha, whose ratios are g."""
        cdef Linear e = self.linear
        cdef int x, p, q, extra = self.count, count = probes.count, ld = extra + count
        e.lay_out(extra, probes)
        e.close(block, e.levels[block], e.spare)
        cdef complex_t* g = e.spare.ratios + extra * (ld + 1)
        cdef complex_t* column
        cdef complex_t* row
        cdef complex_t pole
        for x in range(extra + 1):
            pole = self.poles[e.blocks * x + block]
            column, row = e.spare.ratios + extra + x * ld, e.spare.ratios + x + extra * ld
            for p in range(count):
                densities[x * count + p] = g[p * (ld + 1)] - column[p] * row[p * ld] * pole
                for q in range(origins):
                    exchange[(x * count + p) * origins + q] = (
                        (g[p + q * ld] - (p == q) - column[p] * row[q * ld] * pole)
                        * (g[q + p * ld] - column[q] * row[p * ld] * pole)
                    )
        return 0

    cdef tuple sandwich(self, int block, left, right):
        cdef Linear e = self.linear
        cdef int extra = self.count
        e.lay_out(extra, Points(0, NULL, NULL))
        e.close(block, e.levels[block], e.spare, Sources(e, e.legs_in(block, extra), left, right))
        g = copy_out(e.spare.ratios, e.spare.riders, e.spare.riders, e.spare.riders, 2)
        poles = copy_out(self.poles + block, 1, extra, e.blocks, 2)
        return g[extra:, extra:], g[extra:, :extra] * poles, g[:extra, extra:]


cdef int _extend(LinearFamily f, complex_t* ratios, double* removals, scalar* _kind) except -1:
    """Each window's tableau has a, b and the diagonal of M^-1 for its vertices."""
    cdef Linear e = f.linear
    cdef int window, block, k, x, place, size = 0, ld = 0, count = f.count, blocks = e.blocks
    cdef Sides sides = None
    cdef Members* members = NULL
    cdef scalar* tableaus = NULL
    cdef scalar* t
    cdef scalar pole[SIDES]
    cdef scalar removal[SIDES]
    for x in range(count + 1):
        removals[x] = 0.0
    for sides in e.passes:
        sides.begin(e.timeline, e.levels[sides.block], e.nobody, False)
    for window in range(e.timeline.windows):
        for sides in e.passes:
            sides.look_ahead(e)
            members = e.timeline.window(e, window, sides.block)
            ld = size = count + members.count - members.idle
            tableaus = <scalar*>f.work.reserve(blocks * ld * size * sizeof(scalar))
            sides.tableau(members, tableaus + sides.block * ld * size, ld or 1)
            if sides.block < blocks - 1:
                sides.advance(NULL)
        for place in range(count):
            x = sides.rider(place)
            for block in range(blocks):
                if window == 0:
                    ratios[blocks * x + block] = tableaus[block * ld * size + place * (ld + 1)]
                    f.poles[blocks * x + block] = pole_of(ratios + blocks * x + block)
                narrow(f.poles[blocks * x + block], &pole[block])
            removals[x] += weight_of(e, &pole[0]) * (window == 0)
            for k in range(count, size):
                for block in range(blocks):
                    t = tableaus + block * ld * size
                    removal[block] = (
                        t[k * (ld + 1)] - t[k + place * ld] * t[place + k * ld] * pole[block]
                    )
                removals[x] += weight_of(e, &removal[0])
        for k in range(count, size):
            for block in range(blocks):
                removal[block] = tableaus[block * ld * size + k * (ld + 1)]
            removals[count] += weight_of(e, &removal[0])
        sides.advance(NULL)
    for sides in e.passes:
        (<Closure>f.closures[sides.block]).close(sides.behind, sides.levels)
    return 0
