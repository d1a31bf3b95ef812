"""A TRIQS operator as a matrix and a sum of quartic terms, on numbered flavours."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyctint._types import Array, Complexes, InputError
from pyctint.green import hermitian_part

Flavour = tuple[str, int]
Term = tuple[int, int, int, int]

# As a share of the largest coefficient: what a change of basis leaves of a term that is 0.
_ROUNDING = 1e-13
_PATH = ["einsum_path", (0, 1), (0, 3), (0, 2), (0, 1)]


class Parts(NamedTuple):
    """sum quadratic[a, b] c+_a c_b + sum quartic[a, b, c, d] c+_a c+_b c_c c_d, and a constant."""

    quadratic: Complexes
    quartic: dict[Term, complex]

    @property
    def vertex(self) -> Complexes:
        """The antisymmetric v in 1/4 sum v[a, b, c, d] c+_a c+_b c_c c_d."""
        v = np.zeros((len(self.quadratic),) * 4, complex)
        for term, value in self.quartic.items():
            v[term] = value
        v = v - v.swapaxes(0, 1)
        return v - v.swapaxes(2, 3)


def _spelt(monomial: Sequence[Any]) -> str:
    return "*".join(f"c{'_dag' * dagger}{tuple(index)}" for dagger, index in monomial)


def split(operator: Iterable[Any], flavours: list[Flavour], name: str) -> Parts:
    """``operator`` yields normal-ordered monomials with their coefficients."""
    places = {flavour: k for k, flavour in enumerate(flavours)}
    parts, terms = Parts(np.zeros((len(flavours),) * 2, complex), {}), list(operator)
    floor = _ROUNDING * max((abs(value) for monomial, value in terms if monomial), default=0.0)
    for monomial, value in terms:
        if not monomial or abs(value) <= floor:
            continue
        unknown = [tuple(index) for _, index in monomial if tuple(index) not in places]
        if unknown:
            raise InputError(
                f"{name} acts on {unknown[0]}, which is not in gf_struct. There are: "
                + ", ".join(map(str, flavours))
            )
        if 2 * sum(dagger for dagger, _ in monomial) != len(monomial):
            raise InputError(
                f"{name} has the term {_spelt(monomial)}, which changes the number of particles. "
                "Exchange particles and holes for one spin, in G0_iw too"
            )
        at: Any = tuple(places[tuple(index)] for _, index in monomial)
        if len(at) > 4:
            raise InputError(
                f"{name} has the term {_spelt(monomial)}, and pyctint expands in terms of at most "
                "four operators"
            )
        if len(at) == 2:
            parts.quadratic[at] += value
        else:
            parts.quartic[at] = complex(value)
    if not np.allclose(parts.quadratic, parts.quadratic.conj().T, rtol=1e-5, atol=1e5 * floor):
        raise InputError(f"the quadratic part of {name} is not Hermitian")
    return parts._replace(quadratic=(parts.quadratic + parts.quadratic.conj().T) / 2)


def _annihilators(count: int) -> list[Any]:
    """Bit k of a state is flavour k, and its c+ stand in ascending order."""
    states, found = np.arange(2**count), []
    for k in range(count):
        filled = states[states >> k & 1 == 1]
        signs = (-1.0) ** np.bitwise_count(filled % 2**k)
        found.append(sparse.csr_array((signs, (filled - 2**k, filled)), shape=(2**count,) * 2))
    return found


def moments_in(rho: Array, interaction: Parts) -> tuple[Complexes, Complexes]:
    """<c+_b c_a> at [a, b], and the first two moments of Sigma, in this many-body state.

    With x_a = [c_a, V], the moments are <{x_a, c+_b}>, and <{x_a, x+_b}> less the first's square.
    """
    c = _annihilators(len(interaction.quadratic))
    v = 0 * c[0]
    for (a, b, d, e), value in interaction.quartic.items():
        v = v + value * (c[a].T @ c[b].T @ c[d] @ c[e])
    x = [each @ v - v @ each for each in c]
    state = sparse.csr_array(rho)

    def overlaps(left: list[Any], right: list[Any]) -> Complexes:
        return np.array([[each.multiply(other.conj()).sum() for other in right] for each in left])

    both = [each @ state + state @ each for each in x]
    static = overlaps(both, c)
    moments = np.array([static + interaction.quadratic, overlaps(both, x) - static @ static])
    return hermitian_part(overlaps([each @ state for each in c], c)), hermitian_part(moments)


def wick_moments(n: Array, interaction: Parts) -> Complexes:
    """The moments of `moments_in` for the uncorrelated state with these occupations."""
    v, holes = interaction.vertex, np.eye(len(n)) - n
    second = sum(
        np.einsum("abcd,fb,cg,dh,efgh->ae", v, one, two, two, v.conj(), optimize=_PATH) / 2
        for one, two in ((n, holes), (holes, n))
    )
    return hermitian_part(
        np.array([np.einsum("abcd,cb->ad", v, n) + interaction.quadratic, second])
    )
