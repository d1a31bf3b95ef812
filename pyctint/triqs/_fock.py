"""The flavours' many-body density matrix, from the means of normal-ordered products."""

import numpy as np

from pyctint._types import Array, Complexes, Integers


def _bits(count: int) -> Integers:
    return np.arange(2**count)[:, None] >> np.arange(count) & 1


def density_matrix(correlators: Array, modes: Integers) -> Complexes:
    """<S| rho |S'>, where bit k of S is flavour k and |S> has its c+ in ascending order.

    ``correlators[S, S']`` is the mean of the c+ of S' times the adjoint of those of S, where bit
    ``modes[k]`` is flavour k. Other modes are traced out.
    """
    bits = _bits(len(modes))
    swaps = np.einsum("sa,ab,sb->s", bits, np.triu(modes[:, None] > modes).astype(int), bits)
    where, signs = bits @ (1 << modes), 1 - 2 * (swaps % 2)
    rho = correlators[np.ix_(where, where)] * np.outer(signs, signs)
    for k in range(len(modes)):
        # What neither set names must be empty: 1 - n takes the place of 1.
        empty = np.flatnonzero(bits[:, k] == 0)
        signs, filled = 1 - 2 * (bits[empty, :k].sum(axis=1) % 2), empty + (1 << k)
        rho[np.ix_(empty, empty)] -= np.outer(signs, signs) * rho[np.ix_(filled, filled)]
    return rho
