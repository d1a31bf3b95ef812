"""The Green function, from every way in which one pair of the operators could lack its line.

With a healthy hybridisation that is the usual sum over the inverse. It also holds where the
determinant vanishes, and the weight of the worm bounds it.
"""

cimport cython

from pyctint.kernels.hybridisation._configuration cimport (
    MOST_FLAVOURS,
    OPEN,
    Choices,
    Configuration,
)
from pyctint.kernels.hybridisation._determinant cimport Cubics, Lines, deposit_row
from pyctint.kernels.hybridisation._numbers cimport Number, minus, negated, scaled, times
from pyctint.kernels.hybridisation._sweep cimport Step
from pyctint.kernels.hybridisation._trace cimport Operator
from pyctint.kernels.linalg._table cimport Buffer


@cython.final
cdef class Green(Step):
    """Sums -beta times G = -<T c c+>, and F = -<T [c, H] c+ + T c [H, c+]> / 2 for H = H_loc.

    Each commutator is a logarithmic derivative of the trace in an operator's time. ``sums`` holds
    moments shaped (entry, width, half, interval, function, power), and last the weight; see
    determinant.h. ``entries`` numbers the pairs of flavours that are joined.
    """

    cdef double* moments
    cdef double* weight
    cdef Cubics grid
    cdef const int[:, ::1] entries
    cdef Buffer rates

    def __init__(self, Configuration configuration not None, grid, entries):
        self.grid.beta, self.grid.scale, self.grid.bits = grid.beta, grid.scale, grid.bits
        self.grid.intervals, self.entries = len(grid.widths), entries
        size = (entries.max() + 1) * 2 * self.grid.intervals * 8 * configuration.trace.atom.width
        self.every, self.moments, self.rates = 1, self.allocate(size + 1), Buffer()
        self.weight = self.moments + <Py_ssize_t>size

    cdef int run(self, Configuration configuration) except -1:
        if configuration.space >= OPEN:
            return 0
        cdef int entries[MOST_FLAVOURS]
        cdef int i, j, k, block, stride = configuration.trace.count + 1
        cdef Number* rates = <Number*>self.rates.reserve(
            2 * configuration.block_count * stride * sizeof(Number)
        )
        cdef Operator* each
        cdef Number rise
        for k in range(configuration.trace.count):
            each = configuration.trace.operators + k
            block = 2 * configuration.block_of[each.code >> 1] + (each.code & 1)
            rise = minus(configuration.energies[k + 1], configuration.energies[k])
            rates[block * stride + configuration.slots[k]] = rise if block & 1 else negated(rise)
        cdef Number share = scaled(configuration.phase, 1 / configuration.choice_total)
        self.weight[0] += configuration.share.real
        cdef Choices* choices
        cdef Lines* creators
        for k in range(configuration.choice_count):
            choices = configuration.choices + k
            creators = choices.lines[1]
            for j in range(choices.count[0]):
                block = configuration.flavour_at[choices.block[0]][choices.lines[0].place[0][j]]
                for i in range(configuration.sizes[choices.block[1]]):
                    entries[i] = self.entries[block, configuration.flavour_at[choices.block[1]][i]]
                deposit_row(
                    &self.grid, self.moments, entries, creators, choices.count[1],
                    choices.lines[0].time[0][j],
                    choices.values + j * creators.width * creators.plane,
                    times(share, choices.factor), rates[2 * choices.block[0] * stride + j],
                    rates + (2 * choices.block[1] + 1) * stride,
                )
        return 0
