"""What follows from how each term of a model changes the numbers of particles in the flavours.

Those changes span a lattice of integer vectors. Two states can be joined only if they differ by one
of its points, and phases of the flavours that make a basis of it real are the only ones that can
make the model real.
"""

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.hybridisation.weight._impurity import Impurity


def _terms(impurity: Impurity) -> tuple[Integers, Complexes]:
    """Each term's change, and its value."""
    unit = np.eye(impurity.flavours, dtype=int)
    samples = impurity.samples(impurity.hybridisation)
    largest = np.take_along_axis(samples, np.abs(samples).argmax(axis=0)[None], 0)[0]
    changes, values = [], []
    for term in (impurity.one_body / impurity.width, largest, impurity.vertex / impurity.width):
        where, half = np.nonzero(term), term.ndim // 2
        changes.append(sum(unit[each] * (1 if k < half else -1) for k, each in enumerate(where)))
        values.append(term[where])
    return np.concatenate(changes), np.concatenate(values)


def _echelon(rows: Integers, angles: Reals) -> list[tuple[int, Integers, float]]:
    """A basis of the rows' lattice by Euclid's algorithm: each with its first column and angle."""
    found = []
    for column in range(rows.shape[1]):
        while len(left := np.flatnonzero(rows[:, column])):
            best = left[np.abs(rows[left, column]).argmin()]
            pivot, angle = rows[best], angles[best]
            multiples = rows[:, column] // pivot[column]
            multiples[best] = len(left) == 1
            rows, angles = rows - np.outer(multiples, pivot), angles - multiples * angle
            if len(left) == 1:
                found.append((column, pivot, float(angle)))
    return found


def residues(impurity: Impurity, numbers: Array) -> Integers:
    """Rows of numbers of particles, reduced such that they are equal if the model can join them."""
    changes = _terms(impurity)[0]
    for column, row, _ in _echelon(changes, np.zeros(len(changes))):
        numbers = numbers - np.outer(numbers[:, column] // row[column], row)
    return numbers


def joined_flavours(impurity: Impurity) -> Array:
    """Between which flavours no conservation law makes G vanish."""
    each = residues(impurity, np.eye(impurity.flavours, dtype=int))
    return (each[:, None] == each).all(axis=-1)


def measured_quartets(impurity: Impurity, full: bool) -> Array:
    """The flavours of c c+ c c+ that the model allows; unless ``full``, those within one site."""
    unit = np.eye(impurity.flavours, dtype=int)
    change = unit[:, None] - unit
    change = (change[:, :, None, None] + change).reshape(-1, len(unit))
    allowed = ~residues(impurity, change).any(axis=1).reshape((len(unit),) * 4)
    sizes = np.abs(impurity.rotation).reshape(-1, 2, len(unit))
    pairs = np.einsum("isa,isb->iab", sizes, sizes)
    return allowed & (full | (np.einsum("iab,icd->abcd", pairs, pairs) > 1e-12))


def real_gauge(impurity: Impurity) -> Complexes:
    """Its rotation, with phases of the flavours that make it real if there are any."""
    if impurity.real:
        return impurity.rotation
    changes, values = _terms(impurity)
    order = np.argsort(-np.abs(values), kind="stable")
    angles = np.zeros(impurity.flavours)
    for column, row, angle in reversed(_echelon(changes[order], np.angle(values[order]))):
        angles[column] = (angle - row @ angles) / row[column]
    turned = impurity.rotated(np.diag(np.exp(1j * angles)))
    return (turned if turned.real else impurity).rotation
