"""The linear engine's answers to measurements. The extra vertices ride along in every pass."""

cimport cython
cimport numpy as cnp
from libc.string cimport memset

from pyctint.kernels.interaction.engines._engine cimport Family, size_of
from pyctint.kernels.interaction.engines._members cimport (
    apply_poles, corner, gained, pole_of, set_pole,
)
from pyctint.kernels.interaction.engines.linear._closure cimport Closure, member_ratio
from pyctint.kernels.interaction.engines.linear._condensed cimport Condensed
from pyctint.kernels.interaction.engines.linear._levels cimport (
    Members, flush_subnormals, restore_subnormals,
)
from pyctint.kernels.interaction.engines.linear._linear cimport Linear
from pyctint.kernels.interaction.engines.linear._sides cimport Listeners, Sides
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport complex_t, copy, scalar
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
    cdef list current  # the condensed inverse is of this measurement
    cdef Buffer lists, work, tableau

    def __init__(self, Linear linear not None, int count):
        Family.__init__(self, linear, count)
        self.closures = [Closure() for _ in linear.closures] if count else linear.closures
        self.linear, self.condensed = linear, [None] * linear.blocks
        self.lists, self.work, self.tableau = Buffer(), Buffer(), Buffer()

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
        self, int block, Table gamma, Table curvature, complex_t* first, complex_t* second
    ) except -1:
        cdef Closure closure = self.closures[block]
        cdef int x, count = self.count
        cdef complex_t pole, ratio
        cdef complex_t own[4]
        if not (count or self.linear.closed):
            self.linear.weigh()
        self.linear.lay_out(count, Points(0, NULL, NULL))
        self.linear.derive(block, gamma, closure, first, second)
        for x in range(count):
            # Written so that the pole need not be the inverse of this very ratio.
            pole = pole_of(self, block, x).whole
            ratio = member_ratio(closure, self.linear.per, x, own)
            first[x] = first[count] + (first[x] - first[count] * ratio) * pole
            second[x] = second[count] + (second[x] - second[count] * ratio) * pole
        return 0

    cdef Condensed average(self, int block, complex_t* weights):
        if self.condensed[block] is None:
            self.condensed[block] = Condensed(self.linear, block)
        cdef Condensed condensed = self.condensed[block]
        if not self.current[block]:
            self.linear.lay_out(self.count, Points(0, NULL, NULL))
            condensed.gather(weights, self)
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
        cdef int x, p, q, legs, extra = e.per * self.count, count = probes.count, ld = extra + count
        e.lay_out(self.count, probes)
        e.close(block, e.levels[block], e.spare)
        cdef complex_t* g = e.spare.ratios + extra * (ld + 1)
        cdef complex_t* a = e.spare.ratios + extra
        cdef complex_t* b = e.spare.ratios + extra * ld
        apply_poles(self, block, count, a, ld)
        for x in range(self.count + 1):
            legs = e.per * (x < self.count)
            for p in range(count):
                densities[x * count + p] = g[p * (ld + 1)] - gained(legs, a + p, ld, b + p * ld, 1)
                for q in range(origins):
                    exchange[(x * count + p) * origins + q] = (
                        (g[p + q * ld] - (p == q) - gained(legs, a + p, ld, b + q * ld, 1))
                        * (g[q + p * ld] - gained(legs, a + q, ld, b + p * ld, 1))
                    )
            a, b = a + legs * ld, b + legs
        return 0

    cdef tuple sandwich(self, int block, left, right):
        cdef Linear e = self.linear
        e.lay_out(self.count, Points(0, NULL, NULL))
        sources = Sources(e, e.legs_in(block, self.count), left, right)
        e.close(block, e.levels[block], e.spare, sources)
        cdef int extra = e.per * self.count, ld = e.spare.riders
        apply_poles(self, block, ld - extra, e.spare.ratios + extra, ld)
        g = copy_out(e.spare.ratios, ld, ld, ld, 2)
        return g[extra:, extra:], g[extra:, :extra], g[:extra, extra:]


cdef int _multiply_minors(
    LinearFamily f, Sides sides, Members* members, complex_t* ratios, int* where, scalar* minors
) except -1:
    """Multiply ``minors`` (``where`` a vertex is, member) by this block's ratios for removing it.

    The window's tableau has a, b and the inverse of M for its legs.
    """
    cdef Linear e = f.linear
    cdef int x, i, j, k, legs, twin, per = e.per, numbers = per * f.count
    cdef int riders = sides.behind.riders + sides.ahead.riders + members.idle
    cdef int inside = members.count - members.idle, size = riders + inside, ld = numbers + inside
    cdef scalar* t = <scalar*>f.tableau.reserve((size * size + ld * ld) * sizeof(scalar))
    cdef scalar* spread = t + size * size  # with the riders in the places of their names
    cdef scalar* a
    cdef scalar* b
    cdef scalar minor
    cdef complex_t own[4]
    sides.tableau(members, t, size or 1)
    memset(spread, 0, ld * ld * sizeof(scalar))
    for k in range(numbers):
        spread[k * (ld + 1)] = 1.0
    for j in range(size):
        k = sides.rider(j) if j < riders else numbers + j - riders
        for i in range(riders):
            spread[sides.rider(i) + k * ld] = t[i + j * size]
        copy(inside, 1, t + riders + j * size, 0, spread + numbers + k * ld, 0)
    for x in range(f.count if sides.step == 0 else 0):
        corner(per, spread + per * x * (ld + 1), ld, 1.0, own)
        ratios[x] *= set_pole(pole_of(f, sides.block, x), own)
    apply_poles(f, sides.block, inside, spread + numbers, ld)
    cdef int* leg = members.leg + members.idle - numbers
    i = numbers
    while i < ld:
        twin = i + 1 < ld and leg[i + 1] >> 1 == leg[i] >> 1
        j = i + twin
        for x in range(f.count + 1):
            legs, a, b = per * (x < f.count), spread + per * x * ld, spread + per * x
            minor = spread[i + i * ld] - gained(legs, a + i, ld, b + i * ld, 1)
            if twin:
                minor *= spread[j + j * ld] - gained(legs, a + j, ld, b + j * ld, 1)
                minor -= (
                    (spread[i + j * ld] - gained(legs, a + i, ld, b + j * ld, 1))
                    * (spread[j + i * ld] - gained(legs, a + j, ld, b + i * ld, 1))
                )
            minors[where[leg[i] >> 1] * (f.count + 1) + x] *= minor
        i = j + 1
    return 0


cdef int _extend(LinearFamily f, complex_t* ratios, double* removals, scalar* _kind) except -1:
    cdef Linear e = f.linear
    cdef int window, k, x, point, count, members = f.count + 1
    cdef int* where = <int*>f.lists.reserve(e.vertices.count * sizeof(int))
    cdef Sides sides
    cdef Members* legs
    cdef scalar* minors
    for x in range(f.count):
        ratios[x], removals[x] = 1.0, 0.0
    for sides in e.passes:
        sides.begin(e.timeline, e.levels[sides.block], e.nobody, False)
    for window in range(e.timeline.windows):
        count = 0
        for k in range(e.timeline.first[window], e.timeline.first[window + 1]):
            point = e.timeline.point[k]
            if point < e.vertices.count:
                where[point], count = count, count + 1
        minors = <scalar*>f.work.reserve(count * members * sizeof(scalar))
        for k in range(count * members):
            minors[k] = 1.0
        for sides in e.passes:
            sides.look_ahead(e)
            legs = e.timeline.window(e, window, sides.block)
            _multiply_minors(f, sides, legs, ratios, where, minors)
            sides.advance(NULL)
        for k in range(count * members):
            removals[k % members] += size_of(e, minors[k])
    for x in range(f.count):
        removals[x] += 1 / size_of(e, ratios[x])
    for sides in e.passes:
        sides.close(f.closures[sides.block], e.per)
    return 0
