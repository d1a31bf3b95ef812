"""A TRIQS operator as a matrix and a sum of quartic terms, on numbered flavours."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyctint._types import Complexes, InputError

Flavour = tuple[str, int]
Term = tuple[int, int, int, int]

# As a share of the largest coefficient: what a change of basis leaves of a term that is 0.
_ROUNDING = 1e-13


class Parts(NamedTuple):
    """sum quadratic[a, b] c+_a c_b + sum quartic[a, b, c, d] c+_a c+_b c_c c_d, and a constant."""

    quadratic: Complexes
    quartic: dict[Term, complex]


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
