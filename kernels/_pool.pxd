# Monte Carlo among a small pool of vertices, each of which is either in the configuration or out.
#
# The tableau T is the principal pivot transform of M on the vertices that are in. Toggling a
# subset F multiplies det M by det T[F, F], and pivoting on F gives the new tableau. So a proposal
# costs O(1) and an acceptance O(size^2), whatever the order.

from pyctint.kernels._blas cimport complex_t, reciprocal, scalar
from pyctint.kernels._configuration cimport Configuration, phase_of, uniform, weight_of


cdef extern from "simd.h":
    void subtract_outer(
        double* matrix, int rows, int columns, int terms, const double* left, const double* right
    )


cdef struct Pool:
    int size
    int ld              # a multiple of 8 doubles
    void* tableau[2]
    void* scratch       # 6 * ld scalars
    int* by_time        # the members in time order, which does not depend on who is in
    double* fugacity    # what toggling a member does to the weight, besides the determinants
    double* sign        # the sign of its factor -U/2
    int* toggled
    double threshold    # see _accepts
    double survival


cdef inline void _pivot(Pool* pool, scalar* tableau, int* members, int count) noexcept:
    """T -> B - X Z Y, with Z the inverse of T[F, F] for one or two members F.

    B is T without the rows and columns F; X is T[:, F] with 1 on F; Y is T[F, :] with -1 on F.
    """
    cdef int a, b, k, size = pool.size, ld = pool.ld
    cdef int width = sizeof(scalar) // sizeof(double)
    cdef int i = members[0], j = members[count - 1]
    cdef scalar* left = <scalar*>pool.scratch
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


cdef inline bint _accepts(Pool* pool, Configuration c, double ratio) noexcept:
    """True with probability min(1, ratio), drawing one random number for each acceptance.

    ``survival`` is the probability that every proposal since the last draw is refused.
    """
    pool.survival *= 1.0 - ratio
    if not pool.survival < pool.threshold:
        return False
    pool.survival, pool.threshold = 1.0, 1.0 - uniform(c)
    return True


cdef inline void _toggle(
    Pool* pool, Configuration c, int* members, int count, scalar* ratios
) noexcept:
    cdef int sector, a
    cdef double sign = 1.0
    for sector in range(c.sectors):
        _pivot(pool, <scalar*>pool.tableau[sector], members, count)
    for a in range(count):
        pool.toggled[members[a]] ^= 1
        pool.fugacity[members[a]] = 1.0 / pool.fugacity[members[a]]
        sign *= pool.sign[members[a]]
    c.phase *= phase_of(c.sectors, ratios, sign)


cdef inline void scan_pool(
    Pool* pool, Configuration c, bint singles, int reach, scalar* _kind
) noexcept:
    """Propose to toggle each member alone, and together with each of the next ``reach`` in time.

    A pair's toggle inserts two vertices, removes two, or moves one to the other's place.
    """
    cdef int a, b, sector, ld = pool.ld, sectors = c.sectors
    cdef int members[2]
    cdef scalar ratios[2]
    cdef double fugacity
    pool.survival, pool.threshold = 1.0, 1.0 - uniform(c)
    for a in range(pool.size):
        members[0] = pool.by_time[a]
        if singles:
            for sector in range(sectors):
                ratios[sector] = (<scalar*>pool.tableau[sector])[members[0] * (ld + 1)]
            if _accepts(pool, c, pool.fugacity[members[0]] * weight_of(sectors, &ratios[0])):
                _toggle(pool, c, members, 1, &ratios[0])
        for b in range(a + 1, min(a + 1 + reach, pool.size)):
            members[1] = pool.by_time[b]
            for sector in range(sectors):
                ratios[sector] = _minor(<scalar*>pool.tableau[sector], ld, members[0], members[1])
            fugacity = pool.fugacity[members[0]] * pool.fugacity[members[1]]
            if _accepts(pool, c, fugacity * weight_of(sectors, &ratios[0])):
                _toggle(pool, c, members, 2, &ratios[0])
