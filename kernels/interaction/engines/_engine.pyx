"""A chain's vertices, and what moves and measurements may ask about their determinants.

A vertex is a time, a kind and an Ising spin s. Its kind has a coupling and two legs, each with a
block, a site of that block's table and an alpha(s). A retarded kind's second leg lags behind the
first. The weight of a set of vertices is

    prod (-coupling / 2) prod_blocks det M,    M[k, l] = G0(k, l) - alpha_k(s_k) delta_kl,

where k and l are the legs in a block. A doubled block counts once more, as its own conjugate, and
that stands for the second legs.
"""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset
from numpy.random cimport bitgen_t

from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table

import numpy as np

cnp.import_array()
SINGULAR = "the chain reached a singular matrix; choose a larger run.delta"


cdef class Engine:
    """Vertices, at first none, of the kinds in an `expansion.Layout`.

    ``log_weight`` is the log of the determinants' modulus. Measurements count ``importance``
    times, which undoes a bias of the moves. ``operations`` counts the updates' multiply-adds.
    """

    def __init__(self, Table green not None, layout, bit_generator):
        self.green, self.width, self.beta = green, green.width, green.grid.beta
        self.blocks, self.doubled, self.aligned = green.blocks, layout.doubled, layout.aligned
        self.sides, self.image = SIDES - self.doubled, -1.0 if layout.holes else 1.0
        self.kinds, self.twins = len(layout.coupling), layout.twins
        self.per = 1 + (layout.block[:, 0] == layout.block[:, 1]).any()
        size = np.abs(layout.coupling)
        if self.blocks != len(layout.polarity) or layout.site.max() >= green.grid.sites:
            raise ValueError("the table must have the layout's blocks and sites")
        if not size.any() or (self.width == 1 and layout.coupling.imag.any()):
            raise ValueError("the kinds need a coupling, which must be real if the table is")
        self.volume = self.beta * size.sum()
        self.owners = [bit_generator]
        self.polarity = <double*>_keep(self, layout.polarity, float)
        self.coupling = <double*>_keep(self, size, float)
        self.cumulative = <double*>_keep(self, size.cumsum() / size.cumsum()[self.kinds - 1], float)
        self.frequency = <double*>_keep(self, layout.frequency, float)
        self.counted = <double*>_keep(self, layout.counted, float)
        factor = -self.image * layout.coupling / np.where(size, size, 1.0)
        self.factor = <complex_t*>_keep(self, factor, complex)
        self.block = <int*>_keep(self, layout.block, np.intc)
        self.site = <int*>_keep(self, layout.site, np.intc)
        self.alpha = <complex_t*>_keep(self, layout.alpha, complex)
        self.generator = <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
        self.panels, self.tableaus = Buffer(), Buffer()
        self.phase = self.importance = 1.0
        self.reserve(16)

    @property
    def order(self):
        return self.vertices.count

    def get_vertices(self):
        """Copies of the times, kinds and Ising spins."""
        return tuple([array[:self.vertices.count].copy() for array in self.storage])

    def set_vertices(self, tau, kind, spin):
        """Replace the vertices, and refresh."""
        count = len(tau)
        if not len(kind) == len(spin) == count:
            raise ValueError("vertices need a time, a kind and a spin each")
        if not np.all((0 <= tau) & (tau <= self.beta) & (0 <= kind) & (kind < self.kinds)):
            raise ValueError("a vertex lies outside the model")
        retarded = np.array([self.frequency[k] > 0 for k in range(self.kinds)])[kind]
        if not np.all((0 <= spin) & ((spin < 2) | retarded)):
            raise ValueError("an Ising spin is 0 or 1")
        self.reserve(count)
        for array, values in zip(self.storage, (tau, kind, spin)):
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
        arrays = [np.zeros(self.capacity, kind) for kind in (float, np.intc, np.intc)]
        for new, old in zip(arrays, self.storage or ()):
            new[:len(old)] = old
        self.storage = arrays
        self.vertices.tau = <double*>cnp.PyArray_DATA(arrays[0])
        self.vertices.kind = <int*>cnp.PyArray_DATA(arrays[1])
        self.vertices.spin = <int*>cnp.PyArray_DATA(arrays[2])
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

    cdef int divide(self, Pool* pool) except -1:
        """Share the pool's legs among its panels, and give each a tableau of zeros."""
        cdef int k, side, block, name, legs = SIDES * pool.size, widest = 0
        cdef int spare = 7 if self.width == 1 else 3
        cdef Py_ssize_t size = 0, item = 8 * self.width
        cdef Panel* panel
        pool.panels = <Panel*>self.panels.reserve(self.blocks * sizeof(Panel) + 12 * legs)
        pool.home = <int*>(pool.panels + self.blocks)
        pool.place, pool.gain = pool.home + legs, 1.0
        cdef int* names = pool.place + legs
        memset(pool.panels, 0, self.blocks * sizeof(Panel))
        for k in range(pool.size):
            for side in range(self.sides):
                block = self.block[leg_of(self, SIDES * pool.slots[k] + side)]
                panel = pool.panels + block
                pool.home[SIDES * k + side], pool.place[SIDES * k + side] = block, panel.size
                panel.size += 1
                panel.fresh += k < pool.fresh
        for block in range(self.blocks):
            panel = pool.panels + block
            panel.names, panel.ld = names, (panel.size + (panel.size == 0) + spare) & ~spare
            names, widest = names + panel.size, max(widest, panel.ld)
            size += item * panel.ld * panel.size
        for k in range(self.sides * pool.size):
            name = nth_leg(self, k)
            pool.panels[pool.home[name]].names[pool.place[name]] = name
        cdef char* memory = <char*>memset(self.tableaus.reserve(size + 6 * item * widest), 0, size)
        for block in range(self.blocks):
            pool.panels[block].tableau = memory
            memory += item * pool.panels[block].ld * pool.panels[block].size
        pool.scratch = memory
        return 0

    cdef object legs_in(self, int block, int extra):
        """The names of a block's legs, ascending, with those of so many extra vertices."""
        cdef int k, count = 0, legs = self.sides * (self.vertices.count + extra)
        cdef cnp.ndarray names = np.empty(legs, np.intc)
        for k in range(legs):
            (<int*>cnp.PyArray_DATA(names))[count] = nth_leg(self, k)
            count += self.block[leg_of(self, nth_leg(self, k))] == block
        return names[:count]

    cdef int spin_and_charge(self, Table gamma, complex_t* out) except -1:
        """What the vertices add to N_up - N_down and N_up + N_down: Tr[Gamma M^-1] / beta."""
        cdef int block
        cdef complex_t trace = 0.0, spin = 0.0, charge = 0.0
        for block in range(self.blocks):
            trace = self.trace(block, gamma)
            charge += trace
            if gamma.spin is None:
                spin += self.polarity[block] * trace
            else:
                spin += self.trace(block, gamma.spin)
        trace = self.doubled * image_of(self, trace, True, 0.0)
        out[0], out[1] = (spin - trace) / self.beta, (charge + trace) / self.beta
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
        """`divide` the pool, and fill tableaus whose principal minors are determinant ratios."""
        raise NotImplementedError

    cdef int commit(self, Pool* pool) except -1:
        """Take over the net change, also into log_weight. Return how many came or went."""
        raise NotImplementedError

    cdef complex_t trace(self, int block, Table table) except *:
        """Tr[Gamma M^-1], for the table of a shift."""
        raise NotImplementedError

    cdef Family family(self, int count):
        raise NotImplementedError

    def insertion(self, field, int times):
        """Its own kind of `Insertion`."""
        raise NotImplementedError


cdef class Family:
    """All that measurements may ask about the determinants.

    Member x < ``count`` is the configuration with the x-th vertex behind it added, and the last
    member is the configuration itself. Outputs have one entry for each member.
    """

    def __init__(self, Engine engine not None, int count):
        self.engine, self.count, self.memory = engine, count, Buffer()
        self.poles = <Pole*>self.memory.reserve(engine.blocks * count * sizeof(Pole))

    cdef int extend(self, complex_t* ratios, double* removals) except -1:
        """Begin a measurement.

        If there are extra vertices, ``ratios`` gets the product of the determinants over the
        configuration's, and ``removals`` the sum of `size_of` the ratios for removing each of the
        member's vertices.
        """
        raise NotImplementedError

    cdef int traces(
        self, int block, Table gamma, Table curvature, complex_t* first, complex_t* second
    ) except -1:
        """The derivatives of det M over det M, for M(lam) = M + lam Gamma + lam^2 Gamma_2 / 2."""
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
        self, int block, complex_t* weights, Grid* grid, double* moments, double* contact
    ) except -1:
        """Add the weighted sum of M^-1 to ``moments`` and ``contact``, as `deposit` does."""
        raise NotImplementedError

    cdef tuple sandwich(self, int block, left, right):
        """For arrays of one shape (leg of `legs_in`, any): z, u, v.

        -left^T M^-1 right is z for the configuration, and z - u[:, j] v[j] for a member,
        summed over its legs j as _members.pxd numbers them.
        """
        raise NotImplementedError


cdef void* _keep(Engine e, values, kind) except NULL:
    array = np.array(values, kind, order="C")
    e.owners.append(array)
    return cnp.PyArray_DATA(array)
