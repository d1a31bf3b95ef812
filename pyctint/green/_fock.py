"""Many-body density matrices, from the minors of n[a, b] = <c+_b c_a>, by Wick's theorem.

Bit k of a state tells whether mode k is filled, and its c+ stand in ascending order.
"""

from functools import cache, reduce
from itertools import combinations
from math import comb

import numpy as np

from pyctint._types import Array, Complexes, InputError, Integers
from pyctint.green._hermitian import hermitian_part
from pyctint.input import Settings
from pyctint.models import Problem

# Those of four spinors in one species, and of five orbitals in two.
_MOST_MINORS, _MOST_PRODUCTS = comb(16, 8), comb(10, 5) ** 2


@cache
def _expansions(size: int) -> list[tuple[Integers, Integers]]:
    """For the subsets of each length: their members, and their places without each member."""
    found = []
    places: dict[tuple[int, ...], int] = {(): 0}
    for length in range(1, size + 1):
        subsets = list(combinations(range(size), length))
        rest = [[places[s[:k] + s[k + 1 :]] for k in range(length)] for s in subsets]
        found.append((np.array(subsets), np.array(rest)))
        places = {subset: k for k, subset in enumerate(subsets)}
    return found


def minors(n: Array) -> Array:
    """All minors of each matrix n[sample], by size, row subset and column subset."""
    found: list[Array] = [np.ones((len(n), 1, 1), n.dtype)]
    for members, rest in _expansions(n.shape[-1]):
        first, below = n[:, members[:, 0]], found[-1][:, rest[:, 0]]
        columns = enumerate(zip(members.T, rest.T, strict=True))
        terms = ((-1) ** k * first[..., j] * below[..., r] for k, (j, r) in columns)
        found.append(reduce(np.add, terms))
    return np.hstack([each.reshape(len(n), -1) for each in found])


def _masks(size: int) -> tuple[Integers, Integers]:
    """The row subset and the column subset of each of the `minors`, as bits."""
    by_length = [np.zeros(1, int)] + [(1 << m).sum(axis=1) for m, _ in _expansions(size)]
    rows = np.concatenate([np.repeat(each, len(each)) for each in by_length])
    return rows, np.concatenate([np.tile(each, len(each)) for each in by_length])


def has_density_matrix(sites: int, mixed: bool) -> bool:
    """Whether all its elements are few enough to be measured."""
    if mixed:
        return comb(4 * sites, 2 * sites) <= _MOST_MINORS
    return comb(2 * sites, sites) ** 2 <= _MOST_PRODUCTS


def require_measurable(problem: Problem, settings: Settings) -> None:
    sites = problem.interaction.sites
    if settings.density_matrix and not has_density_matrix(sites, problem.mixed):
        raise InputError(
            f"measure.density_matrix serves five sites, or four if the spins mix, and this model "
            f"has {sites}; measure.moments gives the occupations of any number"
        )


def _bits(count: int) -> Integers:
    return np.arange(2**count)[:, None] >> np.arange(count) & 1


def _reordered(matrix: Array, modes: Integers) -> Array:
    """Between the states in which bit k stands for the mode ``modes[k]``."""
    bits = _bits(len(modes))
    swaps = np.einsum("sa,ab,sb->s", bits, np.triu(modes[:, None] > modes).astype(int), bits)
    where, signs = bits @ (1 << modes), 1 - 2 * (swaps % 2)
    return matrix[np.ix_(where, where)] * np.outer(signs, signs)


def density_matrix(values: Array, modes: Integers, species: int = 1) -> Complexes:
    """<S| rho |S'>, where bit k of S is ``modes[k]``, from the means of the `minors`.

    With two ``species``, the values are the products of the first's minors with the second's.
    """
    size = len(modes) // species
    rows, columns = _masks(size)
    if species == 2:
        rows, columns = (np.add.outer(x, x << size).ravel() for x in (rows, columns))
    rho = np.zeros((2 ** len(modes),) * 2, complex)
    rho[rows, columns] = values
    rho, bits = _reordered(hermitian_part(rho), modes), _bits(len(modes))
    for k in range(len(modes)):
        # What neither set names must be empty: 1 - n takes the place of 1.
        empty = np.flatnonzero(bits[:, k] == 0)
        signs, filled = 1 - 2 * (bits[empty, :k].sum(axis=1) % 2), empty + (1 << k)
        rho[np.ix_(empty, empty)] -= np.outer(signs, signs) * rho[np.ix_(filled, filled)]
    return rho


def free_density_matrix(n: Array) -> Complexes:
    return density_matrix(minors(n[None])[0], np.arange(len(n)))


def reduced(rho: Array, modes: Integers) -> Complexes:
    """That of these modes, in this order, with all others traced out."""
    others = np.setdiff1d(np.arange(len(rho).bit_length() - 1), modes)
    whole = _reordered(rho, np.r_[modes, others])
    return np.einsum("kakb->ab", whole.reshape((2 ** len(others), 2 ** len(modes)) * 2))
