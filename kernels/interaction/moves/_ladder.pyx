"""Tempering: a chain that walks a ladder of temperatures, to get from one sector to another.

Rung 0 is the model itself, and the others are ever warmer copies. A configuration C on rung k has

    W(C, k) = |w_k(C)| exp(g_k) b_k(C),    b = 1 + (y_spin / <y_spin> + y_charge / <y_charge>) / 2,

where y is the squared distance of C's spin or charge from the rung's mean, up to 4. Sectors mix on
the warm rungs; the bias b carries the rare ones to rung 0, where a measurement counts 1 / b times.
The walk keeps its direction until a step is refused (Sakai and Hukushima, J. Phys. Soc. Jpn. 85,
104002). g and the means are learnt on the way, with a gain that falls as 1 / visits.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport exp, log, sqrt

from pyctint.kernels.interaction.engines._engine cimport Engine, uniform
from pyctint.kernels.linalg._blas cimport complex_t, squared
from pyctint.kernels.interaction.moves._moves cimport Moves

import numpy as np

cnp.import_array()

# The largest y that counts: a spin that has turned over. Beyond lie the poles of the traces.
cdef double FARTHEST = 4.0
# A flip comes before every sweep on rung 0, and before this share of the others.
cdef double FLIPS = 0.2

# The columns of a rung's state. STEP is g minus that of the next warmer rung.
cdef enum:
    STEP, CROSSINGS, VISITS, MEAN, SPREAD = MEAN + 2, PER_RUNG = SPREAD + 2

# The walk's own state. A trip ends on rung 0, after a visit to the warmest rung.
cdef enum:
    RUNG, DIRECTION, WAS_WARM, TRIPS


def new_state(int rungs):
    """The arrays that a `Ladder` keeps up to date: a row for each rung, and the walk's own."""
    state = np.zeros((rungs, PER_RUNG))
    state[:, SPREAD:] = 1.0
    return state, np.array([rungs - 1, -1, 0, 0], np.int64)


@cython.final
cdef class Ladder(Moves):
    """Sweeps on whichever rung the walk stands, with steps and flips in between.

    ``moves``, ``gammas`` and ``dwell``, the mean number of sweeps between steps, have one entry for
    each rung. ``spare`` holds what a refused move goes back to. <y> counts as at least ``rarest``.
    ``whole`` is the share of the flips that are of all kinds.
    """

    cdef list moves, gammas
    cdef double rarest, whole
    cdef Engine spare
    cdef double[::1] dwell
    cdef double[:, ::1] state
    cdef cnp.int64_t[::1] walk
    cdef complex_t position[2]
    cdef double left_drift  # on the rungs that the walk has left

    def __init__(
        self, list moves, list gammas, dwell, Engine spare not None, double rarest, double whole,
        state, walk,
    ):
        self.moves, self.gammas, self.spare, self.whole = moves, gammas, spare, whole
        self.dwell, self.rarest, self.state, self.walk = dwell, rarest, state, walk
        if not len(moves) == len(gammas) == len(dwell) == len(state) > walk[RUNG] >= 0:
            raise ValueError("each rung needs its moves, its table and its state")
        self.engine = (<Moves?>moves[0]).engine

    cdef Engine on(self, Py_ssize_t rung):
        return (<Moves?>self.moves[rung]).engine

    cdef double bias(self, Py_ssize_t rung, complex_t* position) noexcept:
        cdef double y, total = 1.0
        cdef int channel
        for channel in range(2):
            y = min(squared(position[channel] - self.state[rung, MEAN + channel]), FARTHEST)
            total += y / (2 * max(self.state[rung, SPREAD + channel], self.rarest))
        return total

    cdef bint accepts(self, Py_ssize_t rung, double threshold) except -1:
        """Go over to the configuration of ``rung`` if the ratio of the biases passes this."""
        cdef complex_t position[2]
        self.on(rung).spin_and_charge(self.gammas[rung], position)
        if not self.bias(rung, position) > threshold * self.bias(self.walk[RUNG], self.position):
            return False
        self.walk[RUNG] = rung
        self.position[0], self.position[1] = position[0], position[1]
        return True

    cdef int step(self) except -1:
        """Try the next rung. The weight is tested first and the bias then, to save an inverse."""
        cdef Py_ssize_t rung = self.walk[RUNG], direction = self.walk[DIRECTION]
        cdef Py_ssize_t link = min(rung, rung + direction)
        self.walk[DIRECTION] = -direction
        if not 0 <= link < len(self.moves) - 1:
            return 0
        cdef Engine here = self.on(rung), there = self.on(rung + direction)
        cdef int k
        cdef double stretch = there.beta / here.beta
        there.copy_vertices(here)
        for k in range(here.vertices.count):
            there.vertices.tau[k] = min(stretch * here.vertices.tau[k], there.beta)
        there.weigh()
        cdef double log_ratio = there.log_weight - here.log_weight
        log_ratio += here.vertices.count * log(stretch)
        if self.state[link, CROSSINGS] == 0:
            self.state[link, STEP] = direction * log_ratio
        self.state[link, CROSSINGS] += 1
        if uniform(here) < exp(log_ratio - direction * self.state[link, STEP]):
            there.finish()
            if self.accepts(rung + direction, uniform(here)):
                self.walk[DIRECTION] = direction
                self.left_drift = max(self.left_drift, here.drift())
                return 0
        # As many steps succeed each way, so equal refusals mean that both rungs are tried as often.
        self.state[link, STEP] -= direction * 8 / (8 + self.state[link, CROSSINGS])
        return 0

    cdef int flip(self) except -1:
        """Reverse the Ising spins of all kinds or of some, which turns their moments."""
        cdef Engine e = self.on(self.walk[RUNG])
        cdef bint whole = uniform(e) < self.whole
        if e.kinds == 1 and not whole:
            return 0
        cdef int k, kind, turned = <int>(e.kinds * uniform(e))
        cdef int kept = (turned + 1 + <int>((e.kinds - 1) * uniform(e))) % e.kinds
        cdef double share = uniform(e)
        self.spare.assign(e)
        for kind in range(e.kinds):
            if whole or kind == turned or (kind != kept and uniform(e) < share):
                for k in range(e.vertices.count):
                    e.vertices.spin[k] ^= e.vertices.kind[k] == kind
        e.weigh()
        cdef double threshold = uniform(e) * exp(self.spare.log_weight - e.log_weight)
        if threshold < 1 + FARTHEST / self.rarest:
            e.finish()
            if self.accepts(self.walk[RUNG], threshold):
                return 0
        return e.assign(self.spare)

    cdef int wander(self) except -1:
        """A sweep in either direction keeps detailed balance for w, so only b is left to test."""
        cdef Moves moves = self.moves[self.walk[RUNG]]
        cdef Engine e = moves.engine
        self.spare.assign(e)
        moves.backward = uniform(e) < 0.5
        moves.sweep()
        return 0 if self.accepts(self.walk[RUNG], uniform(e)) else e.assign(self.spare)

    cdef void learn(self, Py_ssize_t rung, double importance) noexcept:
        cdef double* state = &self.state[rung, 0]
        cdef double y, gain = importance * 4 / (8 + state[VISITS])
        cdef int channel
        state[VISITS] += 1
        for channel in range(2):
            y = squared(self.position[channel] - state[MEAN + channel])
            state[SPREAD + channel] += gain * (min(y, FARTHEST) - state[SPREAD + channel])
            state[MEAN + channel] += (
                gain * (self.position[channel].real - state[MEAN + channel])
                * sqrt(FARTHEST / max(y, FARTHEST))
            )

    cpdef int sweep(self) except -1:
        """Return the rung."""
        if uniform(self.engine) * self.dwell[self.walk[RUNG]] < 1:
            self.step()
        if self.walk[RUNG] == 0 or uniform(self.engine) < FLIPS:
            self.flip()
        self.wander()
        cdef Py_ssize_t rung = self.walk[RUNG]
        cdef Moves physical = self.moves[0]
        self.attempts, self.accepted = physical.attempts, physical.accepted
        self.engine.importance = 1 / self.bias(rung, self.position)
        self.learn(rung, self.engine.importance)
        if rung == len(self.moves) - 1:
            self.walk[WAS_WARM] = True
        if rung == 0:
            self.walk[TRIPS] += self.walk[WAS_WARM]
            self.walk[WAS_WARM] = False
        return rung

    cpdef int refresh(self) except -1:
        cdef Py_ssize_t rung = self.walk[RUNG]
        self.on(rung).refresh()
        return self.on(rung).spin_and_charge(self.gammas[rung], self.position)

    cpdef double drift(self) except -1:
        cdef double left = self.left_drift
        self.left_drift = 0.0
        return max(left, self.on(self.walk[RUNG]).drift())
