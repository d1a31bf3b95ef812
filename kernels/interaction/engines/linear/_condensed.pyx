"""A family's mean inverse of M, as far as any sum over the bath's poles can tell.

Elements within a window are kept as they are. For all others, a listener for each pole and orbital
sums them with that pole's exponential. These sums become weights at a fixed set of time
differences, which give every such function the same trace.
"""

cimport cython
cimport numpy as cnp
from libc.string cimport memset

from pyctint.kernels.interaction.engines._engine cimport Family
from pyctint.kernels.interaction.engines._members cimport pole_of
from pyctint.kernels.interaction.engines.linear._join cimport listen
from pyctint.kernels.interaction.engines.linear._levels cimport (
    Levels, Members, decays, flush_subnormals, restore_subnormals,
)
from pyctint.kernels.interaction.engines.linear._linear cimport Linear
from pyctint.kernels.interaction.engines.linear._sides cimport Listeners, Sides
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.linalg._blas cimport (
    PLAIN, clear, complex_t, copy, dot, gemm, narrow, scalar, times,
)
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table, deposit, deposit_line

import numpy as np

cnp.import_array()


@cython.final
cdef class Condensed(Listeners):
    """The engine's ``projection`` gives the poles, the times, and the map between their sums."""

    def __init__(self, Linear engine not None, int block):
        poles, nodes, to_nodes = engine.projection()
        order = np.argsort(poles < 0, kind="stable")
        self.rate, self.times = np.abs(poles[order]), np.array(nodes, float)
        self.to_nodes = to_nodes[order] / (1 + np.exp(-engine.beta * np.abs(poles[order, None])))
        own = (<Levels>engine.levels[block]).block
        self.engine, self.block, self.sites = engine, block, len(own.orbitals)
        self.created, self.removed = own.created.astype(np.intc), own.removed.astype(np.intc)
        self.poles, self.forward = len(poles), np.count_nonzero(poles >= 0)
        self.count = self.sites * self.poles
        self.sums = np.zeros((self.sites, self.sites, self.poles), "dD"[engine.width - 1])
        self.lists, self.near, self.work, self.factors = Buffer(), Buffer(), Buffer(), Buffer()

    cdef double* _decays(self, double forward, double backward) except NULL:
        """Of the forward and the backward poles, over these times."""
        cdef double* out = <double*>self.factors.reserve(8 * self.poles)
        decays(self.forward, &self.rate[0], forward, out)
        cdef int first = self.forward
        decays(self.poles - first, &self.rate[0] + first, backward, out + first)
        return out

    cdef int hear(self, Stretch s, Members* members, double start, bint late) except -1:
        """A pole listens at the end of the stretch that it runs towards."""
        cdef Py_ssize_t j, k, p, site, width = s.width, ld = width * s.ld
        cdef double* rows = <double*>s.memory.data
        cdef double* factor = self._decays(members.length * late, members.length * (not late))
        cdef double* line
        cdef double age
        for j in range(s.ports + s.riders + s.pending):
            for site in range(self.sites):
                line = rows + j * ld + width * site * self.poles
                if width == 2:
                    _scale(self.poles, <complex_t*>line, factor)
                else:
                    _scale(self.poles, line, factor)
        rows += (s.ports + s.riders - members.idle) * ld
        for k in range(members.count):
            age = members.age[k]
            if late:
                factor = self._decays(members.length - age, start + age)
            else:
                factor = self._decays(self.engine.beta - start - age, age)
            site = self.created[members.site[k]]
            for p in range(self.poles):
                rows[k * ld + width * (site * self.poles + p)] += factor[p]
        return 0

    cdef int gather(self, complex_t* weights, Family family) except -1:
        """Make a pass over the points that are laid out."""
        cdef Linear e = self.engine
        cdef Sides sides = e.passes[self.block]
        cdef int window
        cdef unsigned mode = flush_subnormals()
        try:
            self.begin(family)
            for window in range(self.windows):
                sides.look_ahead(e)
                self.take(weights, family, e.timeline.window(e, window, self.block), 0)
                sides.advance(NULL)
        finally:
            restore_subnormals(mode)
        return self.end()

    cdef int begin(self, Family family) except -1:
        cdef Linear e = self.engine
        cdef int points = e.sides * (e.vertices.count + family.count)
        self.sums[...] = 0.0
        self.windows, self.used = e.timeline.windows, 0
        self.points.tau = <double*>self.lists.reserve(12 * points + 4 * (self.windows + 1))
        self.points.site = <int*>(self.points.tau + points)
        self.first = self.points.site + points
        self.first[0] = 0
        return (<Sides>e.passes[self.block]).begin(e.timeline, e.levels[self.block], self, False)

    cdef int take(self, complex_t* weights, Family family, Members* members, int probes) except -1:
        """Make this window's ``tableau``, and enter its legs. Its first members are ``probes``."""
        if self.engine.width == 2:
            return _take[complex_t](self, weights, family, members, probes, NULL)
        return _take[double](self, weights, family, members, probes, NULL)

    cdef int add_far(self, Members* members, int first, int count, void* heard) except -1:
        """Carry what `listen` has heard of so many members' columns on to their times."""
        cdef int k
        for k in range(count):
            if self.engine.width == 2:
                _add_far(self, members, first + k, <complex_t*>heard + 2 * self.count * k)
            else:
                _add_far(self, members, first + k, <double*>heard + 2 * self.count * k)
        return 0

    cdef int end(self) except -1:
        self.weights = self.sums @ self.to_nodes
        return 0

    cdef Points _within(self, int window) noexcept:
        cdef int first = self.first[window]
        return Points(
            self.first[window + 1] - first, self.points.tau + first, self.points.site + first
        )

    cdef Points _nodes(self, int site) except *:
        """The fixed times, on one site."""
        cdef int k, count = len(self.times)
        cdef int* sites = <int*>self.factors.reserve(count * sizeof(int))
        for k in range(count):
            sites[k] = site
        return Points(count, <double*>cnp.PyArray_DATA(self.times), sites)

    cdef double trace(self, Table table) except *:
        """The real part of Tr[F M^-1]."""
        cdef int window, i, j, width = self.engine.width, count = len(self.times)
        cdef double* matrix = <double*>self.near.data
        cdef double total = 0.0, origin = 0.0
        cdef Points points
        for window in range(self.windows):
            points = self._within(window)
            total += table.trace(self.block, points, matrix, points.count, self.work).real
            matrix += width * points.count * points.count
        cdef double* line = <double*>self.work.reserve(16 * width * count)
        matrix = <double*>cnp.PyArray_DATA(self.weights)
        for i in range(self.sites):
            points = self._nodes(i)
            for j in range(self.sites):
                table.border(
                    self.block, points, Points(1, &origin, &j), line, line + width * count, 0
                )
                if width == 2:
                    total += dot(count, <complex_t*>line, <complex_t*>matrix).real
                else:
                    total += dot(count, line, matrix)
                matrix += width * count
        return total

    cdef int scatter(self, Grid* grid, double* moments, double* contact) except -1:
        cdef int window, i, j, width = self.engine.width, count = len(self.times)
        cdef double* matrix = <double*>self.near.data
        cdef Points points
        for window in range(self.windows):
            points = self._within(window)
            deposit(grid, moments, contact, self.engine.twins, width, points, matrix, points.count)
            matrix += width * points.count * points.count
        cdef double* nothing = <double*>self.work.reserve(8 * width * count)
        memset(nothing, 0, 8 * width * count)
        matrix = <double*>cnp.PyArray_DATA(self.weights)
        for i in range(self.sites):
            points = self._nodes(i)
            for j in range(self.sites):
                deposit_line(
                    grid, moments, width, count, points.tau, points.site, 0.0, j, nothing, matrix, 1
                )
                matrix += width * count
        return 0


cdef inline void _scale(int count, scalar* line, double* factor) noexcept:
    cdef int p
    for p in range(count):
        line[p] = times(line[p], factor[p])


cdef int _take(
    Condensed c, complex_t* weights, Family f, Members* members, int probes, scalar* _kind
) except -1:
    cdef Linear e = c.engine
    cdef Sides sides = e.passes[c.block]
    cdef int k, x, y, i, j, per = e.per, window = sides.step
    cdef int n = members.count - probes, idle = members.idle - probes, inside = n - idle
    cdef int count = sides.behind.riders + sides.ahead.riders + members.idle
    cdef int size = count + inside, outer = count - idle
    cdef int ld = size + sides.behind.pending + sides.ahead.pending + sides.levels.count
    cdef scalar* tableau = <scalar*>c.work.reserve(
        (ld * (size + 2 * n) + 2 * c.count * n) * sizeof(scalar)
    )
    cdef scalar* mixing = tableau + ld * size
    cdef scalar* mean = mixing + ld * n
    cdef scalar* heard = mean + ld * n
    cdef scalar total, factor
    cdef complex_t pole, all_weights = 0.0
    for x in range(f.count + 1):
        all_weights += weights[x]
    narrow(all_weights, &total)
    c.tableau, c.ld = tableau, ld
    sides.tableau(members, tableau, ld)
    # The mean inverse's columns for the members are the tableau's times this matrix.
    clear(size, n, mixing, ld)
    for k in range(inside):
        mixing[count + k + (idle + k) * ld] = total
    for x in range(count):
        i = sides.rider(x)
        for y in range(count * (i >= 0)):
            j = sides.rider(y)
            if j < 0 or i // per != j // per:
                continue
            pole = pole_of(f, c.block, i // per).inverse[i % per + j % per * 2]
            narrow(weights[i // per] * pole, &factor)
            if y >= outer:
                mixing[x + (y - outer) * ld] = factor
            for k in range(inside):
                mixing[x + (idle + k) * ld] -= factor * tableau[y + (count + k) * ld]
    copy(count, n, mixing, ld, mean, ld)
    gemm(
        PLAIN, PLAIN, ld - count, n, size,
        1.0, tableau + count, ld, mixing, ld, 0.0, mean + count, ld,
    )
    listen(sides.behind, sides.ahead, sides.levels, sides.work, n, mean, ld, heard)
    cdef scalar* near = <scalar*>c.near.extend((c.used + n * n) * sizeof(scalar)) + c.used
    copy(n, n, mean + outer, ld, near, n)
    c.used += n * n
    c.first[window + 1] = c.first[window] + n
    for k in range(n):
        c.points.tau[c.first[window] + k] = e.vertices.tau[members.leg[probes + k] >> 1]
        c.points.site[c.first[window] + k] = members.site[probes + k]
    return c.add_far(members, probes, n, heard)


cdef int _add_far(Condensed c, Members* members, int k, scalar* heard) except -1:
    cdef double start = (<Sides>c.engine.passes[c.block]).step * members.length
    cdef scalar* sums = <scalar*>cnp.PyArray_DATA(c.sums) + c.removed[members.site[k]] * c.count
    cdef double age = members.age[k], tau = start + age
    cdef double* factor = c._decays(age, c.engine.beta - tau)
    cdef int site, p
    for site in range(c.sites):
        for p in range(c.poles):
            sums[site * c.poles + p] -= times(heard[site * c.poles + p], factor[p])
    factor, heard = c._decays(tau, members.length - age), heard + c.count
    for site in range(c.sites):
        for p in range(c.poles):
            sums[site * c.poles + p] += times(heard[site * c.poles + p], factor[p])
    return 0
