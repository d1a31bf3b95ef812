"""Traces with the inverse of M: how the weight responds to a change of the free Hamiltonian."""

from libc.string cimport memcpy

from pyctint.kernels.engines._engine cimport Engine, both_spins
from pyctint.kernels.linalg._blas cimport complex_t
from pyctint.kernels.linalg._table cimport Buffer, Table
from pyctint.kernels.measures._bridge cimport Bridge
from pyctint.kernels.measures._measurement cimport Measurement


cdef class Response(Measurement):
    """(d_up - d_down) and (d_up + d_down) of the weight, once and twice, over the weight.

    The columns are spin first, spin second, charge first, charge second.
    """

    cdef Table gamma, delta
    cdef Buffer results
    cdef double last[4]

    def __init__(self, Table gamma not None, Table delta not None):
        self.gamma, self.delta, self.results, self.columns = gamma, delta, Buffer(), 4

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef int block, x, members = bridge.count + 1
        cdef complex_t* first = <complex_t*>self.results.reserve(4 * members * sizeof(complex_t))
        cdef complex_t* second = first + 2 * members
        cdef complex_t weight, up, down, both
        for block in range(e.blocks):
            x = block * members
            bridge.family.traces(block, self.gamma, self.delta, first + x, second + x)
        both_spins(e, first, members, True, 0.0)
        both_spins(e, second, members, False, 0.0)
        row[0] = row[1] = row[2] = row[3] = 0.0
        for x in range(members):
            weight, up, down = bridge.weights[x], first[x], first[members + x]
            both = second[x] + second[members + x]
            row[0] += (weight * (up - down)).real
            row[1] += (weight * (both - 2 * up * down)).real
            row[2] += (weight * (up + down)).real
            row[3] += (weight * (both + 2 * up * down)).real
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

    ``odd`` says that exchanging particles and holes reverses it, as it does a density.
    """

    cdef Table table
    cdef bint odd
    cdef double down

    def __init__(self, Table table not None, bint odd, double down=1.0):
        self.table, self.odd, self.down, self.columns = table, odd, down, 1

    cdef int measure(self, Bridge bridge, double* row) except -1:
        cdef Engine e = bridge.engine
        cdef complex_t spins[2]
        cdef double share
        cdef int block
        row[0] = 0.0
        for block in range(e.blocks):
            spins[0], spins[1] = block == 0, block == 1
            both_spins(e, spins, 1, self.odd, 0.0)
            share = spins[0].real + self.down * spins[1].real
            if share:
                row[0] += share * bridge.family.mean_trace(block, self.table, bridge.weights)
        return 0
