"""What operators of the atom give when they are put into the local trace."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from pyctint.kernels.hybridisation._configuration cimport OPEN, Configuration
from pyctint.kernels.hybridisation._determinant cimport Determinant, Function, traces
from pyctint.kernels.hybridisation._numbers cimport (
    Number,
    magnitude,
    minus,
    number,
    plus,
    reciprocal,
    scaled,
    times,
    uniform,
)
from pyctint.kernels.hybridisation._sweep cimport Step
from pyctint.kernels.hybridisation._trace cimport (
    Atom,
    Operator,
    Trace,
    add_projector,
    bra_from,
    evolve,
    ket_before,
    overlap,
)
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class DensityMatrix(Step):
    """In the states of Fock space, to which the operator ``code`` takes each subspace.

    The part between the bras of one subspace and the kets of another starts at
    ``corners[bra, ket]`` in ``sums``; see trace.h. Within a subspace it is a mean over time, with
    one random point between any two operators. Between two, it comes from the open configurations.
    """

    cdef double* matrix
    cdef const int[:, ::1] corners
    cdef int code
    cdef Buffer work

    def __init__(self, corners, Py_ssize_t size, int code, int every):
        self.every, self.corners, self.code = every, corners, code
        self.matrix, self.work = self.allocate(size), Buffer()

    cdef int run(self, Configuration configuration) except -1:
        cdef Trace trace = configuration.trace
        cdef const Atom* atom = &trace.atom
        cdef double* ket = <double*>self.work.reserve(2 * atom.record * sizeof(double))
        cdef double* bra = ket + atom.record
        cdef double span, fraction = uniform(&configuration.random)
        cdef int k, size, first = trace.operators[0].subspace
        cdef int subspace = trace.operators[trace.count].subspace
        cdef Number factor
        if configuration.space == OPEN:
            evolve(atom, first, 0.0, self.code, trace.kets, bra)
            evolve(atom, subspace, 0.0, self.code, trace.bras, ket)
            add_projector(
                atom, atom.size[first], atom.size[subspace],
                scaled(configuration.phase, 1 / configuration.open_weight), bra, ket,
                self.matrix + self.corners[first, subspace],
            )
        for k in range(trace.count + 1 if magnitude(configuration.share) else 0):
            subspace = trace.operators[k].subspace
            span, size = trace.operators[k].time - trace.operators[k - 1].time, atom.size[subspace]
            factor = scaled(configuration.share, span / trace.beta)
            if size == 1:
                self.matrix[self.corners[subspace, subspace]] += factor.real
                continue
            evolve(atom, subspace, span * fraction, self.code, ket_before(trace, k), ket)
            evolve(atom, subspace, span * (1 - fraction), self.code, bra_from(trace, k), bra)
            factor = times(factor, reciprocal(2, overlap(atom, subspace, 0.0, bra, ket)))
            add_projector(
                atom, size, size, factor, bra, ket, self.matrix + self.corners[subspace, subspace]
            )
        return 0


# Some kets, a record apart, that stand at one time before the operator ``index``.
cdef struct March:
    double* kets
    int count, index
    double time


cdef int _march(Trace trace, March* march, double until) noexcept:
    """Carry them on, scaled alike such that the first stays near 1. Returns the subspace."""
    cdef const Atom* atom = &trace.atom
    cdef Operator* following = trace.operators + march.index
    cdef double* ket
    cdef double size
    cdef int k
    while following.time < until:
        for k in range(march.count):
            ket = march.kets + k * atom.record
            evolve(atom, following.subspace, following.time - march.time, following.code, ket, ket)
        march.time, march.index, following = following.time, march.index + 1, following + 1
        size = overlap(atom, following.subspace, 0.0, march.kets, march.kets).real
        for k in range(march.count * atom.record if size < 1e-20 else 0):
            march.kets[k] /= sqrt(size)
    for k in range(march.count):
        ket = march.kets + k * atom.record
        evolve(atom, following.subspace, until - march.time, -1, ket, ket)
    march.time = until
    return following.subspace


@cython.final
cdef class Correlations(Step):
    """<O_i(delay) O_j(0)> within each of two sets of operators, whose codes follow ``code``.

    ``sums`` holds the weight, these shaped (set, delay, i, j), and <O_i(delay)> without the j.
    The first delay is 0, and the last is at most beta / 2.
    """

    cdef double* out
    cdef const double[::1] delays
    cdef int code, sites
    cdef Buffer work

    def __init__(self, delays, int code, int sites, int every):
        self.every, self.delays, self.code, self.sites = every, delays, code, sites
        self.out = self.allocate(1 + 2 * len(delays) * sites * (sites + 1))
        self.work = Buffer()

    cdef int run(self, Configuration configuration) except -1:
        if not magnitude(configuration.share):
            return 0
        cdef Trace trace = configuration.trace
        cdef const Atom* atom = &trace.atom
        cdef int d, i, j, row, subspace, sites = self.sites, count = self.delays.shape[0]
        cdef int record = atom.record
        cdef double start = trace.beta / 2 * uniform(&configuration.random)
        cdef double* products = self.out + 1
        cdef double* means = products + 2 * count * sites * sites
        cdef March march
        march.kets = <double*>self.work.reserve((2 * sites + 3) * record * sizeof(double))
        cdef double* bra = march.kets + (2 * sites + 1) * record
        cdef double* probed = bra + record
        cdef Number factor
        memset(march.kets, 0, (2 * sites + 3) * record * sizeof(double))
        march.count, march.index = 1, 0
        while trace.operators[march.index].time < start:
            march.index += 1
        march.time = trace.operators[march.index - 1].time
        memcpy(march.kets, ket_before(trace, march.index), record * sizeof(double))
        subspace = _march(trace, &march, start)
        for j in range(2 * sites):
            evolve(atom, subspace, 0.0, self.code + j, march.kets, march.kets + (1 + j) * record)
        march.count += 2 * sites
        self.out[0] += configuration.share.real
        for d in range(count):
            subspace = _march(trace, &march, start + self.delays[d])
            evolve(
                atom, subspace, trace.operators[march.index].time - march.time, -1,
                bra_from(trace, march.index), bra,
            )
            factor = reciprocal(2, overlap(atom, subspace, 0.0, bra, march.kets))
            factor = times(factor, configuration.share)
            for i in range(2 * sites):
                evolve(atom, subspace, 0.0, self.code + i, bra, probed)
                row = (i // sites * count + d) * sites + i % sites
                means[row] += times(factor, overlap(atom, subspace, 0.0, probed, march.kets)).real
                for j in range(sites):
                    products[row * sites + j] += times(factor, overlap(
                        atom, subspace, 0.0, probed,
                        march.kets + (1 + i // sites * sites + j) * record,
                    )).real
        return 0


@cython.final
cdef class Responses(Step):
    """The first two derivatives of the weight in a potential, over the weight.

    Lowering levels by lam O multiplies the trace by T exp(lam int O), and changes Delta through its
    bath. With M the inverse, the determinants' logarithm then has the derivatives Tr[Delta' M] and
    Tr[Delta'' M] - Tr[(Delta' M)^2].

    ``sums`` holds the weight; the two derivatives in a field on the atom alone; those in a field
    and in a potential on the whole lattice; and Tr[``energy`` M].

    Args:
        totals: N and 2 S_z of each subspace.
        spin_code: The operator 2 S_z if it is no number in some subspace, and otherwise -1.
        points: How many times it is then put in, on each of two grids.
        charge, spin: Delta' and Delta'' of each block, or nothing. If ``spin`` has none, the field
            is each block's potential times its ``signs``.
        energy: A function for each block, or nothing.
    """

    cdef double* out
    cdef const double[:, ::1] totals
    cdef int spin_code, points
    cdef list charge, spin, energy, signs
    cdef Buffer work

    def __init__(self, totals, int spin_code, int points, charge, spin, signs, energy, int every):
        self.every, self.totals, self.spin_code, self.points = every, totals, spin_code, points
        self.charge, self.spin, self.signs, self.energy = charge, spin, signs, energy
        self.out, self.work = self.allocate(8), Buffer()

    cdef int run(self, Configuration configuration) except -1:
        if not magnitude(configuration.share):
            return 0
        cdef Trace trace = configuration.trace
        cdef Number local[2]
        cdef Number lines[2]
        cdef Number charge[2]
        cdef Number spin[2]
        cdef double span, filled = 0.0, polarised = 0.0
        cdef int k
        for k in range(trace.count + 1):
            span = trace.operators[k].time - trace.operators[k - 1].time
            filled += span * self.totals[trace.operators[k].subspace, 0]
            polarised += span * self.totals[trace.operators[k].subspace, 1]
        local[0], local[1] = number(polarised, 0), number(polarised * polarised, 0)
        if self.spin_code >= 0:
            self.integrate_spin(configuration, local)
        charge[0] = charge[1] = spin[0] = spin[1] = number(0, 0)
        self.out[0] += configuration.share.real
        self.add(configuration, 1, local, spin)
        cdef list blocks = configuration.connected() if self.charge else None
        for k in range(len(self.charge) if blocks else 0):
            self.differentiate(<Determinant>blocks[k], self.charge[k], lines)
            charge[0], charge[1] = plus(charge[0], lines[0]), plus(charge[1], lines[1])
            if self.spin:
                self.differentiate(<Determinant>blocks[k], self.spin[k], lines)
            else:
                lines[0] = scaled(lines[0], self.signs[k])
            spin[0], spin[1] = plus(spin[0], lines[0]), plus(spin[1], lines[1])
        self.add(configuration, 3, local, spin)
        local[0], local[1] = number(filled, 0), number(filled * filled, 0)
        self.add(configuration, 5, local, charge)
        cdef Determinant block
        for k in range(len(self.energy) if blocks else 0):
            block = <Determinant>blocks[k]
            traces(&(<Function>self.energy[k]).cubics, &block.lines, NULL, lines)
            self.out[7] += times(configuration.share, lines[0]).real
        return 0

    cdef void add(
        self, Configuration configuration, int column, const Number* local, const Number* lines
    ) noexcept:
        """From the trace's derivatives over itself, and those of the determinants' logarithm."""
        cdef Number cross = times(lines[0], plus(scaled(local[0], 2), lines[0]))
        self.out[column] += times(configuration.share, plus(local[0], lines[0])).real
        cdef Number second = plus(plus(local[1], lines[1]), cross)
        self.out[column + 1] += times(configuration.share, second).real

    cdef int differentiate(self, Determinant block, tuple functions, Number* out) except -1:
        cdef Number second[2]
        cdef Py_ssize_t size = (block.lines.count + 1) * block.lines.width * block.lines.plane
        cdef double* work = <double*>self.work.reserve(size * sizeof(double))
        traces(&(<Function>functions[0]).cubics, &block.lines, work, out)
        traces(&(<Function>functions[1]).cubics, &block.lines, NULL, second)
        out[1] = minus(second[0], out[1])
        return 0

    cdef int integrate_spin(self, Configuration configuration, Number* out) except -1:
        """Kubo's integrals, from two grids with their own random offsets, and so without bias.

        The kets have S_z from neither grid, from the first, from the second, and from both.
        """
        cdef Trace trace = configuration.trace
        cdef const Atom* atom = &trace.atom
        cdef int k, grid, source, m, subspace, record = atom.record
        cdef double step = trace.beta / self.points
        cdef double offsets[2]
        offsets[0], offsets[1] = uniform(&configuration.random), uniform(&configuration.random)
        if offsets[1] < offsets[0]:
            offsets[0], offsets[1] = offsets[1], offsets[0]
        cdef March march
        march.kets = <double*>self.work.reserve(5 * record * sizeof(double))
        march.count, march.index, march.time = 4, 0, 0.0
        cdef double* probed = march.kets + 4 * record
        cdef double* into
        memset(march.kets, 0, 5 * record * sizeof(double))
        march.kets[trace.first_state] = 1.0
        for k in range(2 * self.points):
            grid = k & 1
            subspace = _march(trace, &march, min(step * (k // 2 + offsets[grid]), trace.beta))
            for m in range(2):
                source, into = m * (2 - grid), march.kets + (3 if m else 1 + grid) * record
                evolve(atom, subspace, 0.0, self.spin_code, march.kets + source * record, probed)
                for source in range(atom.width * atom.plane):
                    into[source] += step * probed[source]
        subspace = _march(trace, &march, trace.beta)
        cdef Number ends[4]
        for k in range(4):
            ends[k] = overlap(atom, subspace, 0.0, trace.bras, march.kets + k * record)
        ends[0] = reciprocal(2, ends[0])
        out[0] = times(scaled(plus(ends[1], ends[2]), 0.5), ends[0])
        out[1] = times(ends[3], ends[0])
        return 0
