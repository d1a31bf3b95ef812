# Monte Carlo among a small pool of vertices, each of which is either in the configuration or out.
#
# The tableau T is the principal pivot transform of M on the vertices that are in. Toggling a
# subset F multiplies det M by det T[F, F], and pivoting on F gives the new tableau. So a proposal
# costs O(1) and an acceptance O(size^2), whatever the order.

from libc.math cimport log

from pyctint.kernels._blas cimport complex_t, reciprocal, scalar
from pyctint.kernels._configuration cimport (
    Configuration, coupling_sign, phase_of, uniform, weight_of,
)


cdef extern from "simd.h":
    void subtract_outer(
        double* matrix, int rows, int columns, int terms, const double* left, const double* right
    )


# A member's state. One that is out as half of a pair has its partner's number instead.
cdef enum:
    IN = -2
    ALONE = -1


cdef struct Pool:
    int size
    int ld              # a multiple of 8 doubles
    void* tableau[2]
    void* scratch       # 6 * ld scalars
    int* by_time        # the members in time order, which does not depend on who is in
    int* state
    int* site
    double* age         # the time since the window's start
    double alone        # the density of lone candidates, over the vertices' |U|/2
    double* paired      # the same for pairs, by (earlier site, later site, class of distance)
    int classes
    double span         # a distance d is in class floor(classes d / (d + span))
    double threshold    # see _accepts
    double survival
    double gain         # what the toggles have multiplied the determinants' modulus by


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
        pool.state[members[a]] = ALONE if pool.state[members[a]] == IN else IN
        sign *= coupling_sign(c, pool.site[members[a]])
    c.phase *= phase_of(c.sectors, ratios, sign)
    pool.gain *= weight_of(c.sectors, ratios)


cdef inline void _propose_one(Pool* pool, Configuration c, int i, scalar* ratios) noexcept:
    cdef int sector
    cdef double density_ratio = pool.alone if pool.state[i] == IN else 1.0 / pool.alone
    for sector in range(c.sectors):
        ratios[sector] = (<scalar*>pool.tableau[sector])[i * (pool.ld + 1)]
    if _accepts(pool, c, density_ratio * weight_of(c.sectors, ratios)):
        _toggle(pool, c, &i, 1, ratios)


cdef inline void _propose_two(Pool* pool, Configuration c, int i, int j, scalar* ratios) noexcept:
    """Insert both, remove both, or move the one that is in to the other's place.

    Two that are out may be a pair or each alone, so their density is the sum of both ways.
    """
    cdef int sector, kind
    cdef int members[2]
    cdef bint removing = pool.state[i] == IN and pool.state[j] == IN
    cdef double distance, paired = 0.0, density = 1.0, density_ratio = 1.0
    if (pool.state[i] == IN) == (pool.state[j] == IN):
        distance = pool.age[j] - pool.age[i]
        kind = min(<int>(pool.classes * distance / (distance + pool.span)), pool.classes - 1)
        paired = pool.paired[(pool.site[i] * c.sites + pool.site[j]) * pool.classes + kind]
        density = pool.alone * pool.alone + paired
        density_ratio = density if removing else 1.0 / density
    for sector in range(c.sectors):
        ratios[sector] = _minor(<scalar*>pool.tableau[sector], pool.ld, i, j)
    if _accepts(pool, c, density_ratio * weight_of(c.sectors, ratios)):
        members[0], members[1] = i, j
        _toggle(pool, c, members, 2, ratios)
        if removing and uniform(c) * density < paired:
            pool.state[i], pool.state[j] = j, i


cdef inline void scan_pool(
    Pool* pool, Configuration c, bint singles, int reach, bint backward, scalar* _kind
) noexcept:
    """Propose to toggle each member alone, and together with each of the next ``reach`` in time.

    The halves of a pair of candidates move only together. ``backward`` makes the same proposals in
    the opposite order.
    """
    cdef int a, b, i, j, first, last
    cdef scalar ratios[2]
    pool.gain, pool.survival, pool.threshold = 1.0, 1.0, 1.0 - uniform(c)
    for a in range(pool.size):
        first = pool.size - 1 - a if backward else a
        last = min(first + reach, pool.size - 1)
        i = pool.by_time[first]
        for b in range(first, last + 1):
            j = pool.by_time[first + last - b if backward else b]
            if i == j:
                if singles and pool.state[i] < 0:
                    _propose_one(pool, c, i, &ratios[0])
            elif pool.state[i] == j or (pool.state[i] < 0 and pool.state[j] < 0):
                _propose_two(pool, c, i, j, &ratios[0])
    c.log_weight += log(pool.gain)
