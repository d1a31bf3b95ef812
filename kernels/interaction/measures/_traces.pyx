"""Traces with the inverse of M: how the weight responds to a change of the free Hamiltonian."""

from libc.string cimport memcpy

from pyctint.kernels.interaction.engines._engine cimport Engine, image_of
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Table
from pyctint.kernels.interaction.measures._bridge cimport Bridge
from pyctint.kernels.interaction.measures._measurement cimport Measurement


cdef inline void _multiply(complex_t* sums, complex_t first, complex_t second) noexcept:
    """Take one more factor into the two derivatives of a product, over that product."""
    sums[1] += second + 2 * first * sums[0]
    sums[0] += first


cdef class Response(Measurement):
    """(d_up - d_down) and (d_up + d_down) of the weight, once and twice, over the weight.

    The columns are spin first, spin second, charge first, charge second.
    """

    cdef Table gamma, curvature
    cdef Buffer results
    cdef double last[4]

    def __init__(self, Table gamma not None, Table curvature not None):
        if (gamma.spin is None) != (curvature.spin is None):
            raise ValueError("both tables or neither must have one for the spin")
        self.gamma, self.curvature, self.results, self.columns = gamma, curvature, Buffer(), 4

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef int block, x, members = bridge.count + 1
        cdef complex_t* first = <complex_t*>self.results.reserve(6 * members * sizeof(complex_t))
        cdef complex_t* second = first + members
        cdef complex_t* sums = second + members  # (member, column)
        cdef complex_t image
        for x in range(4 * members):
            sums[x] = 0.0
        for block in range(e.blocks):
            bridge.family.traces(block, self.gamma, self.curvature, first, second)
            for x in range(members):
                _multiply(sums + 4 * x + 2, first[x], second[x])
            if self.gamma.spin is not None:
                bridge.family.traces(block, self.gamma.spin, self.curvature.spin, first, second)
            for x in range(members):
                _multiply(sums + 4 * x, -first[x] if e.polarity[block] < 0 else first[x], second[x])
        for x in range(members * e.doubled):
            image = image_of(e, first[x], True, 0.0)
            _multiply(sums + 4 * x, -image, second[x].conjugate())
            _multiply(sums + 4 * x + 2, image, second[x].conjugate())
        row[0] = row[1] = row[2] = row[3] = 0.0
        for x in range(4 * members):
            row[x % 4] += (bridge.weights[x // 4] * sums[x]).real
        memcpy(self.last, row, 4 * sizeof(double))
        return 0


cdef class Channel(Measurement):
    """The spin's or the charge's two columns of each `Response`.

    The first has been measured on this bridge already, and is only repeated.
    """

    cdef list responses
    cdef int first

    def __init__(self, list responses, bint charge):
        self.responses, self.first, self.columns = responses, 2 * charge, 2 * len(responses)

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Response response
        cdef double unused[4]
        for response in self.responses:
            if response is not self.responses[0]:
                response.measure(bridge, unused)
            row[0], row[1] = response.last[self.first], response.last[self.first + 1]
            row += 2
        return 0


cdef class Expectation(Measurement):
    """Tr[F M^-1] of spin up, plus ``down`` times that of spin down.

    ``odd`` says that exchanging particles and holes reverses it, as it does a density. Where the
    spins mix, a ``down`` of -1 takes the table's ``spin``.
    """

    cdef Table table
    cdef bint odd
    cdef double down

    def __init__(self, Table table not None, bint odd, double down=1.0):
        self.table, self.odd, self.down, self.columns = table, odd, down, 1

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef Table table = self.table
        cdef double share
        cdef int block
        if e.polarity[0] == 0 and self.down != 1:
            table = table.spin
            if table is None or self.down != -1:
                raise ValueError("where the spins mix, each needs a table of its own")
        row[0] = 0.0
        for block in range(e.blocks):
            share = self.down if e.polarity[block] < 0 else 1.0
            share += e.doubled * self.down * image_of(e, 1.0, self.odd, 0.0).real
            if share:
                row[0] += share * bridge.family.mean_trace(block, table, bridge.weights)
        return 0
