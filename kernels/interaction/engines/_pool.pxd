# Toggling members of a pool in or out, whatever the engine.
#
# A block's tableau T is the principal pivot transform of M on the legs that are in. Toggling a
# subset F multiplies det M by det T[F, F], and pivoting on F gives the new tableau. So a proposal
# costs O(1) and an acceptance O(size^2), whatever the order.

from pyctint.kernels.interaction.engines._engine cimport Engine, Pool, phase_of, sign_of, size_of
from pyctint.kernels.interaction.engines._panels cimport visit
from pyctint.kernels.linalg._blas cimport complex_t, reciprocal, scalar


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
        scale = reciprocal(minor(tableau, ld, i, j))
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


cdef inline scalar minor(scalar* tableau, int ld, int i, int j) noexcept:
    return tableau[i + i * ld] * tableau[j + j * ld] - tableau[i + j * ld] * tableau[j + i * ld]


cdef inline double ratio_of_one(Engine e, Pool* pool, int i, scalar* ratio) noexcept:
    """The weight's modulus after toggling member i, over that before. The blocks' is ``ratio``."""
    cdef int k = i * (pool.panels.ld + 1)
    if e.aligned:
        ratio[0] = (<scalar*>pool.panels.tableau)[k]
        if not e.doubled:
            ratio[0] *= (<scalar*>pool.panels[1].tableau)[k]
    else:
        ratio[0] = visit(pool, &i, 1, False, ratio)
    return size_of(e, ratio[0])


cdef inline double ratio_of_two(Engine e, Pool* pool, int i, int j, scalar* ratio) noexcept:
    cdef int members[2]
    if e.aligned:
        ratio[0] = minor(<scalar*>pool.panels.tableau, pool.panels.ld, i, j)
        if not e.doubled:
            ratio[0] *= minor(<scalar*>pool.panels[1].tableau, pool.panels.ld, i, j)
    else:
        members[0], members[1] = i, j
        ratio[0] = visit(pool, members, 2, False, ratio)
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
        visit(pool, members, count, True, ratio)
    for a in range(count):
        factor = sign_of(e, pool.slots[members[a]])
        sign *= factor.conjugate() if pool.inside[members[a]] else factor
        pool.inside[members[a]] = not pool.inside[members[a]]
    e.phase *= phase_of(e, ratio[0], sign)
    pool.gain *= size_of(e, ratio[0])
