"""The scattering matrix T, from the kernel's moments of cubics to a `Projection`'s coefficients."""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.green import pack_hermitian, unpack_hermitian
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.weight import Layout


def by_species(layout: Layout, size: int, sums: Array, mirrored: bool = False) -> Array:
    """From [block, site, site, ...] of the tables to [species, i, j, ...] of a bath of this size.

    T joins the c+ of the first site with the c of the second, or if ``mirrored`` the other way.
    """
    blocks = layout.blocks
    if all(len(block.indices) == layout.sites == size for block in blocks):
        return sums
    out = np.zeros(
        (1 + max(block.species for block in blocks), size, size, *sums.shape[3:]), complex
    )
    for block, each in zip(blocks, sums, strict=True):
        ends = (block.removed, block.created) if mirrored else (block.created, block.removed)
        rows, columns = (np.eye(size)[block.indices[end]].T for end in ends)
        half = (rows @ each.reshape(len(each), -1)).reshape(size, len(each), -1)
        out[block.species] += (columns @ half).reshape(out.shape[1:])
    return out


def compress(ahead: Array, behind: Array, contact: Array, cubics: Reals) -> Reals:
    """Sums by species as one real vector. T is Hermitian, so Re T + Im T holds all of it.

    ``contact`` is a matrix, or its diagonal where there is no more.
    """
    blocks, sites = contact.shape[:2]
    if contact.ndim == 3:
        contact = pack_hermitian(contact + contact.conj().swapaxes(1, 2)) / 2
    # Hermitian part first: ``behind`` is T_ji(-x) = -T_ji(beta - x).
    behind = behind.conj()
    packed = [pack_hermitian(m).reshape(blocks * sites**2, -1) for m in (ahead, behind)]
    swapped = [pack_hermitian(m.conj()).reshape(blocks * sites**2, -1) for m in (ahead, behind)]
    direct, mirrored = (
        (pair[0] @ cubics[0] - pair[1] @ cubics[1]).reshape(blocks, sites, sites, -1)
        for pair in (packed, swapped)
    )
    return np.concatenate([(direct + mirrored.swapaxes(1, 2)).ravel() / 2, contact.real.ravel()])


def expand(
    vector: Reals, blocks: int, sites: int, functions: int, beta: float
) -> tuple[Array, Array]:
    """From `compress`'s mean: T's coefficients (species, function, i, j) and its constant part."""
    split = blocks * sites**2 * functions
    packed = np.moveaxis(vector[:split].reshape(blocks, sites, sites, -1), -1, 1)
    contact: Array = vector[split:].reshape(blocks, sites, -1)
    contact = unpack_hermitian(contact) if contact.shape[2] > 1 else contact * np.eye(sites)
    return -unpack_hermitian(packed) / beta, -contact / beta


def exchange(context: WeightContext, free: Array) -> tuple[int, ...] | None:
    """The axes that make spin down's T[z, i, j] spin up's, if any do, given G0 by species."""
    up, down = free[0], free[-1]
    for axes, holds in zip(((0, 1, 2), (0, 2, 1)), context.constants["alike"], strict=True):
        if holds and np.abs(down - up.transpose(axes)).max() <= 1e-9 * np.abs(down).max():
            return axes if context.symmetry.unpolarised else None
    return None
