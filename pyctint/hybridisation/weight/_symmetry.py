"""The one-particle symmetries of an impurity, and the matrices that they leave as they are."""

from itertools import permutations, product

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.green import hermitian_part, pack_hermitian
from pyctint.hybridisation.weight._impurity import Impurity

# Relative to the largest element of each term.
_TOLERANCE = 1e-8


def _terms(impurity: Impurity) -> tuple[Complexes, Complexes]:
    """The matrices, and the vertex, that a symmetry must keep."""
    matrices = [impurity.one_body / impurity.width, *impurity.samples(impurity.hybridisation)]
    return np.array(matrices), impurity.vertex / (np.abs(impurity.vertex).max() or 1.0)


def _null_space(matrix: Reals) -> Reals:
    """As rows."""
    _, values, vectors = np.linalg.svd(np.linalg.qr(matrix, "r"))
    return vectors[np.count_nonzero(values > 10 * _TOLERANCE) :]


def _commuting(basis: Complexes, matrices: Array) -> Complexes:
    """The combinations of Hermitian ``basis`` matrices that commute with all the others."""
    if not len(matrices):
        return basis
    brackets = 1j * (basis[:, None] @ matrices - matrices @ basis[:, None])
    return np.tensordot(_null_space(pack_hermitian(brackets).reshape(len(basis), -1).T), basis, 1)


def _generators(matrices: Complexes, vertex: Complexes, every: Complexes) -> Complexes:
    """Of the continuous symmetries. The vertex is tested on a few random pairs of particles."""
    found, size = _commuting(every, matrices), len(vertex)
    pairs = np.random.default_rng(0).normal(size=(4, 1, size, size))
    flat = vertex.reshape(size**2, -1)

    def scattered(states: Array) -> Array:
        return (states.reshape(-1, size**2) @ flat.T).reshape(states.shape)

    def turned(states: Array) -> Array:
        return found @ states + states @ found.swapaxes(1, 2)

    change = (turned(scattered(pairs)) - scattered(turned(pairs))).swapaxes(0, 1)
    change = np.ascontiguousarray(change).reshape(len(found), -1).view(float)
    return np.tensordot(_null_space(change.T / size), found, 1)


def _kept_by_exchanges(basis: Complexes, matrices: Complexes, vertex: Complexes) -> Complexes:
    """By permutations of the orbitals and of the spins, with any signs and with time reversal."""
    sites, where = len(vertex) // 2, np.nonzero(vertex)
    choices = np.array(list(product((1, -1), repeat=sites)))
    signs = np.repeat(choices * choices[:, :1], 2, axis=1)
    signs[:, 1::2] *= choices[:, :1]
    pairs, fours = signs[:, :, None] * signs[:, None], np.prod([signs[:, k] for k in where], axis=0)
    diagonal, values = np.einsum("maa->ma", matrices).real, vertex[where]
    for order, flip in product(permutations(range(sites)), (0, 1)):
        image = (2 * np.array(order)[:, None] + [flip, 1 - flip]).ravel()
        if len(basis) == 1 or np.abs(diagonal[:, image] - diagonal).max() > _TOLERANCE:
            continue
        for reverse in (np.asarray, np.conj):
            moved = reverse(vertex[tuple(image[k] for k in where)])
            good = pairs[np.abs(fours * moved - values).max(axis=1, initial=0) <= _TOLERANCE]
            change = good[:, None] * reverse(matrices[:, image[:, None], image]) - matrices
            for each in good[np.abs(change).max(axis=(1, 2, 3), initial=0) <= _TOLERANCE]:
                basis = _fixed(basis, each * reverse(basis[:, image[:, None], image]))
    return basis


def _fixed(basis: Complexes, images: Array) -> Complexes:
    """The combinations that are equal to their images."""
    change = pack_hermitian(images - basis).reshape(len(basis), -1)
    if np.abs(change).max() <= _TOLERANCE:
        return basis
    return np.tensordot(_null_space(change.T), basis, 1)


def _elementary(size: int) -> Complexes:
    """An orthonormal basis of the Hermitian matrices, with the diagonal ones first."""
    unit, (a, b) = np.eye(size), np.triu_indices(size, 1)
    hops = unit[a, :, None] * unit[b, None] * 2**0.5
    return hermitian_part(np.concatenate([unit[:, :, None] * unit[:, None], hops, 1j * hops]))


def invariant_matrices(given: Impurity, symmetrise: bool = True) -> Complexes:
    """An orthonormal basis of the Hermitian matrices that every symmetry that is found keeps."""
    every, (matrices, vertex) = _elementary(given.flavours), _terms(given)
    if not symmetrise:
        return every
    basis = _commuting(every, _generators(matrices, vertex, every))
    return _kept_by_exchanges(basis, matrices, vertex)


def components_of_green(invariant: Complexes, impurity: Impurity, joined: Array) -> Complexes:
    """Orthonormal matrices on the flavours, of which G(tau) is a real combination.

    Each is as near to a single element as the symmetries allow.
    """
    basis = impurity.from_user(invariant)
    basis = _fixed(basis, joined * (basis.real if impurity.real else basis))
    found = np.zeros((0, len(basis)))
    for row in np.einsum("eab,cba->ec", _elementary(impurity.flavours), basis).real:
        rest = row - found @ row @ found
        if (norm := np.linalg.norm(rest)) > 1e-3:
            found = np.vstack([found, rest / norm])
    matrices = np.tensordot(found, basis, 1)
    return np.where(np.abs(matrices) > _TOLERANCE, matrices, 0)
