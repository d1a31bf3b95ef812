"""The connected two-particle function, from the eigenstates.

Four operators O_1 ... O_4 carry the frequencies w_1 ... w_4, which add up to 0. With the last one
at time 0, each order of the others gives minus its sign times

    sum_ijkl <i|O_1|j> <j|O_2|k> <k|O_3|l> <l|O_4|i> f[x_i, x_j, x_k, x_l],

the third divided difference of f(x) = exp(-beta x) / Z at x_i = E_i, x_j = E_j - i w_1,
x_k = E_k - i (w_1 + w_2) and x_l = E_l + i w_4. Only x_i and x_k, or x_j and x_l, can coincide. So
it is split into the first divided difference (f u v)[x_i, x_k], with u(x) = 1 / (x - x_j) and
v(x) = 1 / (x - x_l), and the same for the order rotated by one place. In each, the sums over j and
over l are products of matrices. If w_1 + w_2 = 0, Leibniz's rule

    (f u v)[x_i, x_k] = f[x_i, x_k] u_k v_k - f_i (u_i u_k v_k + u_i v_i v_k)

leaves only f[x_i, x_k] to be taken with care, so degenerate levels need no threshold.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.exact._cluster import Cluster
from pyctint.exact._fock import Numbers
from pyctint.exact._lehmann import boltzmann_slope
from pyctint.exact._thermal import ThermalState

# For each sector of the bra, the sector of the ket and the elements between their eigenstates.
Operator = dict[Numbers, tuple[Numbers, Array]]


def two_particle(state: ThermalState, site: int, bosonic: int, fermionic: int) -> Complexes:
    """Shaped (s, s', m, n + N, n' + N)."""
    beta, odd = state.beta, 2 * np.arange(-fermionic, fermionic) + 1
    rows = [(s, s, t, t) for s, t in product((2 * site, 2 * site + 1), repeat=2)]
    found = _whole(state, rows, bosonic, odd)
    connected = found.reshape(2, 2, *found.shape[1:])
    spectra = [state.removals([2 * site + spin]) for spin in range(2)]
    energies = np.pi / beta * (odd + 2 * np.arange(bosonic)[:, None])
    green = [each.in_frequency(energies.ravel()).reshape(energies.shape) for each in spectra]
    n = np.arange(len(odd))
    for s, t in product(range(2), repeat=2):
        connected[s, t, 0] -= beta * np.outer(green[s][0], green[t][0])
        if s == t:
            connected[s, s][:, n, n] += beta * green[s][0] * green[s]
    return connected


def two_particle_full(
    state: ThermalState, cluster: Cluster, bosonic: int, fermionic: int
) -> Complexes:
    """Shaped (a, b, c, d, m, n + N, n' + N)."""
    orbitals, odd = cluster.orbitals, 2 * np.arange(-fermionic, fermionic) + 1
    size, n = len(orbitals), np.arange(len(odd))
    found = _whole(state, list(product(orbitals.tolist(), repeat=4)), bosonic, odd)
    found = found.reshape((size,) * 4 + found.shape[1:])
    energies = np.pi / state.beta * (odd + 2 * np.arange(bosonic)[:, None])
    green = np.zeros((energies.size, size, size), complex)
    for block in [np.s_[:]] if cluster.mixed else [np.s_[::2], np.s_[1::2]]:
        green[:, block, block] = state.removals(orbitals[block]).in_frequency(energies.ravel())
    green = green.reshape(*energies.shape, size, size)
    found[..., 0, :, :] -= state.beta * np.einsum("nba,kdc->abcdnk", green[0], green[0])
    found[..., n, n] += state.beta * np.einsum("nda,mnbc->abcdmn", green[0], green)
    return found


def _whole(
    state: ThermalState, rows: Sequence[tuple[int, ...]], bosonic: int, odd: Integers
) -> Complexes:
    """G2 [row, m, n, n'] of c+_a c_b c+_c c_d, with its disconnected parts."""
    omega, nu, other = np.meshgrid(2 * np.arange(bosonic), odd, odd, indexing="ij")
    # In units of pi / beta.
    frequencies = np.array([-nu, nu + omega, -other - omega, other]).reshape(4, -1)
    pairs = {orbital: _creator_and_annihilator(state, orbital) for orbital in np.unique(rows)}
    found = np.zeros((len(rows), frequencies.shape[1]), complex)
    for order, sign in _orders():
        sums = _Sums(state, frequencies[order])
        for values, row in zip(found, rows, strict=True):
            values -= sign * sums.over_states([pairs[row[k]][k % 2] for k in order])
    return found.reshape(-1, *nu.shape)


def _creator_and_annihilator(state: ThermalState, orbital: int) -> tuple[Operator, Operator]:
    blocks = state.elements(orbital).items()
    return (
        {ket: (bra, matrix.conj().T) for (bra, ket), matrix in blocks},
        {bra: (ket, matrix) for (bra, ket), matrix in blocks},
    )


def _orders() -> Iterator[tuple[list[int], int]]:
    """The six orders that end with the last operator, and their rotations, with their signs."""
    for order in permutations(range(4)):
        if 3 in order[2:]:
            yield list(order), (-1) ** sum(a > b for a, b in combinations(order, 2))


class _Transfer(NamedTuple):
    """The ``entries`` of the result that share w_1 + w_2 = ``total``.

    ``first`` and ``second`` are their distinct w_1 and w_3, and ``places`` finds each entry there.
    """

    total: int
    entries: Integers
    first: Integers
    second: Integers
    places: tuple[Integers, Integers]


class _Pair:
    """sum_j <i|X|j> <j|Y|k>, with the denominator of X, that of Y, or both; a row a frequency."""

    def __init__(self, x: Array, y: Array, energies: list[Reals], unit: float, flip: bool) -> None:
        """``energies`` are those of i, j and k. With ``flip``, the result is indexed (k, i)."""
        self._x, self._y, self._energies, self._unit, self._flip = x, y, energies, unit, flip
        self._known: tuple[dict[int, Array], dict[int, Array]] = ({}, {})

    def left(self, frequencies: Integers) -> Complexes:
        """At frequencies of X."""
        known = self._known[0]
        for w in set(frequencies.tolist()) - known.keys():
            known[w] = self._flat(self._divided_x(w) @ self._y)
        return np.array([known[w] for w in frequencies.tolist()])

    def right(self, frequencies: Integers) -> Complexes:
        """At frequencies of Y."""
        known = self._known[1]
        for w in set(frequencies.tolist()) - known.keys():
            known[w] = self._flat(self._x @ self._divided_y(w))
        return np.array([known[w] for w in frequencies.tolist()])

    def both(self, frequencies: Integers) -> Complexes:
        """At frequencies of X, with their opposites for Y."""
        return np.array([self._flat(self._divided_x(w) @ self._divided_y(-w)) for w in frequencies])

    def _divided_x(self, w: int) -> Array:
        i, j, _ = self._energies
        return self._x / (i[:, None] - j + 1j * self._unit * w)

    def _divided_y(self, w: int) -> Array:
        _, j, k = self._energies
        return self._y / (k - j[:, None] - 1j * self._unit * w)

    def _flat(self, matrix: Array) -> Complexes:
        return (matrix.T if self._flip else matrix).ravel()


class _Sums:
    """The sum of (f u v)[x_i, x_k] over all states, at ``frequencies`` shaped (operator, entry)."""

    def __init__(self, state: ThermalState, frequencies: Integers) -> None:
        self._state, self._count, self._unit = state, frequencies.shape[1], np.pi / state.beta
        totals = frequencies[0] + frequencies[1]
        self._transfers = []
        for total in np.unique(totals):
            entries = np.flatnonzero(totals == total)
            first, rows = np.unique(frequencies[0, entries], return_inverse=True)
            second, columns = np.unique(frequencies[2, entries], return_inverse=True)
            self._transfers.append(_Transfer(total, entries, first, second, (rows, columns)))

    def over_states(self, operators: list[Operator]) -> Complexes:
        found = np.zeros(self._count, complex)
        for start in self._state.sectors:
            path, matrices = [start], []
            for operator in operators:
                if path[-1] not in operator:
                    break
                ket, matrix = operator[path[-1]]
                path.append(ket)
                matrices.append(matrix)
            if len(matrices) == 4 and path[-1] == start:
                self._add(found, matrices, [self._state.sectors[each].energies for each in path])
        return found

    def _add(self, found: Complexes, matrices: list[Array], energies: list[Reals]) -> None:
        a = _Pair(matrices[0], matrices[1], energies[:3], self._unit, flip=False)
        b = _Pair(matrices[2], matrices[3], energies[2:], self._unit, flip=True)
        e_i, e_k = (each.ravel() for each in np.meshgrid(energies[0], energies[2], indexing="ij"))
        p_i, p_k = self._state.weights(e_i), self._state.weights(e_k)
        for total, entries, w_1, w_3, places in self._transfers:
            u_i, u_k = a.left(w_1), a.right(total - w_1)
            v_k, v_i = b.left(w_3), b.right(-total - w_3)
            if total:
                gap = e_i - e_k + 1j * self._unit * total
                sums = (u_i * (p_i / gap)) @ v_i.T - (u_k * (p_k / gap)) @ v_k.T
            else:
                slope = boltzmann_slope(np.maximum(p_i, p_k), e_i - e_k, self._state.beta)
                sums = -(slope * u_k + p_i * a.both(w_1)) @ v_k.T - (p_i * u_i) @ b.both(w_3).T
            found[entries] += sums[places]
