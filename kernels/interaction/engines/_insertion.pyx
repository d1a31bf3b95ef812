"""The mean inverse of M a second time, from the vertices that could be added.

A column of M^-1 belongs to one leg of one vertex. Summing it over the vertices that are there has
the same mean as integrating it over those that could come, times their ratio of weights. That ratio
cancels the new inverse's pole, and leaves

    -(M^-1 G0)(k; a, x) F_ab(x)    between the leg k and the orbital b at the time x,
    F_ab(x)                        at equal times.

F is minus the Hartree-Fock field of the configuration's own Green function g at equal times. This
is the equation of motion. The integral over x is a sum over evenly spaced times, with a random
origin. Rows give the like estimate, whose noise is in part the opposite, so the two are averaged.
"""

from pyctint.kernels.interaction.engines._engine cimport Engine, Family
from pyctint.kernels.linalg._blas cimport complex_t, narrow, scalar
from pyctint.kernels.linalg._table cimport Buffer

import numpy as np


cdef class Insertion:
    """For a `weight.Field`, on so many ``times``. Each engine derives its own."""

    def __init__(self, Engine engine not None, field, int times):
        if times < 1 or len(field.orbitals) != engine.blocks:
            raise ValueError("an insertion needs a time, and a field on the engine's blocks")
        self.engine, self.times = engine, times
        self.orbitals, self.first, self.row, self.column, self.target, self.source = [
            np.array(each, np.intc) for each in (
                field.orbitals, field.first, field.row, field.column, field.target, field.source
            )
        ]
        self.constant = np.array(field.constant, complex)
        self.coefficient = np.array(field.coefficient, complex)
        self.green_memory, self.field_memory = Buffer(), Buffer()

    cdef int scatter(
        self, Family family, complex_t* weights, Sums removed, Sums inserted
    ) except -1:
        """Add the weighted sum of M^-1 to ``removed``, and this estimate of it to ``inserted``."""
        raise NotImplementedError

    cdef int make_room(self, int members, int times) except -1:
        cdef Py_ssize_t size = 8 * self.engine.width * self.row.shape[0]
        self.green = self.green_memory.reserve(size * members * times)
        self.field = self.field_memory.reserve(size * members * times)
        return 0

    cdef void make_field(self, int members, int times, complex_t* weights, Sums sums) noexcept:
        """From ``green``, at so many times. It is added to the sums' contact term."""
        if self.engine.width == 2:
            _make_field[complex_t](self, members, times, weights, sums, NULL)
        else:
            _make_field[double](self, members, times, weights, sums, NULL)


cdef void _make_field(
    Insertion s, int members, int times, complex_t* weights, Sums sums, scalar* _kind
) noexcept:
    cdef Py_ssize_t k, x, t, block, size = members * times
    cdef scalar* field = <scalar*>s.field
    cdef scalar* green
    cdef scalar* line
    cdef scalar factor, total
    for k in range(s.row.shape[0]):
        narrow(s.constant[k], &factor)
        for t in range(size):
            field[k * size + t] = factor
    for k in range(s.target.shape[0]):
        line, green = field + s.target[k] * size, <scalar*>s.green + s.source[k] * size
        narrow(s.coefficient[k], &factor)
        for t in range(size):
            if scalar is double:
                line[t] += factor * green[t]
            else:
                line[t] += factor * (green[t].conjugate() if s.engine.doubled else green[t])
    for block in range(s.engine.blocks):
        for k in range(s.first[block], s.first[block + 1]):
            total = 0.0
            for x in range(members):
                narrow(weights[x] * (s.engine.beta / s.times), &factor)
                line = field + k * size + x * times
                for t in range(times):
                    line[t] *= factor
                    total += line[t]
            line = <scalar*>of_block(sums, block).contact
            line[s.row[k] * sums.grid.sites + s.column[k]] += total
