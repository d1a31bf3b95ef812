"""One-particle bases in which the expansion may have a better sign than in the user's."""

import numpy as np

from pyctint._types import Array, Complexes
from pyctint.hybridisation._charges import in_real_gauge
from pyctint.hybridisation._impurity import Impurity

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


def other_bases(given: Impurity) -> list[Impurity]:
    """Those that diagonalise Delta at a low frequency, or h; keeping S_z, and then not."""
    size, found = given.flavours, []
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
            known = (given, *found)
            overlaps = (np.abs(each.rotation.conj().T @ unitary).max(axis=0) for each in known)
            if all(overlap.min() < 1 - _DEGENERATE for overlap in overlaps):
                found.append(given.rotated(unitary))
    return [in_real_gauge(each) for each in found]
