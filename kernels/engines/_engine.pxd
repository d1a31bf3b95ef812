from numpy.random cimport bitgen_t

from pyctint.kernels.linalg._blas cimport complex_t, modulus, reciprocal, scalar, squared
from pyctint.kernels.linalg._table cimport Grid, Points, Table

cdef enum:
    MOST_BLOCKS = 2  # one for each spin


# The first ``count`` are the configuration. Candidates are written behind them.
cdef struct Vertices:
    int count
    double* tau
    int* kind
    int* spin


# Vertices of one window of time, each of which is either in the configuration or out.
cdef struct Pool:
    double start, length
    int size
    int fresh           # so many members, the first, are candidates, and were out at the start
    int* slots          # where each member stands in Vertices
    bint* inside
    double* age         # the time since the window's start
    int* by_time        # the members in time order, which does not depend on who is in
    # Engine.open sets the rest, and _pool.pxd works on it.
    int ld              # a multiple of 8 doubles
    void* tableau[MOST_BLOCKS]
    void* scratch       # 6 * ld scalars
    double gain         # what the toggles have multiplied the determinants' modulus by


cdef class Engine:
    cdef readonly Table green
    cdef readonly complex_t phase
    cdef readonly double log_weight, operations
    cdef double importance, beta, volume, image
    cdef int blocks, doubled, kinds, width, capacity
    cdef Vertices vertices
    cdef double* coupling
    cdef double* cumulative
    cdef double* alpha
    cdef int* site
    cdef int* leg_sites
    cdef bitgen_t* generator
    cdef object owners, storage

    cdef int reserve(self, int count) except -1
    cdef int copy_vertices(self, Engine source) except -1
    cdef Points legs(self, int block, int begin, int count) noexcept
    cdef void matrix(self, int block, int begin, int count, void* out, int ld) noexcept
    cdef int spin_and_charge(self, Table gamma, complex_t* out) except -1
    cpdef int refresh(self) except -1
    cdef int recall(self, double log_weight, complex_t phase) except -1
    cdef int begin(self, double origin, int windows, bint backward) except -1
    cdef int add_residents(self, Pool* pool) except -1

    # What an engine must define.
    cdef int weigh(self) except -1
    cdef int finish(self) except -1
    cdef int assign(self, Engine source) except -1
    cpdef double drift(self) except -1
    cdef int open(self, Pool* pool) except -1
    cdef int commit(self, Pool* pool) except -1
    cdef complex_t trace(self, int block, Table table) except *
    cdef Family family(self, int count)


cdef class Family:
    cdef Engine engine
    cdef int count

    cdef int extend(self, complex_t* ratios, double* removals) except -1
    cdef int traces(
        self, int block, Table gamma, Table delta, complex_t* first, complex_t* second
    ) except -1
    cdef double mean_trace(self, int block, Table table, complex_t* weights) except *
    cdef int contract(
        self, int block, Points probes, int origins, complex_t* densities, complex_t* exchange
    ) except -1
    cdef int scatter(
        self, int block, complex_t* weights, Grid* grid, double* moments, double* diagonal
    ) except -1


cdef inline double uniform(Engine e) noexcept:
    return e.generator.next_double(e.generator.state)


cdef inline void draw_vertex(Engine e, int slot, double tau) noexcept:
    """A kind with probability in proportion to its coupling's modulus, and either Ising spin."""
    cdef double x = 2 * uniform(e)
    cdef int k, kind = 0, spin = x >= 1
    for k in range(e.kinds - 1):
        kind += x - spin >= e.cumulative[k]
    e.vertices.tau[slot], e.vertices.kind[slot], e.vertices.spin[slot] = tau, kind, spin


cdef inline double weight_of(Engine e, scalar* ratios) noexcept:
    """The modulus of the product over the blocks."""
    return squared(ratios[0]) if e.doubled else modulus(ratios[0] * ratios[1])


cdef inline double sign_of(Engine e, int slot) noexcept:
    """Of a vertex's factor -coupling / 2, and of the -1 that a block of holes adds to it."""
    return (-1.0 if e.coupling[e.vertices.kind[slot]] > 0 else 1.0) * e.image


cdef inline complex_t phase_of(Engine e, scalar* ratios, double sign) noexcept:
    """The phase of ``sign`` times the product over the blocks."""
    if e.doubled:
        return sign
    cdef complex_t product = ratios[0] * ratios[1]
    return product * (sign / modulus(product))


cdef inline complex_t pole_of(complex_t* ratio) noexcept:
    """1 / ratio. At 0 there is a finite limit, which a tiny change of that alpha reaches."""
    if squared(ratio[0]) < 1e-16:
        ratio[0] = 1e-8
    return reciprocal(ratio[0])


cdef inline void both_spins(Engine e, complex_t* out, int count, bint odd, double about) noexcept:
    """Given ``count`` values for each block, make that ``count`` for each spin.

    A doubled block's image has the conjugates. If it counts holes, then what is ``odd`` in the
    density is also reflected ``about`` its value at half filling.
    """
    cdef int k
    for k in range(count * e.doubled):
        out[count + k] = about + (e.image if odd else 1.0) * (out[k].conjugate() - about)
