"""Blocked updates, one window of imaginary time after another.

Many proposals are decided within the window's small pool, and the engine takes over only their net
change. docs/guide/interaction-expansion.md shows why they keep detailed balance.
"""

cimport cython

from pyctint.kernels.interaction.engines._engine cimport Engine, Pool, uniform
from pyctint.kernels.interaction.engines._pool cimport ratio_of_one, ratio_of_two, toggle
from pyctint.kernels.linalg._blas cimport complex_t, scalar
from pyctint.kernels.linalg._table cimport Buffer
from pyctint.kernels.interaction.moves._arcs cimport Arcs
from pyctint.kernels.interaction.moves._candidates cimport NO_PARTNER, Candidates
from pyctint.kernels.interaction.moves._moves cimport Moves


@cython.final
cdef class WindowMoves(Moves):
    """Each of a sweep's ``passes`` visits every window once, and then tries the ``arcs``.

    ``singles`` and ``reach`` choose the pool's proposals. The kinds marked in ``hops`` have little
    weight alone, so any two of their members are proposed together as well.
    """

    cdef Candidates candidates
    cdef Arcs arcs
    cdef int reach, passes
    cdef bint singles
    cdef const unsigned char[::1] hops
    cdef Buffer lists
    cdef double survival, threshold

    def __init__(
        self, Candidates candidates not None, int reach, bint singles=True, Arcs arcs=None,
        hops=None, int passes=1,
    ):
        self.engine, self.candidates = candidates.engine, candidates
        self.reach, self.singles, self.arcs, self.passes = reach, singles, arcs, passes
        if hops is not None and len(hops) != self.engine.kinds:
            raise ValueError("each kind needs a mark")
        if hops is not None and hops.any():
            self.hops, self.lists = hops.astype("B"), Buffer()

    cpdef int sweep(self) except -1:
        for _ in range(self.passes):
            self._pass()
        return 0

    cdef int _pass(self) except -1:
        cdef Engine e = self.engine
        cdef Candidates c = self.candidates
        cdef double start, origin = e.beta * uniform(e)
        cdef int window
        if self.arcs and self.backward:
            self.arcs.propose()
        e.begin(origin, c.windows, self.backward)
        for window in range(c.windows):
            start = origin + (c.windows - 1 - window if self.backward else window) * c.pool.length
            c.gather(start - e.beta if start >= e.beta else start)
            e.open(&c.pool)
            if e.width == 2:
                _propose_all[complex_t](self, e, c, NULL)
            else:
                _propose_all[double](self, e, c, NULL)
            self.attempts += c.pool.size
            self.accepted += e.commit(&c.pool)
        return self.arcs.propose() if self.arcs and not self.backward else 0


cdef inline bint _accepts(WindowMoves w, Engine e, double ratio) noexcept:
    """True with probability min(1, ratio), drawing one random number for each acceptance.

    ``survival`` is the probability that every proposal since the last draw is refused.
    """
    w.survival *= 1.0 - ratio
    if not w.survival < w.threshold:
        return False
    w.survival, w.threshold = 1.0, 1.0 - uniform(e)
    return True


cdef inline void _propose_one(
    WindowMoves w, Engine e, Candidates c, int i, scalar* ratio
) noexcept:
    cdef double density_ratio = c.alone if c.pool.inside[i] else 1.0 / c.alone
    if _accepts(w, e, density_ratio * ratio_of_one(e, &c.pool, i, ratio)):
        toggle(e, &c.pool, &i, 1, ratio)


cdef inline void _propose_two(
    WindowMoves w, Engine e, Candidates c, int i, int j, scalar* ratio
) noexcept:
    """Insert both, remove both, or move the one that is in to the other's place.

    Two that are out may be a pair or each alone, so their density is the sum of both ways.
    """
    cdef Pool* pool = &c.pool
    cdef int apart
    cdef int members[2]
    cdef bint removing = pool.inside[i] and pool.inside[j]
    cdef double distance, paired = 0.0, density = 1.0, density_ratio = 1.0
    if pool.inside[i] == pool.inside[j]:
        distance = pool.age[j] - pool.age[i]
        apart = min(<int>(c.classes * distance / (distance + c.span)), c.classes - 1)
        if max(c.kind[i], c.kind[j]) < c.kinds:
            paired = c.paired[(c.kind[i] * c.kinds + c.kind[j]) * c.classes + apart]
        density = c.alone * c.alone + paired
        density_ratio = density if removing else 1.0 / density
    if _accepts(w, e, density_ratio * ratio_of_two(e, pool, i, j, ratio)):
        members[0], members[1] = i, j
        toggle(e, pool, members, 2, ratio)
        c.partner[i] = c.partner[j] = NO_PARTNER
        if removing and uniform(e) * density < paired:
            c.partner[i], c.partner[j] = j, i


cdef void _scan(
    WindowMoves w, Engine e, Candidates c, int* members, int size, int reach, scalar* _kind
) noexcept:
    """Propose to toggle each member alone, and together with each of the next ``reach`` in time.

    The halves of a pair of candidates move only together.
    """
    cdef int a, b, i, j, first, last
    cdef scalar ratio
    for a in range(size):
        first = size - 1 - a if w.backward else a
        last = min(first + reach, size - 1)
        i = members[first]
        for b in range(first, last + 1):
            j = members[first + last - b if w.backward else b]
            if i == j:
                if w.singles and c.partner[i] == NO_PARTNER:
                    _propose_one(w, e, c, i, &ratio)
            elif c.partner[i] == j or c.partner[i] == c.partner[j] == NO_PARTNER:
                _propose_two(w, e, c, i, j, &ratio)


cdef int _propose_all(WindowMoves w, Engine e, Candidates c, scalar* kind) except -1:
    cdef int a, count = 0, size = c.pool.size
    cdef int* hops = NULL
    w.survival, w.threshold = 1.0, 1.0 - uniform(e)
    if w.lists is not None:
        hops = <int*>w.lists.reserve(size * sizeof(int))
        for a in range(size):
            hops[count] = c.pool.by_time[a]
            count += w.hops[c.kind[hops[count]]]
    _scan(w, e, c, hops, count * w.backward, count, kind)
    _scan(w, e, c, c.pool.by_time, size, w.reach, kind)
    _scan(w, e, c, hops, count * (not w.backward), count, kind)
    return 0
