"""Sums of terms c+_a c+_b c_c c_d, brought into one form."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import permutations, product

import numpy as np

from pyctint._types import InputError
from pyctint.input.readers.hamiltonian import TermRows
from pyctint.models._interaction import Term

# As shares of the largest value: the rounding of arithmetic, and that of six printed digits.
ROUNDING = 1e-13
_PRINTED = 1e-5
# A term with no conjugate at all is a mistake, unless it is noise.
_NOISE = 1e-8
# The d orbitals z^2, xz, yz, x^2 - y^2 and xy, as the quadratic forms r.Q r, not normalised.
_D_FORMS = np.array(
    [
        [[-1, 0, 0], [0, -1, 0], [0, 0, 2]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
    ]
)

Summand = tuple[Term, complex]


def _ordered(term: Term) -> tuple[Term, int]:
    """The term with a < b and c > d, and the sign that this takes."""
    a, b, c, d = term
    return (min(a, b), max(a, b), max(c, d), min(c, d)), (1 if (a < b) == (c > d) else -1)


def _conjugate(term: Term) -> Term:
    a, b, c, d = term
    return d, c, b, a


def merged(summands: Iterable[Summand]) -> dict[Term, complex]:
    """The sum, whose digits do not depend on the order. Parts that are mere rounding become 0."""
    parts = defaultdict(list)
    for term, value in summands:
        key, sign = _ordered(term)
        parts[key].append(sign * value)
    floor = ROUNDING * max((abs(value) for each in parts.values() for value in each), default=0)

    def total(numbers: Iterable[float]) -> float:
        result = math.fsum(numbers)
        return result if abs(result) > floor else 0.0

    return {
        key: complex(total(v.real for v in parts[key]), total(v.imag for v in parts[key]))
        for key in sorted(parts)
    }


def hermitian_sum(rows: TermRows) -> dict[Term, complex]:
    """The sum of the rows, made exactly Hermitian if it is so to its printed digits."""
    terms: list[Term] = [(a, b, c, d) for a, b, c, d in rows.indices.astype(int).tolist()]
    total = merged(zip(terms, rows.values.tolist(), strict=True))
    largest = abs(rows.values).max(initial=0.0)
    for k, term in enumerate(terms):
        key, sign = _ordered(term)
        other = total.get(_conjugate(key))
        tolerance = largest * (_NOISE if other is None else _PRINTED)
        if abs(total[key] - (other or 0).conjugate()) > tolerance:
            cause = _fault(term, sign * total[key], None if other is None else sign * other)
            raise InputError(f"{rows.where(k)}: the sum of the terms is not Hermitian: {cause}")
    return {
        key: (total.get(key, 0) + total.get(_conjugate(key), 0).conjugate()) / 2
        for key in {*total, *map(_conjugate, total)}
    }


def _fault(term: Term, value: complex, other: complex | None) -> str:
    def spelt(number: complex) -> str:
        return f"{number if number.imag else number.real + 0.0:.10g}"

    start, conjugate = f"{list(term)} has the value {spelt(value)}", _conjugate(term)
    if _ordered(term)[0] == _ordered(conjugate)[0]:
        return f"{start}, but it is its own conjugate and must be real"
    if other is None:
        row = f"{str(list(conjugate))[:-1]}, {value.real + 0.0:.10g}, {0.0 - value.imag:.10g}]"
        return f"{start}, and its conjugate {row} is missing"
    return (
        f"{start}, so its conjugate {list(conjugate)} must have {spelt(value.conjugate())}, "
        f"not {spelt(other)}"
    )


def density_density(i: int, j: int, v: float) -> Iterator[Summand]:
    """v n_i n_j, for two different sites."""
    for a in (2 * i, 2 * i + 1):
        for b in (2 * j, 2 * j + 1):
            yield (a, b, b, a), v


def kanamori(sites: list[int], u: float, hund: float) -> Iterator[Summand]:
    """With U' = U - 2J between opposite spins, U' - J between equal ones, and J for the rest."""
    for i in sites:
        yield (2 * i, 2 * i + 1, 2 * i + 1, 2 * i), u
    for i, j in permutations(sites, 2):
        up, down, other_up, other_down = 2 * i, 2 * i + 1, 2 * j, 2 * j + 1
        yield (up, other_down, other_down, up), u - 2 * hund
        yield (up, other_down, down, other_up), hund  # The spin flip.
        yield (up, down, other_down, other_up), hund  # The hop of a pair.
        if i < j:
            yield (up, other_up, other_up, up), u - 3 * hund
            yield (down, other_down, other_down, down), u - 3 * hund


def slater(sites: list[int], u: float, hund: float) -> Iterator[Summand]:
    """The Coulomb interaction of a d shell, with F0 = U, F2 + F4 = 14 J and F4 = 0.625 F2.

    It is 1/2 sum (ik|jl) c+_i,s c+_j,s' c_l,s' c_k,s. With Racah's A, B and C, and the orbitals'
    forms normalised to Tr Q^2 = 1, rotational invariance leaves

        (ik|jl) = (A - 8B + C) d_ik d_jl + C (d_ij d_kl + d_il d_jk) + 6B Tr {Q_i, Q_k}{Q_j, Q_l}.

    The traces are taken in integers, so that every machine finds the same bits and fingerprint.
    """
    f2 = 14 * hund / 1.625
    f4 = 0.625 * f2
    a, b, c = u - f4 / 9, f2 / 49 - 5 * f4 / 441, 5 * f4 / 63
    pairs = _D_FORMS[:, None] @ _D_FORMS + _D_FORMS @ _D_FORMS[:, None]
    traces = np.einsum("ikxy,jlyx->ikjl", pairs, pairs).tolist()
    norms = (_D_FORMS**2).sum(axis=(1, 2)).tolist()
    for i, k, j, m in product(range(len(sites)), repeat=4):
        trace = traces[i][k][j][m] / math.sqrt(norms[i] * norms[k] * norms[j] * norms[m])
        direct, exchange = i == k and j == m, (i == j and k == m) + (i == m and j == k)
        value = (a - 8 * b + c) * direct + c * exchange + 6 * b * trace
        for s, t in product((0, 1), repeat=2):
            if value and (s != t or (i != j and k != m)):
                term = 2 * sites[i] + s, 2 * sites[j] + t, 2 * sites[m] + t, 2 * sites[k] + s
                yield term, value / 2


def renumbered(terms: Mapping[Term, complex], places: Mapping[int, int]) -> Iterator[Summand]:
    """The terms, with each site replaced by its place."""
    for term, value in terms.items():
        a, b, c, d = (2 * places[index // 2] + index % 2 for index in term)
        yield (a, b, c, d), value
