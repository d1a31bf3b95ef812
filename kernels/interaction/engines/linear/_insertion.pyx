"""The linear engine's `Insertion`, in the same pass as `Condensed`, and for all blocks in step.

A probe is an orbital at a time, and the orbital runs fastest. It is an idle member of its own
window, and does not ride along. A pass gives the probes' columns. Their rows are the conjugates of
the columns in the configuration that runs backward in time, which exists unless some leg hops.
"""

cimport cython
from libc.math cimport ceil
from libc.string cimport memset

from pyctint.kernels.interaction.engines._engine cimport Family
from pyctint.kernels.interaction.engines._insertion cimport Insertion, Sums, of_block
from pyctint.kernels.interaction.engines._members cimport pole_of
from pyctint.kernels.interaction.engines.linear._condensed cimport Condensed
from pyctint.kernels.interaction.engines.linear._join cimport listen
from pyctint.kernels.interaction.engines.linear._levels cimport (
    Members, flush_subnormals, restore_subnormals,
)
from pyctint.kernels.interaction.engines.linear._linear cimport Linear
from pyctint.kernels.interaction.engines.linear._sides cimport Sides
from pyctint.kernels.linalg._blas cimport PLAIN, complex_t, gemm, narrow, scalar
from pyctint.kernels.linalg._table cimport Buffer, Points, deposit_line


@cython.final
cdef class Window:
    """One block's part. ``inserted`` sums what lies beyond a probe's own window."""

    cdef Condensed removed, inserted
    cdef Sides sides
    cdef Members members
    cdef int block, orbitals, probes
    cdef int first  # the tableau's place for the first probe
    cdef void* answers  # the amplitude that a probe puts on each rider, shaped (rider, probe)
    cdef Buffer lists, memory

    def __init__(self, Linear e, int block, int orbitals):
        self.removed, self.inserted = Condensed(e, block), Condensed(e, block)
        self.sides, self.block, self.orbitals = e.passes[block], block, orbitals
        self.lists, self.memory = Buffer(), Buffer()

    cdef int lay_out(self, Members* legs, int times, double age, double step) except -1:
        """Make ``members`` the probes, at so many times from this ``age`` on, and then the legs."""
        cdef int k, probes = times * self.orbitals, count = probes + legs.count, probe = 0, leg = 0
        cdef Members* m = &self.members
        m.alpha = <complex_t*>self.lists.reserve(count * (24 + 4 * sizeof(int)))
        m.age = <double*>(m.alpha + count)
        m.by_time = <int*>(m.age + count)
        m.site, m.name, m.leg = m.by_time + count, m.by_time + 2 * count, m.by_time + 3 * count
        m.length, m.count, m.idle, self.probes = legs.length, count, probes + legs.idle, probes
        for k in range(probes):
            m.age[k] = min(max(age + k // self.orbitals * step, 0.0), m.length)
            m.alpha[k], m.site[k], m.name[k], m.leg[k] = 0.0, k % self.orbitals, -1, -1
        for k in range(legs.count):
            m.alpha[probes + k], m.age[probes + k] = legs.alpha[k], legs.age[k]
            m.site[probes + k], m.name[probes + k] = legs.site[k], legs.name[k]
            m.leg[probes + k] = legs.leg[k]
        for k in range(count):
            if leg == legs.count or probe < probes and m.age[probe] < legs.age[legs.by_time[leg]]:
                m.by_time[k], probe = probe, probe + 1
            else:
                m.by_time[k], leg = probes + legs.by_time[leg], leg + 1
        return 0


@cython.final
cdef class LinearInsertion(Insertion):
    cdef list windows
    cdef Buffer work, mirror
    cdef bint reversible

    def __init__(self, Linear linear not None, field, int times):
        Insertion.__init__(self, linear, field, times)
        self.windows = [Window(linear, k, count) for k, count in enumerate(field.orbitals)]
        self.work, self.mirror, self.reversible = Buffer(), Buffer(), not field.hops

    cdef int scatter(
        self, Family family, complex_t* weights, Sums removed, Sums inserted
    ) except -1:
        if not self.reversible:
            return self.cross(family, weights, removed, inserted)
        cdef Linear e = self.engine
        cdef int k, members = family.count + 1, count = e.vertices.count + family.count
        cdef complex_t* halves = <complex_t*>self.mirror.reserve(16 * members + 8 * count)
        cdef double* forward = e.vertices.tau
        cdef double* backward = <double*>(halves + members)
        for k in range(members):
            halves[k] = 0.5 * weights[k]
        self.cross(family, halves, removed, inserted)
        for k in range(members):
            halves[k] = halves[k].conjugate()
        for k in range(count):
            backward[k] = e.beta - forward[k]
        _conjugate_poles(family)
        e.vertices.tau, self.origin = backward, 1 - self.origin
        try:
            return self.cross(family, halves, removed, inserted)
        finally:
            e.vertices.tau, self.origin = forward, 1 - self.origin
            _conjugate_poles(family)

    cdef int cross(self, Family family, complex_t* weights, Sums removed, Sums inserted) except -1:
        cdef Window w
        cdef Sums own
        cdef unsigned mode = flush_subnormals()
        try:
            if self.engine.width == 2:
                _cross[complex_t](self, family, weights, inserted, NULL)
            else:
                _cross[double](self, family, weights, inserted, NULL)
        finally:
            restore_subnormals(mode)
        for w in self.windows:
            w.removed.end()
            w.inserted.end()
            own = of_block(removed, w.block)
            w.removed.scatter(own.grid, own.moments, own.contact)
            own = of_block(inserted, w.block)
            w.inserted.scatter(own.grid, own.moments, own.contact)
        return 0


cdef void _conjugate_poles(Family f) noexcept:
    """Each R^-1 becomes its Hermitian conjugate."""
    cdef int k
    cdef complex_t* p
    for k in range(f.engine.blocks * f.count):
        p = f.poles[k].inverse
        p[0], p[3] = p[0].conjugate(), p[3].conjugate()
        p[1], p[2] = p[2].conjugate(), p[1].conjugate()


cdef int _cross(LinearInsertion s, Family f, complex_t* weights, Sums sums, scalar* kind) except -1:
    cdef Linear e = s.engine
    cdef Window w
    cdef int window, times, start = 0
    cdef double step = e.beta / s.times
    e.lay_out(f.count, Points(0, NULL, NULL))
    for w in s.windows:
        w.inserted.sums[...] = 0.0
        w.removed.begin(f)
    for window in range(e.timeline.windows):
        times = <int>ceil((window + 1.0) * s.times / e.timeline.windows - s.origin) - start
        s.make_room(f.count + 1, times)
        for w in s.windows:
            w.sides.look_ahead(e)
            w.lay_out(
                e.timeline.window(e, window, w.block), times,
                (s.origin + start) * step - window * e.timeline.length, step,
            )
            w.removed.take(weights, f, &w.members, w.probes)
            _solve(s, f, w, times, kind)
        s.make_field(f.count + 1, times, weights, sums)
        for w in s.windows:
            _deposit(s, f, w, times, of_block(sums, w.block), kind)
            w.sides.advance(e.timeline.window(e, window, w.block))
        start += times
    return 0


cdef int _solve(LinearInsertion s, Family f, Window w, int times, scalar* _kind) except -1:
    """The riders' answers, and each member's g at equal times."""
    cdef Sides sides = w.sides
    cdef int x, y, i, j, per = s.engine.per
    cdef Py_ssize_t k, t, p, q, ld = w.removed.ld
    w.first = sides.behind.riders + sides.ahead.riders
    cdef int count = w.first + w.members.idle
    cdef Py_ssize_t size = count * w.probes * sizeof(scalar)
    cdef scalar* tableau = <scalar*>w.removed.tableau
    cdef scalar* answers = <scalar*>memset(w.memory.reserve(size), 0, size)
    cdef scalar* green
    cdef scalar factor
    w.answers = answers
    for k in range(s.first[w.block], s.first[w.block + 1]):
        green = <scalar*>s.green + k * (f.count + 1) * times
        for t in range(times):
            p, q = w.first + t * w.orbitals + s.row[k], w.first + t * w.orbitals + s.column[k]
            for x in range(f.count + 1):
                green[x * times + t] = tableau[p + q * ld]
    for x in range(count):
        i = sides.rider(x)
        if i < 0:
            continue
        for y in range(count):
            j = sides.rider(y)
            if j >= 0 and i // per == j // per:
                narrow(pole_of(f, w.block, i // per).inverse[i % per + j % per * 2], &factor)
                for q in range(w.probes):
                    answers[x + q * count] -= factor * tableau[y + (w.first + q) * ld]
        for k in range(s.first[w.block], s.first[w.block + 1]):
            green = <scalar*>s.green + (k * (f.count + 1) + i // per) * times
            for t in range(times):
                p, q = w.first + t * w.orbitals + s.row[k], t * w.orbitals + s.column[k]
                green[t] += tableau[p + x * ld] * answers[x + q * count]
    return 0


cdef int _deposit(
    LinearInsertion s, Family f, Window w, int times, Sums sums, scalar* _kind
) except -1:
    cdef Sides sides = w.sides
    cdef Members* m = &w.members
    cdef int x, i, probes = w.probes, count = w.first + m.idle, legs = m.count - probes
    cdef Py_ssize_t k, t, p, q, ld = w.removed.ld
    cdef Py_ssize_t size = (ld * probes + legs) * sizeof(scalar)
    # The columns, on the riders and members and then the tableau's further rows.
    cdef scalar* mean = <scalar*>memset(
        s.work.reserve(size + 2 * w.removed.count * probes * sizeof(scalar)), 0, size
    )
    cdef scalar* nothing = mean + ld * probes
    cdef scalar* heard = nothing + legs
    cdef scalar* field
    for k in range(s.first[w.block], s.first[w.block + 1]):
        field = <scalar*>s.field + k * (f.count + 1) * times
        for t in range(times):
            p, q = t * w.orbitals + s.row[k], t * w.orbitals + s.column[k]
            for x in range(f.count + 1):
                mean[w.first + p + q * ld] += field[x * times + t]
        for x in range(count * (f.count > 0)):
            i = sides.rider(x)
            for t in range(times * (i >= 0)):
                p, q = t * w.orbitals + s.row[k], t * w.orbitals + s.column[k]
                mean[x + q * ld] += (
                    (<scalar*>w.answers)[x + p * count] * field[i // s.engine.per * times + t]
                )
    gemm(
        PLAIN, PLAIN, ld - count, probes, count,
        1.0, <scalar*>w.removed.tableau + count, ld, mean, ld, 0.0, mean + count, ld,
    )
    listen(sides.behind, sides.ahead, sides.levels, sides.work, probes, mean, ld, heard)
    w.inserted.add_far(m, 0, probes, heard)
    for q in range(probes):
        deposit_line(
            sums.grid, sums.moments, s.engine.width, legs, m.age + probes, m.site + probes,
            m.age[q], m.site[q], <double*>(mean + w.first + probes + q * ld), <double*>nothing, 1,
        )
    return 0
