"""The scattering matrix T, from the kernel's moments of cubics to a `Projection`'s coefficients."""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import pack_hermitian, unpack_hermitian


def compress(moments: Array, diagonal: Reals, cubics: Reals) -> Reals:
    """The kernel's sums as one real vector. T is Hermitian, so Re T + Im T holds all of it."""
    blocks, sites = diagonal.shape
    # Hermitian part first: the second of each pair is T_ji(-x) = -T_ji(beta - x).
    ahead, behind = moments[..., 0], moments[..., 1].conj()
    packed = [pack_hermitian(m).reshape(blocks * sites**2, -1) for m in (ahead, behind)]
    swapped = [pack_hermitian(m.conj()).reshape(blocks * sites**2, -1) for m in (ahead, behind)]
    direct, mirrored = (
        (pair[0] @ cubics[0] - pair[1] @ cubics[1]).reshape(blocks, sites, sites, -1)
        for pair in (packed, swapped)
    )
    return np.concatenate([(direct + mirrored.swapaxes(1, 2)).ravel() / 2, diagonal.ravel()])


def expand(vector: Reals, blocks: int, sites: int, beta: float) -> tuple[Array, Reals]:
    """From `compress`'s mean: T's coefficients (block, function, i, j) and its constant part."""
    split = len(vector) - blocks * sites
    packed = np.moveaxis(vector[:split].reshape(blocks, sites, sites, -1), -1, 1)
    return -unpack_hermitian(packed) / beta, -vector[split:].reshape(blocks, sites) / beta
