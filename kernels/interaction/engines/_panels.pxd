from pyctint.kernels.interaction.engines._engine cimport Pool
from pyctint.kernels.linalg._blas cimport scalar


cdef scalar visit(Pool* pool, int* members, int count, bint pivot, scalar* _kind) noexcept
