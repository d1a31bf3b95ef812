"""Points sorted into equal windows of time.

They are numbered as the vertices are, then ``extra`` vertices that stand behind those, then probes.
"""

cimport cython
from libc.string cimport memset

from pyctint.kernels.interaction.engines._engine cimport (
    SIDES, Engine, Panel, Pool, alpha_of, leg_of,
)
from pyctint.kernels.interaction.engines.linear._levels cimport Members
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Points


@cython.final
cdef class Timeline:
    def __cinit__(self):
        self.memory, self.lists = Buffer(), Buffer()

    cdef int sort(self, Engine e, int extra, Points probes, double origin, int windows) except -1:
        """Time counts from ``origin``. That changes no determinant, but signs in the inverse."""
        self.windows, self.length, self.probe_sites = windows, e.beta / windows, probes.site
        self.vertices, self.riders = e.vertices.count, e.per * extra + probes.count
        self.legs = self.vertices + extra
        cdef int k, place, window, count = self.legs + probes.count
        self.age = <double*>self.memory.reserve(16 * count + 4 * (2 * count + 2 * windows + 2))
        cdef double* times = self.age + count
        self.point = <int*>(times + count)
        cdef int* home = self.point + count
        cdef int* ends = home + count
        self.first = ends + windows
        memset(self.first, 0, (windows + 1) * sizeof(int))
        for k in range(count):
            times[k] = (e.vertices.tau[k] if k < self.legs else probes.tau[k - self.legs]) - origin
            times[k] += e.beta * (times[k] < 0)
            home[k] = min(<int>(times[k] / self.length), windows - 1)
            times[k] -= home[k] * self.length
            self.first[home[k] + 1] += 1
        for window in range(windows):
            ends[window] = self.first[window]
            self.first[window + 1] += self.first[window]
        for k in range(count):
            place = ends[home[k]]
            ends[home[k]] += 1
            while place > self.first[home[k]] and self.age[place - 1] > times[k]:
                self.age[place], self.point[place] = self.age[place - 1], self.point[place - 1]
                place -= 1
            self.age[place], self.point[place] = times[k], k
        return 0

    cdef Members* fresh(self, int count, int idle) except NULL:
        """Room for so many members."""
        cdef Members* members = &self.members
        members.alpha = <complex_t*>self.lists.reserve(count * (24 + 4 * sizeof(int)))
        members.age = <double*>(members.alpha + count)
        members.by_time = <int*>(members.age + count)
        members.site, members.name = members.by_time + count, members.by_time + 2 * count
        members.leg = members.by_time + 3 * count
        members.length, members.count, members.idle = self.length, count, idle
        return members

    cdef Members* window(self, Engine e, int window, int block) except NULL:
        """Its probes, and its legs in this block."""
        cdef int first = self.first[window], last = self.first[window + 1]
        cdef int a, side, point, place, name, idle = 0, count = 0
        for a in range(first, last if self.riders else first):
            point = self.point[a]
            idle += point >= self.legs
            for side in range(e.sides * (self.vertices <= point < self.legs)):
                idle += e.block[leg_of(e, SIDES * point + side)] == block
        cdef Members* members = self.fresh(SIDES * (last - first), idle)
        idle = 0
        for a in range(first, last):
            point = self.point[a]
            name = e.per * (min(point, self.legs) - self.vertices) + max(point - self.legs, 0)
            for side in range(e.sides if point < self.legs else 1):
                if point < self.legs and e.block[leg_of(e, SIDES * point + side)] != block:
                    continue
                place = idle if point >= self.vertices else members.idle + count - idle
                members.by_time[count], members.name[place] = place, name
                idle, count, name = idle + (point >= self.vertices), count + 1, name + 1
                members.age[place] = self.age[a]
                if point < self.legs:
                    _set_leg(members, place, e, SIDES * point + side)
                else:
                    members.site[place] = self.probe_sites[point - self.legs]
                    members.alpha[place], members.leg[place] = 0.0, -1
        members.count = count
        return members

    cdef Members* pool(self, Engine e, Pool* pool, int block) except NULL:
        """A panel of a pool that has just been opened."""
        cdef Panel* panel = pool.panels + block
        cdef Members* members = self.fresh(panel.size, panel.fresh)
        cdef int a, k, side, place, count = 0
        for a in range(pool.size):
            k = pool.by_time[a]
            for side in range(e.sides):
                if pool.home[SIDES * k + side] == block:
                    place = members.by_time[count] = pool.place[SIDES * k + side]
                    members.age[place], count = pool.age[k], count + 1
                    _set_leg(members, place, e, SIDES * pool.slots[k] + side)
        return members

    cdef Members* survivors(self, Engine e, Pool* pool, int block) except NULL:
        """Those of a panel that are in."""
        cdef Members* members = self.fresh(pool.panels[block].size, 0)
        cdef int a, k, side, count = 0
        for a in range(pool.size):
            k = pool.by_time[a]
            for side in range(e.sides * pool.inside[k]):
                if pool.home[SIDES * k + side] == block:
                    members.by_time[count], members.age[count] = count, pool.age[k]
                    _set_leg(members, count, e, SIDES * pool.slots[k] + side)
                    count += 1
        members.count = count
        return members


cdef inline void _set_leg(Members* members, int place, Engine e, int name) noexcept:
    members.site[place], members.leg[place] = e.site[leg_of(e, name)], name
    members.alpha[place] = alpha_of(e, name)
