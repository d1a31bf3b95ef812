"""Points sorted into equal windows of time.

They are numbered as the vertices are, then ``extra`` vertices that stand behind those, then probes.
"""

cimport cython
from libc.string cimport memset

from pyctint.kernels.engines._engine cimport Engine, Pool
from pyctint.kernels.engines.linear._levels cimport Members
from pyctint.kernels.linalg._table cimport Buffer, Points


@cython.final
cdef class Timeline:
    def __cinit__(self):
        self.memory, self.lists = Buffer(), Buffer()

    cdef int sort(self, Engine e, int extra, Points probes, double origin, int windows) except -1:
        """Time counts from ``origin``. That changes no determinant, but signs in the inverse."""
        self.windows, self.length, self.probe_sites = windows, e.beta / windows, probes.site
        self.vertices, self.riders = e.vertices.count, extra + probes.count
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
        members.age = <double*>self.lists.reserve(count * (2 * sizeof(double) + 3 * sizeof(int)))
        members.alpha, members.by_time = members.age + count, <int*>(members.age + 2 * count)
        members.site, members.name = members.by_time + count, members.by_time + 2 * count
        members.length, members.count, members.idle = self.length, count, idle
        return members

    cdef Members* window(self, Engine e, int window, int block) except NULL:
        """Its members, each named by how far its number is past the vertices'."""
        cdef int first = self.first[window], count = self.first[window + 1] - first
        cdef int a, point, place, idle = 0
        for a in range(count):
            idle += self.point[first + a] >= self.vertices
        cdef Members* members = self.fresh(count, idle)
        idle = 0
        for a in range(count):
            point = self.point[first + a]
            place = idle if point >= self.vertices else members.idle + a - idle
            idle += point >= self.vertices
            members.by_time[a], members.name[place] = place, point - self.vertices
            members.age[place] = self.age[first + a]
            if point < self.legs:
                _set_leg(members, place, e, block, point)
            else:
                members.site[place], members.alpha[place] = self.probe_sites[point - self.legs], 0.0
        return members

    cdef Members* pool(self, Engine e, Pool* pool, int block) except NULL:
        """Of a pool that has just been opened."""
        cdef Members* members = self.fresh(pool.size, pool.fresh)
        cdef int k
        for k in range(pool.size):
            members.by_time[k], members.age[k] = pool.by_time[k], pool.age[k]
            _set_leg(members, k, e, block, pool.slots[k])
        return members

    cdef Members* survivors(self, Engine e, Pool* pool, int block) except NULL:
        """Those of a pool that are in."""
        cdef Members* members = self.fresh(pool.size, 0)
        cdef int a, k, count = 0
        for a in range(pool.size):
            k = pool.by_time[a]
            members.by_time[count], members.age[count] = count, pool.age[k]
            _set_leg(members, count, e, block, pool.slots[k])
            count += pool.inside[k]
        members.count = count
        return members


cdef inline void _set_leg(Members* members, int place, Engine e, int block, int slot) noexcept:
    cdef int leg = block * e.kinds + e.vertices.kind[slot]
    members.site[place] = e.site[leg]
    members.alpha[place] = e.alpha[2 * leg + e.vertices.spin[slot]]
