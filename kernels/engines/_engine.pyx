"""A chain's vertices, and what moves and measurements may ask about their determinants.

A vertex is a time, a kind and an Ising spin s. Its kind has a coupling, and a leg in each block:
a site and an alpha(s). The weight of a set of vertices is

    prod_k (-coupling_k / 2) prod_blocks det M,    M[k, l] = G0(k, l) - alpha_k(s_k) delta_kl,

where a doubled block counts once more, as its own conjugate.
"""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY
from libc.string cimport memcpy
from numpy.random cimport bitgen_t

from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Grid, Points, Table

import numpy as np

cnp.import_array()
SINGULAR = "the chain reached a singular matrix; choose a larger run.delta"


cdef class Engine:
    """Vertices, at first none. ``site`` is shaped (block, kind), and ``alpha`` (block, kind, s).

    ``log_weight`` is the log of the determinants' modulus. Measurements count ``importance``
    times, which undoes a bias of the moves. ``operations`` counts the updates' multiply-adds.
    """

    def __init__(self, Table green not None, blocks, coupling, site, alpha, bit_generator):
        self.green, self.width, self.beta = green, green.width, green.grid.beta
        self.blocks, self.doubled = len(blocks), sum([block.doubled for block in blocks])
        if self.blocks + self.doubled != MOST_BLOCKS or self.blocks != green.blocks:
            raise ValueError("the blocks and the table must cover each spin once")
        self.image = -1.0 if blocks[0].holes else 1.0
        coupling, self.kinds = np.array(coupling, float), len(coupling)
        site = np.array(site, np.intc, order="C").reshape(self.blocks, self.kinds)
        alpha = np.array(alpha, float, order="C").reshape(self.blocks, self.kinds, 2)
        cumulative = np.cumsum(np.abs(coupling))
        if not (cumulative.max() > 0 and 0 <= site.min() <= site.max() < green.grid.sites):
            raise ValueError("the kinds need a coupling, and legs on the interacting sites")
        self.volume = self.beta * cumulative.max()
        cumulative /= cumulative.max()
        self.owners = (coupling, cumulative, site, alpha, bit_generator)
        self.coupling = <double*>cnp.PyArray_DATA(coupling)
        self.cumulative = <double*>cnp.PyArray_DATA(cumulative)
        self.site = <int*>cnp.PyArray_DATA(site)
        self.alpha = <double*>cnp.PyArray_DATA(alpha)
        self.generator = <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
        self.phase = self.importance = 1.0
        self.reserve(16)

    @property
    def order(self):
        return self.vertices.count

    def get_vertices(self):
        """Copies of the times, kinds and Ising spins."""
        return tuple([array[:self.vertices.count].copy() for array in self.storage[:3]])

    def set_vertices(self, tau, kind, spin):
        """Replace the vertices, and refresh."""
        count = len(tau)
        if not len(kind) == len(spin) == count:
            raise ValueError("vertices need a time, a kind and a spin each")
        if not np.all((0 <= tau) & (tau <= self.beta) & (0 <= kind) & (kind < self.kinds)):
            raise ValueError("a vertex lies outside the model")
        if not np.isin(spin, (0, 1)).all():
            raise ValueError("an Ising spin is 0 or 1")
        self.reserve(count)
        for array, values in zip(self.storage[:3], (tau, kind, spin)):
            array[:count] = values
        self.vertices.count = count
        self.refresh()

    def position(self, Table gamma not None):
        """See `spin_and_charge`."""
        cdef complex_t out[2]
        self.spin_and_charge(gamma, out)
        return out[0], out[1]

    cdef int reserve(self, int count) except -1:
        """Make room for ``count`` vertices, keeping those there are. An engine adds its own."""
        if count <= self.capacity:
            return 0
        self.capacity = count + count // 8 + 8
        arrays = [np.zeros(self.capacity, kind) for kind in (float, np.intc, np.intc, np.intc)]
        for new, old in zip(arrays, self.storage or ()):
            new[:len(old)] = old
        self.storage = arrays
        self.vertices.tau = <double*>cnp.PyArray_DATA(arrays[0])
        self.vertices.kind = <int*>cnp.PyArray_DATA(arrays[1])
        self.vertices.spin = <int*>cnp.PyArray_DATA(arrays[2])
        self.leg_sites = <int*>cnp.PyArray_DATA(arrays[3])
        return 0

    cdef int copy_vertices(self, Engine source) except -1:
        """Of an engine with the same kinds. Nothing that follows from them is updated."""
        cdef int n = source.vertices.count
        self.vertices.count = 0
        self.reserve(n)
        memcpy(self.vertices.tau, source.vertices.tau, n * sizeof(double))
        memcpy(self.vertices.kind, source.vertices.kind, n * sizeof(int))
        memcpy(self.vertices.spin, source.vertices.spin, n * sizeof(int))
        self.vertices.count = n
        return 0

    cdef Points legs(self, int block, int begin, int count) noexcept:
        """The points of these vertices in a block. They hold until another block is asked for."""
        cdef int k
        for k in range(begin, begin + count):
            self.leg_sites[k] = self.site[block * self.kinds + self.vertices.kind[k]]
        return Points(count, self.vertices.tau + begin, self.leg_sites + begin)

    cdef void matrix(self, int block, int begin, int count, void* out, int ld) noexcept:
        """M for these vertices."""
        cdef Py_ssize_t k
        cdef double* alpha = self.alpha + 2 * block * self.kinds
        self.green.square(block, self.legs(block, begin, count), out, ld, False)
        for k in range(count):
            (<double*>out)[k * (ld + 1) * self.width] -= alpha[
                2 * self.vertices.kind[begin + k] + self.vertices.spin[begin + k]
            ]

    cdef int spin_and_charge(self, Table gamma, complex_t* out) except -1:
        """What the vertices add to N_up - N_down and N_up + N_down: Tr[Gamma M^-1] / beta."""
        cdef int block
        for block in range(self.blocks):
            out[block] = self.trace(block, gamma)
        both_spins(self, out, 1, True, 0.0)
        out[0], out[1] = (out[0] - out[1]) / self.beta, (out[0] + out[1]) / self.beta
        return 0

    cpdef int refresh(self) except -1:
        """Recompute everything from the vertices alone."""
        self.weigh()
        if self.log_weight == -INFINITY:
            raise FloatingPointError(SINGULAR)
        return self.finish()

    cdef int recall(self, double log_weight, complex_t phase) except -1:
        """After a refused `weigh`: the vertices are those again that had this weight."""
        return self.refresh()

    cdef int begin(self, double origin, int windows, bint backward) except -1:
        """Announce a sweep: a pool for each of these windows, from the first or from the last."""
        return 0

    cdef int add_residents(self, Pool* pool) except -1:
        """Append the slots and ages of the window's vertices to the pool."""
        cdef int k
        cdef double age
        for k in range(self.vertices.count):
            age = self.vertices.tau[k] - pool.start
            age += self.beta * (age < 0)
            pool.age[pool.size], pool.slots[pool.size] = age, k
            pool.size += age < pool.length
        return 0

    cdef int weigh(self) except -1:
        """The first half of a refresh, and all that a refused move needs: log_weight and phase."""
        raise NotImplementedError

    cdef int finish(self) except -1:
        """The second half."""
        raise NotImplementedError

    cdef int assign(self, Engine source) except -1:
        """Become a copy of another engine of this class."""
        raise NotImplementedError

    cpdef double drift(self) except -1:
        """The rounding error that the updates since the last refresh have left."""
        raise NotImplementedError

    cdef int open(self, Pool* pool) except -1:
        """Give the pool a tableau for each block, whose principal minors are determinant ratios."""
        raise NotImplementedError

    cdef int commit(self, Pool* pool) except -1:
        """Take over the net change, also into log_weight. Return how many came or went."""
        raise NotImplementedError

    cdef complex_t trace(self, int block, Table table) except *:
        """Tr[Gamma M^-1], for the table of a shift."""
        raise NotImplementedError

    cdef Family family(self, int count):
        raise NotImplementedError


cdef class Family:
    """All that measurements may ask about the determinants.

    Member x < ``count`` is the configuration with the x-th vertex behind it added, and the last
    member is the configuration itself. Outputs have one entry for each member.
    """

    cdef int extend(self, complex_t* ratios, double* removals) except -1:
        """Begin a measurement.

        ``ratios`` (member, block) gets the determinants over the configuration's. ``removals`` gets
        the sum of `weight_of` the ratios for removing each of the member's vertices.
        """
        raise NotImplementedError

    cdef int traces(
        self, int block, Table gamma, Table delta, complex_t* first, complex_t* second
    ) except -1:
        """The derivatives of det M over det M, for M(lam) = M + lam Gamma + lam^2 Delta / 2."""
        raise NotImplementedError

    cdef double mean_trace(self, int block, Table table, complex_t* weights) except *:
        """The real part of the weighted sum of Tr[F M^-1]."""
        raise NotImplementedError

    cdef int contract(
        self, int block, Points probes, int origins, complex_t* densities, complex_t* exchange
    ) except -1:
        """For g = G0 - G0 M^-1 G0: g(p, p) by (member, p), and g(p, q) g(q, p) by (member, p, q).

        q runs over the first ``origins`` probes.
        """
        raise NotImplementedError

    cdef int scatter(
        self, int block, complex_t* weights, Grid* grid, double* moments, double* diagonal
    ) except -1:
        """Add the weighted sum of M^-1 to ``moments``, shaped like a table, and to ``diagonal``."""
        raise NotImplementedError
