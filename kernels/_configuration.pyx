"""The state of a chain: its vertices and the inverse of M for each spin sector.

A vertex is a time, a site and an Ising spin s. The weight of a set of vertices is
prod_k (-U_k / 2) prod_sigma det M_sigma, with M[k, l] = G0(k, l) - alpha_k(s_k) delta_kl.
"""

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp, log
from libc.string cimport memcpy
from numpy.random cimport bitgen_t

from pyctint.kernels._blas cimport PLAIN, complex_t, factorise, gemv, invert, modulus, scalar
from pyctint.kernels._table cimport Buffer, Points, Table, copy_out, leading

import numpy as np

cnp.import_array()


@cython.final
cdef class Configuration:
    """Vertices, at first none. ``alpha`` is shaped (sector, site, Ising spin).

    ``log_weight`` is the log of the determinants' modulus. Measurements count ``importance``
    times, which undoes a bias of the moves.
    """

    def __init__(self, Table green not None, interaction, alpha, bit_generator):
        self.green = green
        self.sectors, self.width = green.sectors, green.width
        self.sites, self.beta = green.grid.sites, green.grid.beta
        interaction = np.array(interaction, float).reshape(self.sites)
        alpha = np.array(alpha, float, order="C").reshape(self.sectors, self.sites, 2)
        cumulative = np.cumsum(np.abs(interaction))
        if not cumulative[self.sites - 1] > 0:
            raise ValueError("there is nothing to sample at U = 0")
        self.volume = self.beta * cumulative[self.sites - 1]
        cumulative = cumulative / cumulative[self.sites - 1]
        self.owners = (interaction, cumulative, alpha, bit_generator)
        self.interaction = <double*>cnp.PyArray_DATA(interaction)
        self.cumulative = <double*>cnp.PyArray_DATA(cumulative)
        self.alpha = <double*>cnp.PyArray_DATA(alpha)
        self.generator = <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
        self.work, self.pivots = Buffer(), Buffer()
        self.phase = self.importance = 1.0
        self.reserve(16)

    @property
    def order(self):
        return self.vertices.count

    def get_vertices(self):
        """Copies of the times, sites and Ising spins."""
        return tuple([array[:self.vertices.count].copy() for array in self.storage[:3]])

    def set_vertices(self, tau, site, spin):
        """Replace the vertices and recompute the inverses."""
        count = len(tau)
        if not len(site) == len(spin) == count:
            raise ValueError("vertices need a time, a site and a spin each")
        if not np.all((0 <= tau) & (tau <= self.beta) & (0 <= site) & (site < self.sites)):
            raise ValueError("a vertex lies outside the model")
        if not np.isin(spin, (0, 1)).all():
            raise ValueError("an Ising spin is 0 or 1")
        self.reserve(count)
        for array, values in zip(self.storage[:3], (tau, site, spin)):
            array[:count] = values
        self.vertices.count = count
        self.refresh()

    cpdef int stretch(self, Configuration source) except -1:
        """Take the vertices of ``source``, with their times scaled to this beta. Refresh next."""
        cdef int k
        cdef double scale = self.beta / source.beta
        _copy_vertices(self, source)
        for k in range(self.vertices.count):
            self.vertices.tau[k] = min(scale * self.vertices.tau[k], self.beta)
        return 0

    cdef int assign(self, Configuration source) except -1:
        """Become a copy of ``source``, inverses included."""
        cdef Py_ssize_t sector, j, n = source.vertices.count, item = 8 * self.width
        _copy_vertices(self, source)
        self.phase, self.log_weight = source.phase, source.log_weight
        for sector in range(self.sectors):
            for j in range(n):
                memcpy(
                    <char*>self.inverse[sector] + j * self.ld * item,
                    <char*>source.inverse[sector] + j * source.ld * item,
                    n * item,
                )
        return 0

    def get_inverse(self, int sector):
        """A copy of the inverse of M, as the updates have left it."""
        cdef int n = self.vertices.count
        if not 0 <= sector < self.sectors:
            raise IndexError("no such sector")
        return copy_out(self.inverse[sector], n, n, self.ld, self.width)

    cdef int reserve(self, int count) except -1:
        """Make room for ``count`` vertices, keeping those there are."""
        if count <= self.capacity:
            return 0
        cdef int capacity = count + count // 8 + 8, ld = leading(capacity)
        cdef Py_ssize_t j, sector, n = self.vertices.count, item = 8 * self.width
        cdef Py_ssize_t size = item * ld * capacity
        cdef Buffer inverses = Buffer()
        cdef char* data = <char*>inverses.reserve(self.sectors * size)
        arrays = [np.zeros(capacity, kind) for kind in (float, np.intc, np.intc)]
        if n:
            for new, old in zip(arrays, self.storage):
                new[:n] = old[:n]
        for sector in range(self.sectors):
            for j in range(n):
                memcpy(
                    data + sector * size + j * ld * item,
                    <char*>self.inverse[sector] + j * self.ld * item,
                    n * item,
                )
            self.inverse[sector] = data + sector * size
        self.vertices.tau = <double*>cnp.PyArray_DATA(arrays[0])
        self.vertices.site = <int*>cnp.PyArray_DATA(arrays[1])
        self.vertices.spin = <int*>cnp.PyArray_DATA(arrays[2])
        self.storage, self.capacity, self.ld = (*arrays, inverses), capacity, ld
        return 0

    cdef void draw_site_and_spin(self, int* site, int* spin) noexcept:
        """A site with probability in proportion to |U|, and either Ising spin."""
        cdef double x = 2 * uniform(self)
        cdef int i, found = 0
        spin[0] = x >= 1
        x -= spin[0]
        for i in range(self.sites - 1):
            found += x >= self.cumulative[i]
        site[0] = found

    cdef void matrix(self, int sector, Points points, void* out, int ld) noexcept:
        """M for these vertices."""
        cdef Py_ssize_t k
        cdef double* alpha = self.alpha + 2 * sector * self.sites
        self.green.square(sector, points, out, ld, False)
        for k in range(points.count):
            (<double*>out)[k * (ld + 1) * self.width] -= alpha[2 * points.site[k] + points.spin[k]]

    cdef void move_last_to(self, int slot) noexcept:
        """Overwrite a vertex, its row and its column with the last ones, and drop the last."""
        cdef int sector, last = self.vertices.count - 1
        self.vertices.count = last
        if slot == last:
            return
        self.vertices.tau[slot] = self.vertices.tau[last]
        self.vertices.site[slot] = self.vertices.site[last]
        self.vertices.spin[slot] = self.vertices.spin[last]
        for sector in range(self.sectors):
            if self.width == 2:
                _copy_row_and_column(<complex_t*>self.inverse[sector], self.ld, last, slot)
            else:
                _copy_row_and_column(<double*>self.inverse[sector], self.ld, last, slot)

    cdef int weigh(self) except -1:
        """The first half of a refresh: the weight and the phase. It spoils the inverses."""
        cdef int* pivots = <int*>self.pivots.reserve(2 * self.vertices.count * sizeof(int))
        if self.width == 2:
            self.log_weight = _factorise_all(self, <complex_t**>self.inverse, pivots, &self.phase)
        else:
            self.log_weight = _factorise_all(self, <double**>self.inverse, pivots, &self.phase)
        return 0

    cdef int finish(self) except -1:
        """The second half: the inverses."""
        cdef int sector, n = self.vertices.count
        cdef int* pivots = <int*>self.pivots.data
        cdef void* work = self.work.reserve(64 * n * sizeof(complex_t))
        for sector in range(self.sectors if n else 0):
            if self.width == 2:
                invert(
                    n, <complex_t*>self.inverse[sector], self.ld, pivots + sector * n,
                    <complex_t*>work, 64 * n,
                )
            else:
                invert(
                    n, <double*>self.inverse[sector], self.ld, pivots + sector * n,
                    <double*>work, 64 * n,
                )
        return 0

    cpdef bint refresh(self, bint try_flip=False) except -1:
        """Recompute the inverses and the phase from the vertices alone.

        ``try_flip`` first proposes to reverse every Ising spin. That turns a local moment over in
        one step, which local moves do only slowly. The result tells whether it was accepted.
        """
        if self.width == 2:
            return _refresh[complex_t](self, try_flip, NULL)
        return _refresh[double](self, try_flip, NULL)

    cpdef double drift(self) except -1:
        """The largest element of M M^-1 x - x, for x of ones: the rounding error of the updates."""
        if self.width == 2:
            return _drift[complex_t](self, NULL)
        return _drift[double](self, NULL)


cdef int _copy_vertices(Configuration c, Configuration source) except -1:
    cdef int n = source.vertices.count
    if source.sites != c.sites:
        raise ValueError("the configurations have different sites")
    c.vertices.count = 0
    c.reserve(n)
    memcpy(c.vertices.tau, source.vertices.tau, n * sizeof(double))
    memcpy(c.vertices.site, source.vertices.site, n * sizeof(int))
    memcpy(c.vertices.spin, source.vertices.spin, n * sizeof(int))
    c.vertices.count = n
    return 0


cdef void _copy_row_and_column(
    scalar* matrix, Py_ssize_t ld, Py_ssize_t source, Py_ssize_t target
) noexcept:
    cdef Py_ssize_t j
    memcpy(matrix + target * ld, matrix + source * ld, (source + 1) * sizeof(scalar))
    for j in range(source):
        matrix[target + j * ld] = matrix[source + j * ld]


cdef double _factorise_all(Configuration c, scalar** out, int* pivots, complex_t* phase) noexcept:
    """Put the LU form of each M in ``out``, and return the log of the weight's modulus."""
    cdef int sector, k, n = c.vertices.count
    cdef double size, logarithm = 0.0
    cdef complex_t pivot
    phase[0] = 1.0
    for sector in range(c.sectors):
        c.matrix(sector, c.vertices, out[sector], c.ld)
        if factorise(n, out[sector], c.ld, pivots + sector * n):
            return -1e300
        for k in range(n):
            pivot = out[sector][<Py_ssize_t>k * (c.ld + 1)]
            size = modulus(pivot)
            logarithm += log(size)
            phase[0] *= pivot * ((1.0 if pivots[sector * n + k] == k + 1 else -1.0) / size)
    if c.sectors == 1:
        phase[0] = 1.0
        return 2 * logarithm
    for k in range(n):
        phase[0] *= coupling_sign(c, c.vertices.site[k])
    return logarithm


cdef void _reverse_spins(Configuration c) noexcept:
    cdef int k
    for k in range(c.vertices.count):
        c.vertices.spin[k] ^= 1


cdef bint _refresh(Configuration c, bint try_flip, scalar* _kind) except -1:
    cdef int sector, n = c.vertices.count
    cdef Py_ssize_t size = <Py_ssize_t>c.ld * n
    cdef scalar* work = <scalar*>c.work.reserve(c.sectors * size * sizeof(scalar))
    cdef int* pivots = <int*>c.pivots.reserve(4 * n * sizeof(int))
    cdef scalar* flipped[2]
    cdef complex_t phase
    cdef bint accepted = False
    cdef double before = _factorise_all(c, <scalar**>c.inverse, pivots, &c.phase), after
    if before == -1e300:
        raise FloatingPointError("the chain reached a singular matrix; choose a larger run.delta")
    c.log_weight = before
    if try_flip:
        flipped[0], flipped[1] = work, work + size
        _reverse_spins(c)
        after = _factorise_all(c, &flipped[0], pivots + 2 * n, &phase)
        accepted = uniform(c) < exp(after - before)
        if accepted:
            c.phase, c.log_weight = phase, after
            memcpy(pivots, pivots + 2 * n, 2 * n * sizeof(int))
            for sector in range(c.sectors):
                memcpy(c.inverse[sector], flipped[sector], size * sizeof(scalar))
        else:
            _reverse_spins(c)
    c.finish()
    return accepted


cdef double _drift(Configuration c, scalar* _kind) except -1:
    cdef int sector, k, n = c.vertices.count
    cdef scalar* x = <scalar*>c.work.reserve(<Py_ssize_t>c.ld * (n + 2) * sizeof(scalar))
    cdef scalar* y = x + c.ld
    cdef scalar* matrix = y + c.ld
    cdef double error, worst = 0.0
    for sector in range(c.sectors):
        for k in range(n):
            x[k] = 1.0
        c.matrix(sector, c.vertices, matrix, c.ld)
        gemv(PLAIN, n, <scalar*>c.inverse[sector], c.ld, x, y)
        gemv(PLAIN, n, matrix, c.ld, y, x)
        for k in range(n):
            error = modulus(x[k] - 1.0)
            if error != error:
                return 1e300
            worst = max(worst, error)
    return worst
