"""Measuring on a configuration and on its neighbours with one more vertex.

Where det M nearly vanishes a configuration is seldom visited but its estimators are huge, which
gives heavy tails or an infinite variance. Such a configuration C' is easily reached as C + x from
an ordinary C, though. So a share p of each measurement is made on C + x for a few random x, and
the rest on C. Each member C' of this family is weighted by its own weight over the density with
which it turns up,

    w(C') = 1 / (1 - p + p sum_k |ratio for removing k| / (beta sum|coupling|)),

which is exact, at most 1 / (1 - p), and vanishes just as fast as the estimators diverge.
"""

cimport cython

from pyctint.kernels.interaction.engines._engine cimport (
    Engine, draw_vertex, leg_of, phase_of, sign_of, time_of, uniform,
)
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, copy_out

import numpy as np


@cython.final
cdef class Bridge:
    """``count`` extra vertices, which get the ``share`` p of a measurement."""

    def __init__(self, Engine engine not None, int count, double share):
        if not (0 < share < 1 and count > 0 or share == 0 and count == 0):
            raise ValueError("extra vertices need a share between 0 and 1")
        self.engine, self.count, self.share = engine, count, share
        self.whole, self.alone, self.memory = engine.family(count), engine.family(0), Buffer()
        self.family = self.whole
        self.weights = <complex_t*>self.memory.reserve(48 * (count + 1))

    cpdef int draw(self, bint bridged=True) except -1:
        """Choose the extra vertices, if any. Measurements hold until the configuration changes."""
        cdef Engine e = self.engine
        self.family = self.whole if bridged else self.alone
        self.count = self.family.count
        cdef int x, n = e.vertices.count, count = self.count
        cdef complex_t* ratios = self.weights + count + 1
        cdef double* removals = <double*>(ratios + count)
        cdef double origin = uniform(e), share = self.share * bridged
        cdef double rest = 1.0 - share, each = share / e.volume
        e.reserve(n + count)
        for x in range(count):
            draw_vertex(e, n + x, e.beta * (x + origin) / count)
        removals[count] = 0.0
        self.family.extend(ratios, removals)
        for x in range(count):
            self.weights[x] = (
                e.phase * phase_of(e, ratios[x], sign_of(e, n + x))
                * (e.importance * share / count / (rest + each * removals[x]))
            )
        self.weights[count] = e.phase * (e.importance * rest / (rest + each * removals[count]))
        return 0

    def members(self):
        """The extra vertices as (time, kind, spin), and the weights times their phases."""
        n = self.engine.vertices.count
        extra = zip(*[array[n:n + self.count] for array in self.engine.storage])
        return list(extra), copy_out(self.weights, self.count + 1, 1, 1, 2)[:, 0]

    def uniform(self, int count):
        """So many random numbers from the chain's stream."""
        return np.array([uniform(self.engine) for _ in range(count)])

    def legs(self, int block):
        """The times and sites of a block's legs, those of the extra vertices included."""
        cdef Engine e = self.engine
        cdef int[::1] names = e.legs_in(block, self.count)
        times, sites = np.empty(len(names)), np.empty(len(names), np.intc)
        cdef double[::1] tau = times
        cdef int[::1] site = sites
        cdef int k
        for k in range(len(names)):
            tau[k], site[k] = time_of(e, names[k]), e.site[leg_of(e, names[k])]
        return times, sites

    def sandwich(self, int block, left, right):
        """`Family.sandwich`, for complex arrays too where the engine is real."""
        if len(left) != len(self.engine.legs_in(block, self.count)) or left.shape != right.shape:
            raise ValueError("both arrays need a row for each leg, and as many columns")
        if self.engine.width == 2 or not (np.iscomplexobj(left) or np.iscomplexobj(right)):
            return self.family.sandwich(block, left, right)
        n = left.shape[1]
        z, u, v = self.family.sandwich(
            block, np.hstack([left.real, left.imag]), np.hstack([right.real, right.imag])
        )
        z = z[:n] + 1j * z[n:]
        return z[:, :n] + 1j * z[:, n:], u[:n] + 1j * u[n:], v[:, :n] + 1j * v[:, n:]
