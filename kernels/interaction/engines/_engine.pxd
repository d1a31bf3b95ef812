from libc.math cimport expm1, log1p
from numpy.random cimport bitgen_t

from pyctint.kernels.linalg._blas cimport complex_t, modulus, scalar, squared
from pyctint.kernels.linalg._table cimport Buffer, Grid, Points, Table

cdef enum:
    SIDES = 2           # the legs of a vertex. That of slot or member k is named SIDES k + side
    LAGS = 1073741824   # the equally likely lags of a retarded vertex


# The first ``count`` are the configuration. Candidates are written behind them.
cdef struct Vertices:
    int count
    double* tau
    int* kind
    int* spin  # the Ising spin, plus twice the number of the lag


# The legs that a pool has in one block, in the order of their names.
cdef struct Panel:
    int size, fresh
    int ld              # a multiple of 8 doubles
    int* names
    void* tableau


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
    Panel* panels       # for each block
    int* home           # for each leg its block,
    int* place          # and where it stands in that panel
    void* scratch       # 6 * ld scalars
    double gain         # what the toggles have multiplied the determinants' modulus by


# R^-1 and its determinant; see _members.pxd.
cdef struct Pole:
    complex_t inverse[4]
    complex_t whole


cdef class Engine:
    cdef readonly Table green
    cdef readonly complex_t phase
    cdef readonly double log_weight, operations
    cdef bint aligned
    cdef double importance, beta, volume, image
    cdef int blocks, doubled, sides, kinds, width, capacity
    cdef int per        # the most legs that a vertex has in one block
    cdef bint twins     # two legs of some kind meet in one block at one time
    cdef Vertices vertices
    cdef double* polarity
    # By kind.
    cdef double* coupling
    cdef double* cumulative
    cdef double* frequency
    cdef double* counted
    cdef complex_t* factor
    # By SIDES kind + side.
    cdef int* block
    cdef int* site
    cdef complex_t* alpha
    cdef bitgen_t* generator
    cdef object owners, storage
    cdef Buffer panels, tableaus

    cdef int reserve(self, int count) except -1
    cdef int copy_vertices(self, Engine source) except -1
    cdef int divide(self, Pool* pool) except -1
    cdef object legs_in(self, int block, int extra)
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
    cdef Pole* poles  # (block, member)
    cdef Buffer memory

    cdef int extend(self, complex_t* ratios, double* removals) except -1
    cdef int traces(
        self, int block, Table gamma, Table curvature, complex_t* first, complex_t* second
    ) except -1
    cdef double mean_trace(self, int block, Table table, complex_t* weights) except *
    cdef int contract(
        self, int block, Points probes, int origins, complex_t* densities, complex_t* exchange
    ) except -1
    cdef int scatter(
        self, int block, complex_t* weights, Grid* grid, double* moments, double* contact
    ) except -1
    cdef tuple sandwich(self, int block, left, right)


cdef inline double uniform(Engine e) noexcept:
    return e.generator.next_double(e.generator.state)


cdef inline void draw_vertex(Engine e, int slot, double tau) noexcept:
    """A kind with probability in proportion to its coupling's modulus, either spin, and any lag."""
    cdef double x = 2 * uniform(e)
    cdef int k, half, kind = 0, rest = e.kinds - 1, spin = x >= 1
    x -= spin
    while rest > 16:
        half = rest // 2
        kind += half * (x >= e.cumulative[kind + half - 1])
        rest -= half
    for k in range(kind, kind + rest):
        kind += x >= e.cumulative[k]
    if e.frequency[kind]:
        spin += 2 * <int>(LAGS * uniform(e))
    e.vertices.tau[slot], e.vertices.kind[slot], e.vertices.spin[slot] = tau, kind, spin


cdef inline double lag_of(Engine e, int slot) noexcept:
    """Of a retarded vertex. Its density falls as exp(-frequency lag), from 0 to beta."""
    cdef double omega = e.frequency[e.vertices.kind[slot]]
    return -log1p(((e.vertices.spin[slot] >> 1) + 0.5) / LAGS * expm1(-e.beta * omega)) / omega


cdef inline int nth_leg(Engine e, int k) noexcept:
    """The name of the k-th leg, where those of a doubled block's image do not count."""
    return k << e.doubled


cdef inline int leg_of(Engine e, int name) noexcept:
    """Where the leg of this name stands in the kinds' tables."""
    return SIDES * e.vertices.kind[name >> 1] + (name & 1)


cdef inline double time_of(Engine e, int name) noexcept:
    cdef double tau = e.vertices.tau[name >> 1]
    if name & 1 and e.frequency[e.vertices.kind[name >> 1]]:
        tau += lag_of(e, name >> 1)
        tau -= e.beta * (tau >= e.beta)
    return tau


cdef inline complex_t alpha_of(Engine e, int name) noexcept:
    return e.alpha[2 * leg_of(e, name) + (e.vertices.spin[name >> 1] & 1)]


cdef inline double size_of(Engine e, scalar ratio) noexcept:
    """The modulus of a ratio of the weight, from that of the blocks."""
    return squared(ratio) if e.doubled else modulus(ratio)


cdef inline complex_t sign_of(Engine e, int slot) noexcept:
    """The phase of a vertex's factor -coupling / 2, with the -1 that a block of holes adds."""
    return e.factor[e.vertices.kind[slot]]


cdef inline complex_t phase_of(Engine e, complex_t ratio, complex_t sign) noexcept:
    """The phase of ``sign`` times a ratio of the weight."""
    return sign if e.doubled else ratio * sign * (1.0 / modulus(ratio))


cdef inline complex_t image_of(Engine e, complex_t value, bint odd, double about) noexcept:
    """What a doubled block's image has in place of this value: the conjugate.

    If it counts holes, then what is ``odd`` in the density is also reflected ``about`` its value at
    half filling.
    """
    return about + (e.image if odd else 1.0) * (value.conjugate() - about)
