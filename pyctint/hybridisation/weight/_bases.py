"""One-particle bases in which the expansion may have a better sign than in the user's."""

import numpy as np

from pyctint._types import Array, Complexes
from pyctint.hybridisation.weight._charges import real_gauge
from pyctint.hybridisation.weight._impurity import Impurity

# Relative to a matrix's largest element, closer eigenvalues are one.
_DEGENERATE = 1e-7


def _eigenvectors(matrices: list[Array]) -> Complexes:
    """Of the first Hermitian matrix. Each later one settles what is still degenerate."""
    spaces = [np.eye(len(matrices[0]), dtype=complex)]
    for matrix in matrices:
        finer = []
        for space in spaces:
            values, vectors = np.linalg.eigh(space.conj().T @ matrix @ space)
            steps = np.flatnonzero(np.diff(values) > _DEGENERATE * np.abs(matrix).max()) + 1
            finer += np.split(space @ vectors, steps, axis=1)
        spaces = finer
    vectors = np.hstack(spaces)
    largest = vectors[np.abs(vectors).round(6).argmax(axis=0), np.arange(len(vectors))]
    return vectors * largest.conj() / np.abs(largest)


def off_diagonal(impurity: Impurity) -> bool:
    """Whether h or Delta joins two flavours."""
    return bool(np.triu(impurity.lines | (impurity.one_body != 0), 1).any())


def candidate_bases(given: Impurity) -> list[Complexes]:
    """The user's; then those of Delta at a low frequency and of h, keeping S_z and then not."""
    size, found = given.flavours, [real_gauge(given)]
    if not off_diagonal(given):
        return found
    low = given.basis.in_frequency(given.hybridisation, given.basis.upper_nodes[:1])[0]
    lines = [(low - low.conj().T) / 2j, *given.samples(given.hybridisation)]
    last = [given.spin, np.diag(np.arange(size))]
    for first in ([given.spin], []):
        for matrices in ([*lines, given.one_body], [given.one_body, *lines]):
            unitary = _eigenvectors([*first, *matrices, *last])
            if first:  # So that a flavour is still 2 orbital + spin.
                unitary = unitary[:, np.arange(size).reshape(2, -1)[::-1].T.ravel()]
            overlaps = (np.abs(each.conj().T @ unitary).max(axis=0) for each in found)
            if all(overlap.min() < 1 - _DEGENERATE for overlap in overlaps):
                found.append(real_gauge(given.rotated(unitary)))
    return found
