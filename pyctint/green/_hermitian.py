"""What follows from F(z*) = F(z)^dagger."""

import numpy as np

from pyctint._types import Array, Complexes, Reals


def on_all_nodes(upper: Complexes) -> Complexes:
    """Extend F[..., node, i, j] from omega > 0 to both signs, by F(z*) = F(z)^dagger."""
    return np.concatenate([upper[..., ::-1, :, :].conj().swapaxes(-1, -2), upper], axis=-3)


def hermitian_part(matrices: Array) -> Complexes:
    """(A + A^dagger) / 2 over the last two axes."""
    return (matrices + matrices.conj().swapaxes(-1, -2)) / 2


def pack_hermitian(matrices: Array) -> Reals:
    """Hermitian matrices as real ones. Re is symmetric and Im antisymmetric, so nothing is lost."""
    return matrices.real + matrices.imag


def unpack_hermitian(packed: Reals) -> Complexes:
    return hermitian_part((1 + 1j) * packed)
