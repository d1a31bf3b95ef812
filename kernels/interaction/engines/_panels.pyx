"""Toggling members of a pool whose legs may lie in any panels, up to four in one."""

from pyctint.kernels.interaction.engines._engine cimport SIDES, Panel, Pool
from pyctint.kernels.interaction.engines._pool cimport exchange, minor
from pyctint.kernels.linalg._blas cimport scalar, squared


cdef inline scalar _determinant(scalar* tableau, int ld, int* legs, int count) noexcept:
    """det T[F, F] for one to four legs F, from the minors of its first two columns."""
    if count < 3:
        return tableau[legs[0] * (ld + 1)] if count == 1 else minor(tableau, ld, legs[0], legs[1])
    cdef int i = legs[0], j = legs[1], k = legs[2], m = legs[count - 1]
    cdef scalar* a = tableau + i * ld
    cdef scalar* b = tableau + j * ld
    cdef scalar* c = tableau + k * ld
    cdef scalar* d = tableau + m * ld
    if count == 3:
        return _cross(a, b, i, j) * c[k] - _cross(a, b, i, k) * c[j] + _cross(a, b, j, k) * c[i]
    return (
        _cross(a, b, i, j) * _cross(c, d, k, m) - _cross(a, b, i, k) * _cross(c, d, j, m)
        + _cross(a, b, i, m) * _cross(c, d, j, k) + _cross(a, b, j, k) * _cross(c, d, i, m)
        - _cross(a, b, j, m) * _cross(c, d, i, k) + _cross(a, b, k, m) * _cross(c, d, i, j)
    )


cdef inline scalar _cross(scalar* a, scalar* b, int i, int j) noexcept:
    return a[i] * b[j] - a[j] * b[i]


cdef inline void _pivot(Panel* panel, scalar* scratch, int* legs, int count) noexcept:
    """Of more than two legs, the two with the largest minor go first."""
    cdef scalar* tableau = <scalar*>panel.tableau
    cdef int a, b, first = 0, second = 1
    cdef double size, most = -1.0
    if count > 2:
        for b in range(count):
            for a in range(b):
                size = squared(minor(tableau, panel.ld, legs[a], legs[b]))
                if size > most:
                    most, first, second = size, a, b
        legs[0], legs[first] = legs[first], legs[0]
        legs[1], legs[second] = legs[second], legs[1]
        exchange(tableau, panel.size, panel.ld, scratch, legs, 2)
        legs, count = legs + 2, count - 2
    exchange(tableau, panel.size, panel.ld, scratch, legs, count)


cdef scalar visit(Pool* pool, int* members, int count, bint pivot, scalar* _kind) noexcept:
    """Block by block: the product of the minors of these members' legs, or else ``pivot``."""
    cdef int homes[2 * SIDES]
    cdef int places[2 * SIDES]
    cdef int a, b, name, first = 0, legs = SIDES * count
    cdef scalar product = 1.0
    cdef Panel* panel
    for a in range(legs):
        name, b = SIDES * members[a >> 1] + (a & 1), a
        while b > 0 and homes[b - 1] > pool.home[name]:
            homes[b], places[b] = homes[b - 1], places[b - 1]
            b -= 1
        homes[b], places[b] = pool.home[name], pool.place[name]
    for a in range(1, legs + 1):
        if a < legs and homes[a] == homes[first]:
            continue
        panel = pool.panels + homes[first]
        if pivot:
            _pivot(panel, <scalar*>pool.scratch, places + first, a - first)
        else:
            product *= _determinant(<scalar*>panel.tableau, panel.ld, places + first, a - first)
        first = a
    return product
