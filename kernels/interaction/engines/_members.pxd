# The extra vertex of each member of a family, as one block sees it.
#
# It has up to ``per`` legs there, numbered per x + o for member x. With R their ratios, a 2 x 2
# matrix by columns that is filled up with the identity, the inverse of M gains a R^-1 b.

from pyctint.kernels.interaction.engines._engine cimport SIDES, Engine, Family, Pole, leg_of
from pyctint.kernels.linalg._blas cimport complex_t, narrow, reciprocal, scalar, squared


cdef inline int extra_leg(Engine e, int block, int number) noexcept:
    """The engine's name of the leg with this number, or -1 if the block has none."""
    cdef int side, name, skipped = number & (e.per - 1)
    for side in range(e.sides):
        name = SIDES * (e.vertices.count + (number >> (e.per - 1))) + side
        if e.block[leg_of(e, name)] == block:
            if not skipped:
                return name
            skipped -= 1
    return -1


cdef inline void corner(
    int per, scalar* matrix, Py_ssize_t ld, double fill, complex_t* out
) noexcept:
    """The first ``per`` rows and columns, with ``fill`` on the rest of the diagonal."""
    out[0], out[1], out[2], out[3] = matrix[0], 0.0, 0.0, fill
    if per == 2:
        out[1], out[2], out[3] = matrix[1], matrix[ld], matrix[ld + 1]


cdef inline complex_t crossed(complex_t* a, complex_t* b) noexcept:
    """The slope of det(a + x b) at 0. For b = a it is twice the determinant."""
    return a[0] * b[3] + a[3] * b[0] - a[1] * b[2] - a[2] * b[1]


cdef inline Pole* pole_of(Family f, int block, int x) noexcept:
    return f.poles + block * f.count + x


cdef inline complex_t set_pole(Pole* pole, complex_t* ratios) noexcept:
    """Return det R. At 0 there is a finite limit, which a tiny change of an alpha reaches."""
    cdef complex_t ratio = ratios[0] * ratios[3] - ratios[1] * ratios[2]
    if squared(ratio) < 1e-16:
        ratio = 1e-8
    pole.whole = reciprocal(ratio)
    pole.inverse[0], pole.inverse[1] = ratios[3] * pole.whole, -ratios[1] * pole.whole
    pole.inverse[3], pole.inverse[2] = ratios[0] * pole.whole, -ratios[2] * pole.whole
    return ratio


cdef inline complex_t traced(Pole* pole, complex_t* a) noexcept:
    """Tr[R^-1 a]."""
    cdef complex_t* p = pole.inverse
    return p[0] * a[0] + p[1] * a[2] + p[2] * a[1] + p[3] * a[3]


cdef inline void apply_poles(Family f, int block, int rows, scalar* a, Py_ssize_t ld) noexcept:
    """a -> a R^-1, for a matrix with a column for each number."""
    cdef int x, k
    cdef scalar p[4]
    for x in range(f.count):
        for k in range(4):
            narrow(pole_of(f, block, x).inverse[k], &p[k])
        for k in range(rows):
            if f.engine.per == 1:
                a[k] *= p[0]
            else:
                a[k], a[k + ld] = a[k] * p[0] + a[k + ld] * p[1], a[k] * p[2] + a[k + ld] * p[3]
        a += f.engine.per * ld


cdef inline scalar gained(
    int legs, scalar* a, Py_ssize_t a_step, scalar* b, Py_ssize_t b_step
) noexcept:
    """One element of a R^-1 b, after `apply_poles`. The configuration itself has no ``legs``."""
    if legs == 2:
        return a[0] * b[0] + a[a_step] * b[b_step]
    return a[0] * b[0] if legs else 0.0
