"""The engine that keeps no matrix of the order's size. docs/reference/engines.md describes it.

It works on a bath of a few levels, through which a stretch of time acts on the rest by a matrix of
that size. A sweep passes over the windows with the stretches on both sides, so its cost is linear
in the order, and it ends with the determinant computed anew.
"""

cimport cython
from libc.math cimport INFINITY, cos, exp, fabs, log, sin, sqrt

from pyctint.kernels.interaction.engines._engine cimport Engine, Family, Pool, sign_of
from pyctint.kernels.interaction.engines._members cimport corner, crossed
from pyctint.kernels.interaction.engines.linear._closure cimport Closure, member_ratio
from pyctint.kernels.interaction.engines.linear._levels cimport (
    Levels, flush_subnormals, restore_subnormals,
)
from pyctint.kernels.interaction.engines.linear._sides cimport Listeners, Sides
from pyctint.kernels.interaction.engines.linear._timeline cimport Timeline
from pyctint.kernels.linalg._blas cimport complex_t, modulus
from pyctint.kernels.linalg._table cimport Buffer, Points, Table

import numpy as np

from pyctint.kernels.interaction.engines._engine import SINGULAR

# Derivatives that do not conserve the particle number come from five points, so far apart in beta
# times the potential. They are then good to about 1e-7 of beta^2.
cdef double STEP = 0.1
cdef double[4] OFFSETS = [-2, -1, 1, 2], SLOPE = [1, -8, 8, -1], CURVATURE = [-1, 16, 16, -1]


cdef struct Vertex:
    double tau
    int kind, spin


cdef inline complex_t _exp(complex_t x) noexcept:
    return exp(x.real) * (cos(x.imag) + 1j * sin(x.imag))


@cython.final
cdef class Linear(Engine):
    """``levels`` has one entry for each block, and ``projection`` is for `Condensed`.

    A pass that is no sweep takes ``window_size`` vertices at a time. ``shelf_bytes`` is for
    `Sides`, and the rest for `Engine`.
    """

    def __init__(self, list levels, projection, int window_size, double shelf_bytes, *rest):
        Engine.__init__(self, *rest)
        shapes = [(each.sites, each.width) for each in levels]
        if shapes != [(self.green.grid.sites, self.width)] * self.blocks or window_size < 1:
            raise ValueError("each block needs levels that match the table")
        if any([self.frequency[k] for k in range(self.kinds)]):
            raise ValueError("the linear engine takes no retarded vertices")
        self.levels, self.projection, self.window_size = levels, projection, window_size
        self.passes = [Sides(block, shelf_bytes) for block in range(self.blocks)]
        self.closures, self.spare = [Closure() for _ in levels], Closure()
        self.stencils, self.timeline, self.nobody = {}, Timeline(), Listeners()
        self.survivors, self.samples, self.kept = Buffer(), Buffer(), -1

    cdef int lay_out(self, int extra, Points probes) except -1:
        """Sort the points for passes that are no sweep."""
        self.kept = -1
        return self.timeline.sort(
            self, extra, probes, 0.0, 1 + (self.vertices.count + probes.count) // self.window_size
        )

    cdef int close(
        self, int block, Levels levels, Closure closure, Listeners listeners=None
    ) except -1:
        """Make one pass over the points that are laid out."""
        cdef Sides sides = self.passes[block]
        cdef unsigned mode = flush_subnormals()
        try:
            sides.begin(self.timeline, levels, listeners or self.nobody, False)
            sides.cross(self)
            return sides.close(closure, self.per)
        finally:
            restore_subnormals(mode)

    cdef int _take_weight(self) except -1:
        cdef Closure closure
        cdef complex_t total = 0.0
        cdef int k
        for closure in self.closures:
            total += 2 * closure.log_det.real if self.doubled else closure.log_det
        self.log_weight, self.phase, self.closed = total.real, _exp(1j * total.imag), True
        if not self.log_weight > -INFINITY:
            self.log_weight = -INFINITY
        if self.width == 1:
            self.phase = 1.0 if self.phase.real > 0 else -1.0
        for k in range(self.vertices.count):
            self.phase *= sign_of(self, k)
        return 0

    cdef int weigh(self) except -1:
        cdef int block
        self.lay_out(0, Points(0, NULL, NULL))
        for block in range(self.blocks):
            self.close(block, self.levels[block], self.closures[block])
        return self._take_weight()

    cdef int finish(self) except -1:
        return 0

    cdef int recall(self, double log_weight, complex_t phase) except -1:
        self.phase, self.log_weight, self.closed = phase, log_weight, False
        return 0 if log_weight > -INFINITY else self.refresh()

    cdef int assign(self, Engine source) except -1:
        self.copy_vertices(source)
        return self.recall(source.log_weight, source.phase)

    cpdef double drift(self) except -1:
        """How far a sweep's ratios were from the change of the determinants, for each window."""
        cdef double worst = self.worst
        self.worst = 0.0
        return worst

    cdef int begin(self, double origin, int windows, bint backward) except -1:
        cdef Sides sides
        self.timeline.sort(self, 0, Points(0, NULL, NULL), origin, windows)
        for sides in self.passes:
            sides.begin(self.timeline, self.levels[sides.block], self.nobody, backward)
        self.kept, self.closed = 0, False
        return 0

    cdef int add_residents(self, Pool* pool) except -1:
        cdef Sides sides = self.passes[0]
        cdef int a, window = sides.window(sides.step)
        for a in range(self.timeline.first[window], self.timeline.first[window + 1]):
            pool.slots[pool.size] = self.timeline.point[a]
            pool.age[pool.size] = self.timeline.age[a]
            pool.size += 1
        return 0

    cdef int open(self, Pool* pool) except -1:
        if self.kept < 0:
            raise ValueError("the linear engine takes only sweeps from window to window")
        cdef Sides sides
        self.divide(pool)
        cdef unsigned mode = flush_subnormals()
        try:
            for sides in self.passes:
                sides.look_ahead(self)
                sides.tableau(
                    self.timeline.pool(self, pool, sides.block), pool.panels[sides.block].tableau,
                    pool.panels[sides.block].ld,
                )
        finally:
            restore_subnormals(mode)
        return 0

    cdef int commit(self, Pool* pool) except -1:
        """The vertices stay as they are until the last window, since the shelves come from them."""
        cdef Vertex* kept = <Vertex*>self.survivors.extend((self.kept + pool.size) * sizeof(Vertex))
        cdef int a, k, changes = 0
        for a in range(pool.size):
            changes += pool.inside[a] == (a < pool.fresh)
            k = pool.slots[pool.by_time[a]]
            kept[self.kept] = Vertex(
                self.vertices.tau[k], self.vertices.kind[k], self.vertices.spin[k]
            )
            self.kept += pool.inside[pool.by_time[a]]
        self.log_weight += log(pool.gain)
        cdef Sides sides = None
        cdef unsigned mode = flush_subnormals()
        try:
            for sides in self.passes:
                sides.advance(self.timeline.survivors(self, pool, sides.block))
                if sides.step == self.timeline.windows:
                    sides.close(self.closures[sides.block], self.per)
        finally:
            restore_subnormals(mode)
        if sides.step < self.timeline.windows:
            return changes
        self.reserve(self.kept)
        for k in range(self.kept):
            self.vertices.tau[k], self.vertices.kind[k] = kept[k].tau, kept[k].kind
            self.vertices.spin[k] = kept[k].spin
        self.vertices.count, self.kept = self.kept, -1
        cdef double expected = self.log_weight
        self._take_weight()
        if self.log_weight == -INFINITY:
            raise FloatingPointError(SINGULAR)
        self.worst = max(self.worst, fabs(self.log_weight - expected) / sqrt(sides.step))
        return changes

    cdef complex_t trace(self, int block, Table table) except *:
        cdef complex_t first, second
        if not self.closed:
            self.weigh()
        if not _conserves(table):
            self.lay_out(0, Points(0, NULL, NULL))
        self.derive(block, table, self.closures[block], &first, &second)
        return first

    cdef int derive(
        self, int block, Table gamma, Closure closure, complex_t* first, complex_t* second
    ) except -1:
        """The derivatives of det M times each member's ratio, and last of det M, over det M.

        The points that are laid out must be the closure's.
        """
        cdef int x, k, per = self.per, count = closure.riders // per
        cdef complex_t ratio, change
        cdef complex_t own[4]
        cdef complex_t slope[4]
        cdef complex_t bend[4]
        cdef double scale
        if _conserves(gamma):
            scale = gamma.shift.lattice
            first[count], second[count] = scale * closure.slope, scale * scale * closure.curvature
            for x in range(count):
                ratio = member_ratio(closure, per, x, own)
                corner(per, closure.slopes + per * per * x, per, 0.0, slope)
                corner(per, closure.curvatures + per * per * x, per, 0.0, bend)
                change = scale * crossed(own, slope)
                first[x] = first[count] * ratio + change
                second[x] = second[count] * ratio + 2 * first[count] * change
                second[x] += scale * scale * (crossed(own, bend) + crossed(slope, slope))
            return 0
        shift = gamma.shift
        scale = self.beta * (abs(shift.lattice) + np.abs(shift.sites).sum())
        cdef double step = STEP / (scale + self.volume * np.abs(shift.alpha).max())
        if gamma not in self.stencils:
            self.stencils[gamma] = [
                [(<Levels>each).shifted(shift, OFFSETS[k] * step) for k in range(4)]
                for each in self.levels
            ]
        # By (member, point), with the configuration itself last.
        cdef complex_t* f = <complex_t*>self.samples.reserve(64 * (count + 1))
        for k in range(4):
            self.close(block, self.stencils[gamma][block][k], self.spare)
            ratio = f[4 * count + k] = _exp(self.spare.log_det - closure.log_det)
            for x in range(count):
                f[4 * x + k] = ratio * member_ratio(self.spare, per, x, own)
        # Each particle that the vertices bind adds to an exponential trend, which is taken out.
        cdef complex_t* bare = f + 4 * count
        cdef double trend = modulus(bare[2]) + modulus(bare[3])
        trend = log(trend / (modulus(bare[0]) + modulus(bare[1]))) / (3 * step)
        # Near a zero of the determinant there is none, and the samples are smoother as they are.
        if not _roughness(bare, trend * step) < _roughness(bare, 0.0):
            trend = 0.0
        for x in range(count + 1):
            ratio = member_ratio(closure, per, x, own) if x < count else 1.0
            first[x] = second[x] = 0.0
            for k in range(4):
                change = f[4 * x + k] * exp(-trend * OFFSETS[k] * step) - ratio
                first[x] += change * (SLOPE[k] / (12 * step))
                second[x] += change * (CURVATURE[k] / (12 * step * step))
            second[x] += trend * (2 * first[x] + trend * ratio)
            first[x] += trend * ratio
        return 0

    cdef Family family(self, int count):
        from pyctint.kernels.interaction.engines.linear._family import LinearFamily

        return LinearFamily(self, count)

    def insertion(self, field, int times):
        from pyctint.kernels.interaction.engines.linear._insertion import LinearInsertion

        return LinearInsertion(self, field, times)


cdef double _roughness(complex_t* samples, double trend) noexcept:
    """The fourth difference about a middle value of 1, without this trend for each step."""
    cdef complex_t total = 6.0
    cdef int k
    for k in range(4):
        total += samples[k] * (exp(-trend * OFFSETS[k]) * (1.0 if k % 3 == 0 else -4.0))
    return modulus(total)


cdef bint _conserves(Table gamma) except -1:
    if gamma.shift is None:
        raise ValueError("the linear engine needs the shift that a table is the derivative in")
    return gamma.shift.uniform
