"""One block's stretches on either side of a window, during a pass over all windows.

The stretch behind grows on the way. Those ahead are made beforehand, from the far end, and kept on
a shelf. If that would be too large, only one for each group of windows is kept, and a group's own
are made again on reaching it.
"""

cimport cython
from libc.math cimport sqrt

from pyctint.kernels.interaction.engines._engine cimport Engine
from pyctint.kernels.interaction.engines.linear._closure cimport Closure
from pyctint.kernels.interaction.engines.linear._join cimport surround
from pyctint.kernels.interaction.engines.linear._levels cimport Levels, Members
from pyctint.kernels.interaction.engines.linear._stretch cimport Stretch
from pyctint.kernels.interaction.engines.linear._timeline cimport Timeline
from pyctint.kernels.linalg._table cimport Buffer


cdef class Listeners:
    """``count`` rows that every stretch of a pass carries, and ``riders`` for the one behind."""

    cdef int hear(self, Stretch grown, Members* members, double start, bint late) except -1:
        """Add the members of the window that begins at ``start``, which have just come in."""
        return 0


@cython.final
cdef class Sides:
    def __init__(self, int block, double shelf_bytes):
        self.shelf_bytes = shelf_bytes
        self.block, self.behind, self.spare = block, Stretch(), Stretch()
        self.coarse, self.fine, self.work = [], [], Buffer()

    cdef int begin(
        self, Timeline timeline, Levels levels, Listeners listeners, bint backward
    ) except -1:
        self.timeline, self.levels, self.listeners = timeline, levels, listeners
        self.backward, self.step, self.shelved = backward, 0, -1
        self.behind.empty(levels, listeners.count, listeners.riders, timeline.riders)
        cdef double columns = levels.count + timeline.riders
        cdef double each = 8 * levels.width * columns * (columns + listeners.count)
        cdef double fitting = max(self.shelf_bytes / each, sqrt(timeline.windows))
        self.group = <int>min(fitting, timeline.windows)
        return 0

    cdef int window(self, int step) noexcept:
        return self.timeline.windows - 1 - step if self.backward else step

    cdef int look_ahead(self, Engine e) except -1:
        """Make ``ahead`` all that comes after this step's window."""
        cdef int group, last = self.timeline.windows - 1, size = self.group
        if self.shelved < 0:
            self.fine += [Stretch() for _ in range(len(self.fine), size + 1)]
            self.coarse += [Stretch() for _ in range(len(self.coarse), last // size + 1)]
            (<Stretch>self.coarse[last // size]).empty(self.levels, self.listeners.count, 0, 0)
            for group in range(last // size, 0, -1):
                self._shelve(e, group)
                (<Stretch>self.coarse[group - 1]).assign(self.fine[0])
        if self.shelved != self.step // size:
            self._shelve(e, self.step // size)
        self.ahead = self.fine[self.step % size + 1]
        return 0

    cdef int _shelve(self, Engine e, int group) except -1:
        """Make ``fine[k]`` the windows from the group's k-th on."""
        cdef int step, first = group * self.group
        cdef int end = min(first + self.group, self.timeline.windows)
        (<Stretch>self.fine[end - first]).assign(self.coarse[group])
        for step in range(end - 1, max(first, 1) - 1 if self.step == 0 else first, -1):
            self.levels.see(self.timeline.window(e, self.window(step), self.block))
            self._absorb(self.fine[step - first + 1], step, self.backward)
            (<Stretch>self.fine[step - first]).assign(self.spare)
        self.shelved = group
        return 0

    cdef int _absorb(self, Stretch source, int step, bint late) except -1:
        """Make ``spare`` the source with the window last seen."""
        self.spare.grow(source, self.levels, late)
        self.listeners.hear(
            self.spare, self.levels.members, self.window(step) * self.timeline.length, late
        )
        return self.spare.reduce()

    cdef int tableau(self, Members* members, void* out, int ld) except -1:
        """Of this step's window, after `look_ahead`. See `surround`."""
        self.levels.see(members)
        if self.backward:
            return surround(self.ahead, self.behind, self.levels, self.work, out, ld)
        return surround(self.behind, self.ahead, self.levels, self.work, out, ld)

    cdef int rider(self, int place) noexcept:
        """The name of the rider at this place in the columns of a forward pass's tableau."""
        if place < self.behind.riders:
            return self.behind.names[place]
        place -= self.behind.riders
        if place < self.ahead.riders:
            return self.ahead.names[place]
        return self.levels.members.name[place - self.ahead.riders]

    cdef int advance(self, Members* members) except -1:
        """Put this step's window behind, with these members; NULL for those of the tableau."""
        if members:
            self.levels.see(members)
        self._absorb(self.behind, self.step, not self.backward)
        self.behind, self.spare = self.spare, self.behind
        self.step += 1
        return 0

    cdef int cross(self, Engine e) except -1:
        """Put all windows behind."""
        while self.step < self.timeline.windows:
            self.advance(self.timeline.window(e, self.window(self.step), self.block))
        return 0

    cdef int close(self, Closure closure, int per) except -1:
        """Once all windows are behind."""
        cdef int names = self.timeline.riders + self.listeners.riders
        return closure.close(self.behind, self.levels, names, per)
