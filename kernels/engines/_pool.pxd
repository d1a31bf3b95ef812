# Toggling members of a pool in or out, whatever the engine.
#
# A block's tableau T is the principal pivot transform of M on the legs that are in. Toggling a
# subset F multiplies det M by det T[F, F], and pivoting on F gives the new tableau. So a proposal
# costs O(1) and an acceptance O(size^2), whatever the order.

from pyctint.kernels.engines._engine cimport SIDES, Engine, Panel, Pool, phase_of, sign_of, size_of
from pyctint.kernels.linalg._blas cimport complex_t, reciprocal, scalar, squared


cdef extern from "simd.h":
    void subtract_outer(
        double* matrix, int rows, int columns, int terms, const double* left, const double* right
    )


cdef inline void exchange(
    scalar* tableau, int size, int ld, scalar* left, int* members, int count
) noexcept:
    """T -> B - X Z Y, with Z the inverse of T[F, F] for one or two members F.

    B is T without the rows and columns F; X is T[:, F] with 1 on F; Y is T[F, :] with -1 on F.
    ``ld`` is a multiple of 8 doubles, and ``left`` has room for 6 ld scalars.
    """
    cdef int a, b, k
    cdef int width = sizeof(scalar) // sizeof(double)
    cdef int i = members[0], j = members[count - 1]
    cdef scalar* right = left + 4 * ld
    cdef scalar* column
    cdef scalar z[4]
    cdef scalar scale, first, second
    if count == 1:
        z[0] = reciprocal(tableau[i + i * ld])
        for k in range(size):
            right[k] = z[0] * tableau[i + k * ld]
            tableau[i + k * ld] = 0.0
    else:
        scale = reciprocal(_minor(tableau, ld, i, j))
        z[0], z[1] = tableau[j + j * ld] * scale, -tableau[j + i * ld] * scale
        z[2], z[3] = -tableau[i + j * ld] * scale, tableau[i + i * ld] * scale
        for k in range(size):
            first, second = tableau[i + k * ld], tableau[j + k * ld]
            right[2 * k] = z[0] * first + z[2] * second
            right[2 * k + 1] = z[1] * first + z[3] * second
            tableau[i + k * ld] = 0.0
            tableau[j + k * ld] = 0.0
    for a in range(count):
        for b in range(count):
            right[count * members[a] + b] = -z[count * a + b]
        column = tableau + members[a] * ld
        column[members[a]] = 1.0
        for k in range(ld):
            left[a * width * ld + k] = column[k]
            if scalar is complex_t:
                # x c = x Re c + (i x) Im c: a complex update is a real one of twice the rank.
                left[(2 * a + 1) * ld + k].real = -column[k].imag
                left[(2 * a + 1) * ld + k].imag = column[k].real
            column[k] = 0.0
    subtract_outer(<double*>tableau, width * ld, size, width * count, <double*>left, <double*>right)


cdef inline scalar _minor(scalar* tableau, int ld, int i, int j) noexcept:
    return tableau[i + i * ld] * tableau[j + j * ld] - tableau[i + j * ld] * tableau[j + i * ld]


cdef inline scalar _determinant(scalar* tableau, int ld, int* legs, int count) noexcept:
    """det T[F, F] for one to four legs F, from the minors of its first two columns."""
    if count < 3:
        return tableau[legs[0] * (ld + 1)] if count == 1 else _minor(tableau, ld, legs[0], legs[1])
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
                size = squared(_minor(tableau, panel.ld, legs[a], legs[b]))
                if size > most:
                    most, first, second = size, a, b
        legs[0], legs[first] = legs[first], legs[0]
        legs[1], legs[second] = legs[second], legs[1]
        exchange(tableau, panel.size, panel.ld, scratch, legs, 2)
        legs, count = legs + 2, count - 2
    exchange(tableau, panel.size, panel.ld, scratch, legs, count)


cdef inline scalar _visit(
    Pool* pool, int* members, int count, bint pivot, scalar* _kind
) noexcept:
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


cdef inline double ratio_of_one(Engine e, Pool* pool, int i, scalar* ratio) noexcept:
    """The weight's modulus after toggling member i, over that before. The blocks' is ``ratio``."""
    cdef int k = i * (pool.panels.ld + 1)
    if e.aligned:
        ratio[0] = (<scalar*>pool.panels.tableau)[k]
        if not e.doubled:
            ratio[0] *= (<scalar*>pool.panels[1].tableau)[k]
    else:
        ratio[0] = _visit(pool, &i, 1, False, ratio)
    return size_of(e, ratio[0])


cdef inline double ratio_of_two(Engine e, Pool* pool, int i, int j, scalar* ratio) noexcept:
    cdef int members[2]
    if e.aligned:
        ratio[0] = _minor(<scalar*>pool.panels.tableau, pool.panels.ld, i, j)
        if not e.doubled:
            ratio[0] *= _minor(<scalar*>pool.panels[1].tableau, pool.panels.ld, i, j)
    else:
        members[0], members[1] = i, j
        ratio[0] = _visit(pool, members, 2, False, ratio)
    return size_of(e, ratio[0])


cdef inline void toggle(Engine e, Pool* pool, int* members, int count, scalar* ratio) noexcept:
    """Toggle one or two members, whose ``ratio`` has just been computed."""
    cdef int block, a
    cdef complex_t factor, sign = 1.0
    if e.aligned:
        for block in range(e.blocks):
            exchange(
                <scalar*>pool.panels[block].tableau, pool.size, pool.panels.ld,
                <scalar*>pool.scratch, members, count,
            )
    else:
        _visit(pool, members, count, True, ratio)
    for a in range(count):
        factor = sign_of(e, pool.slots[members[a]])
        sign *= factor.conjugate() if pool.inside[members[a]] else factor
        pool.inside[members[a]] = not pool.inside[members[a]]
    e.phase *= phase_of(e, ratio[0], sign)
    pool.gain *= size_of(e, ratio[0])
