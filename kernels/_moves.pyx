"""What all updates share, and the textbook ones: insert or remove one vertex at rank 1."""

from libc.math cimport log

from pyctint.kernels._blas cimport PLAIN, TRANSPOSED, complex_t, dot, gemv, ger, reciprocal, scalar
from pyctint.kernels._configuration cimport (
    Configuration, coupling_sign, phase_of, uniform, weight_of,
)
from pyctint.kernels._table cimport Buffer, Points, part


cdef class Moves:
    """A way to update a configuration.

    ``attempts`` counts the vertices offered for insertion or removal, ``accepted`` those that
    were inserted or removed, and ``operations`` the multiply-adds spent on matrices of order n.
    A ``backward`` sweep is the time reverse of a forward one, so that a fair choice between the
    two keeps detailed balance.
    """

    cpdef int sweep(self) except -1:
        """Return 0 if the configuration may now be measured."""
        raise NotImplementedError

    cpdef int refresh(self) except -1:
        """Recompute all that follows from the vertices, and try to reverse their Ising spins."""
        self.configuration.refresh(True)
        return 0

    cpdef double drift(self) except -1:
        """The rounding error that the updates have left."""
        return self.configuration.drift()


cdef class SingleMoves(Moves):
    """A sweep is ``steps`` proposals, each to insert or to remove one vertex."""

    cdef int steps
    cdef Buffer work

    def __init__(self, Configuration configuration not None, int steps):
        self.configuration, self.steps, self.work = configuration, steps, Buffer()

    cpdef int sweep(self) except -1:
        cdef Configuration c = self.configuration
        cdef void* work
        cdef int _step
        for _step in range(self.steps):
            c.reserve(c.vertices.count + 1)
            work = self.work.reserve(8 * c.ld * sizeof(complex_t))
            if uniform(c) < 0.5:
                if c.width == 2:
                    self.accepted += _insert(self, c, <complex_t*>work)
                else:
                    self.accepted += _insert(self, c, <double*>work)
            elif c.width == 2:
                self.accepted += _remove(self, c, <complex_t*>work)
            else:
                self.accepted += _remove(self, c, <double*>work)
        self.attempts += self.steps
        return 0


cdef bint _insert(Moves moves, Configuration c, scalar* work) noexcept:
    cdef int sector, n = c.vertices.count
    cdef Py_ssize_t k, ld = c.ld
    cdef Points new = part(c.vertices, n, 1)
    cdef scalar ratios[2]
    cdef scalar corner
    cdef scalar* inverse
    cdef scalar* column
    cdef scalar* row
    cdef scalar* solved
    cdef double proposal_ratio = c.volume / (n + 1)
    new.tau[0] = c.beta * uniform(c)
    c.draw_site_and_spin(new.site, new.spin)
    for sector in range(c.sectors):
        column = work + 3 * sector * ld
        row, solved = column + ld, column + 2 * ld
        c.green.border(sector, c.vertices, new, column, row, ld)
        c.matrix(sector, new, &ratios[sector], 1)
        gemv(PLAIN, n, <scalar*>c.inverse[sector], ld, column, solved)
        ratios[sector] -= dot(n, row, solved)
    moves.operations += <double>c.sectors * n * n
    if not uniform(c) < proposal_ratio * weight_of(c.sectors, &ratios[0]):
        return False
    for sector in range(c.sectors):
        inverse = <scalar*>c.inverse[sector]
        column = work + 3 * sector * ld
        row, solved = column + ld, column + 2 * ld
        corner = reciprocal(ratios[sector])
        gemv(TRANSPOSED, n, inverse, ld, row, column)
        ger(n, corner, solved, column, inverse, ld)
        for k in range(n):
            inverse[k + n * ld] = -corner * solved[k]
            inverse[n + k * ld] = -corner * column[k]
        inverse[n + n * ld] = corner
    moves.operations += 2.0 * c.sectors * n * n
    c.phase *= phase_of(c.sectors, &ratios[0], coupling_sign(c, new.site[0]))
    c.log_weight += log(weight_of(c.sectors, &ratios[0]))
    c.vertices.count = n + 1
    return True


cdef bint _remove(Moves moves, Configuration c, scalar* work) noexcept:
    cdef int sector, n = c.vertices.count
    cdef Py_ssize_t k, ld = c.ld, chosen = <int>(n * uniform(c))
    cdef scalar ratios[2]
    cdef scalar* inverse
    cdef double proposal_ratio = n / c.volume
    if n == 0:
        return False
    for sector in range(c.sectors):
        ratios[sector] = (<scalar*>c.inverse[sector])[chosen * (ld + 1)]
    if not uniform(c) < proposal_ratio * weight_of(c.sectors, &ratios[0]):
        return False
    for sector in range(c.sectors):
        inverse = <scalar*>c.inverse[sector]
        for k in range(n):
            work[k] = inverse[k + chosen * ld]
            work[ld + k] = inverse[chosen + k * ld]
        ger(n, -reciprocal(ratios[sector]), work, work + ld, inverse, ld)
    moves.operations += <double>c.sectors * n * n
    c.phase *= phase_of(c.sectors, &ratios[0], coupling_sign(c, c.vertices.site[chosen]))
    c.log_weight += log(weight_of(c.sectors, &ratios[0]))
    c.move_last_to(chosen)
    return True
