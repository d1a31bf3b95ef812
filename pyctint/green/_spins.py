"""The two layouts of a function: two species on N sites, or one on the orbitals 2 site + spin."""

import numpy as np

from pyctint._types import Array, Reals


def spin_signs(sites: int) -> Reals:
    """sigma_z of each spin-orbital."""
    return np.tile([1.0, -1.0], sites)


def spin_orbitals(sites: Array) -> Array:
    """The numbers of both spins of these sites."""
    return (2 * np.asarray(sites)[:, None] + np.arange(2)).ravel()


def spin_rows(rows: Array) -> Array:
    """Each row (cell..., orbital) as the two of its spin-orbitals."""
    return np.column_stack([np.repeat(rows[:, :-1], 2, axis=0), spin_orbitals(rows[:, -1])])


def join_spins(values: Array) -> Array:
    """F[species, ..., i, j] in either layout as F[..., a, b] on spin-orbitals."""
    if len(values) == 1:
        return values[0]
    *shape, rows, columns = values.shape[1:]
    joined = np.zeros((*shape, 2 * rows, 2 * columns), values.dtype)
    joined[..., ::2, ::2], joined[..., 1::2, 1::2] = values
    return joined


def split_spins(values: Array) -> Array:
    """The spin-diagonal blocks [spin, ..., i, j] of F[species, ..., i, j] in either layout."""
    if len(values) == 2:
        return values
    return np.array([values[0, ..., ::2, ::2], values[0, ..., 1::2, 1::2]])


def by_spin(values: Array) -> Array:
    """x[species, orbital] in either layout as x[spin, site]."""
    return values if len(values) == 2 else values.reshape(-1, 2).T
