"""What all updates share, and the textbook ones: insert or remove one vertex."""

from libc.math cimport exp

from pyctint.kernels.interaction.engines._engine cimport Engine, Pool, draw_vertex, uniform
from pyctint.kernels.interaction.engines._pool cimport ratio_of_one, toggle
from pyctint.kernels.linalg._blas cimport complex_t, scalar


cdef class Moves:
    """A way to update a configuration.

    ``attempts`` counts the vertices offered for insertion or removal, and ``accepted`` those that
    were inserted or removed. A ``backward`` sweep is the time reverse of a forward one, so that a
    fair choice between the two keeps detailed balance.
    """

    cpdef int sweep(self) except -1:
        """Return 0 if the configuration may now be measured."""
        raise NotImplementedError

    cpdef int refresh(self) except -1:
        """Refresh the engine, and return whether a reversal of all Ising spins was accepted.

        That turns a local moment over in one step, which local moves do only slowly.
        """
        cdef Engine e = self.engine
        e.weigh()
        cdef double before = e.log_weight
        cdef complex_t phase = e.phase
        _reverse_spins(e)
        e.weigh()
        if uniform(e) < exp(e.log_weight - before):
            return 1 + e.finish()
        _reverse_spins(e)
        return e.recall(before, phase)

    cpdef double drift(self) except -1:
        return self.engine.drift()


cdef void _reverse_spins(Engine e) noexcept:
    cdef int k
    for k in range(e.vertices.count):
        e.vertices.spin[k] ^= 1


cdef class SingleMoves(Moves):
    """A sweep is ``steps`` proposals, each to insert or to remove one vertex."""

    cdef int steps

    def __init__(self, Engine engine not None, int steps):
        self.engine, self.steps = engine, steps

    cpdef int sweep(self) except -1:
        cdef int _step
        for _step in range(self.steps):
            if self.engine.width == 2:
                self.accepted += _insert_or_remove[complex_t](self.engine, NULL)
            else:
                self.accepted += _insert_or_remove[double](self.engine, NULL)
        self.attempts += self.steps
        return 0


cdef int _insert_or_remove(Engine e, scalar* _kind) except -1:
    """Through a pool of one member."""
    cdef int member = 0, n = e.vertices.count, slot = n
    cdef bint inside = not uniform(e) < 0.5
    cdef double proposal_ratio = n / e.volume if inside else e.volume / (n + 1)
    cdef scalar ratio
    cdef Pool pool
    e.reserve(n + 1)
    if inside:
        slot = <int>(n * uniform(e))
        if n == 0:
            return 0
    else:
        draw_vertex(e, slot, e.beta * uniform(e))
    pool.start, pool.length, pool.size, pool.fresh = e.vertices.tau[slot], 0.0, 1, not inside
    pool.slots, pool.inside = &slot, &inside
    e.open(&pool)
    if uniform(e) < proposal_ratio * ratio_of_one(e, &pool, member, &ratio):
        toggle(e, &pool, &member, 1, &ratio)
    return e.commit(&pool)
