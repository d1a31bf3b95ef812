"""Reversing the Ising spins on an arc of imaginary time.

At a large delta the Ising spins follow a local moment, and form domains. Local moves shift a wall
by a vertex or two, so the domains outlive hundreds of sweeps. An arc from a wall to any wide gap
between two vertices moves that wall there in one step, and others make or remove two walls.
"""

cimport cython
from libc.math cimport exp

from pyctint.kernels.interaction.engines._engine cimport Engine, uniform
from pyctint.kernels.linalg._blas cimport complex_t

import numpy as np

# A wall is judged by so many spins on either side, which leaves out those of short excursions.
cdef int REACH = 10
# The correlation of next-nearest spins from which all tries are made.
cdef double DOMAINS = 0.6
# In units of the mean. A wall needs time between its vertices, but no more than this.
cdef double WIDE = 3.0


@cython.final
cdef class Arcs:
    """Up to so many ``tries`` at a time. Where the spins form no domains, hardly any is made."""

    def __init__(self, Engine engine not None, int tries):
        self.engine, self.tries = engine, tries

    cdef int propose(self) except -1:
        """Walls are those of one instantaneous kind. Half of the arcs take all others along."""
        cdef Engine e = self.engine
        cdef int kind = <int>(e.kinds * uniform(e)), _try, i, j, n
        tau, kinds, _ = e.get_vertices()
        own = np.flatnonzero(kinds == kind)
        n = len(own)
        if n < 4 or e.frequency[kind]:
            return 0
        own = own[np.argsort(tau[own])]
        # Gap k lies before the kind's k-th vertex.
        cdef Py_ssize_t[::1] slots = own
        cdef double[::1] gaps = np.diff(tau[own], prepend=tau[own[n - 1]] - e.beta)
        widths = np.minimum(gaps, WIDE * e.beta / n) ** 2
        cdef double[::1] wide = widths / widths.sum(), ends = np.empty(n), after = np.empty(n)
        cdef double eagerness = _find_ends(e, slots, wide, ends), other, start, end, ratio
        cdef double log_weight = e.log_weight
        cdef complex_t phase = e.phase
        cdef bint current = True, tried = False
        cdef int which
        for _try in range(self.tries):
            if not uniform(e) < eagerness:
                continue
            i, j = _draw(e, ends), _draw(e, ends)
            if i == j:
                continue
            start = e.vertices.tau[slots[i]] - gaps[i] * uniform(e)
            end = e.vertices.tau[slots[j]] - gaps[j] * uniform(e)
            which = kind if uniform(e) < 0.5 else -1
            _reverse(e, which, start, end)
            other = _find_ends(e, slots, wide, after)
            ratio = other * after[i] * after[j] / (eagerness * ends[i] * ends[j])
            e.weigh()
            tried, current = True, uniform(e) < ratio * exp(e.log_weight - log_weight)
            if current:
                log_weight, phase, eagerness = e.log_weight, e.phase, other
                ends, after = after, ends
            else:
                _reverse(e, which, start, end)
        if not tried:
            return 0
        return e.finish() if current else e.recall(log_weight, phase)


cdef void _reverse(Engine e, int kind, double start, double end) noexcept:
    """From ``start`` forward to ``end``, either of which may be negative; all kinds for -1."""
    cdef int k
    cdef double tau
    start += e.beta * (start < 0)
    end += e.beta * (end < 0)
    for k in range(e.vertices.count):
        tau = e.vertices.tau[k]
        if kind < 0 or e.vertices.kind[k] == kind:
            e.vertices.spin[k] ^= (tau >= start) ^ (tau >= end) ^ (end < start)


cdef double _find_ends(
    Engine e, Py_ssize_t[::1] slots, double[::1] wide, double[::1] ends
) noexcept:
    """Give each gap its chance to be an end, as a wall or by width. Return the chance to try."""
    cdef int k, n = slots.shape[0], reach = min(REACH, n // 4), ahead = 0, behind = 0, alike = 0
    cdef int* spin = e.vertices.spin
    cdef int here, there
    cdef double contrast, total = 0.0
    for k in range(reach):
        ahead += spin[slots[k]]
        behind += spin[slots[n - 1 - k]]
    for k in range(n):
        here, there = spin[slots[k]], spin[slots[(k + reach) % n]]
        contrast = (ahead - behind) / <double>reach
        contrast *= contrast
        ends[k] = contrast * contrast * (here != spin[slots[(k + n - 1) % n]])
        total += ends[k]
        alike += here == spin[slots[(k + 2) % n]]
        ahead += there - here
        behind += here - spin[slots[(k + n - reach) % n]]
    for k in range(n):
        ends[k] = (wide[k] + ends[k] / total) / 2 if total else wide[k]
    contrast = max(2.0 * alike / n - 1, 0.0) / DOMAINS
    return min(contrast ** 4, 1.0)


cdef int _draw(Engine e, double[::1] weights) noexcept:
    cdef int k, n = weights.shape[0]
    cdef double rest = uniform(e)
    for k in range(n - 1):
        rest -= weights[k]
        if rest < 0:
            return k
    return n - 1
