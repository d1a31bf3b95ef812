"""The interaction on the interacting sites, whichever keys it was given by."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pyctint._types import Reals

Term = tuple[int, int, int, int]


class Phonon(NamedTuple):
    """omega b+ b + (b + b+) sum_i coupling[i] (n_i - 1)."""

    omega: float
    coupling: Reals


@dataclass(frozen=True, eq=False)
class Interaction:
    """All that H has beyond the host. A spin-orbital is a = 2 (place in ``sites``) + spin.

    Attributes:
        hubbard: U (n_up - 1/2)(n_down - 1/2) on each site.
        potential: Times n, shaped (spin, site).
        terms: Times c+_a c+_b c_c c_d, with a < b and c > d, so that n_a n_b is (a, b, b, a). Each
            stands with its conjugate (d, c, b, a). None is 0, and none is a site's n_up n_down.
        phonons: Each couples to some site.
    """

    hubbard: Reals
    potential: Reals
    constant: float = 0.0
    terms: dict[Term, complex] = field(default_factory=dict)
    phonons: tuple[Phonon, ...] = ()

    @classmethod
    def of_hubbard(cls, u: ArrayLike) -> Self:
        hubbard = np.array(u, dtype=float)
        return cls(hubbard, np.zeros((2, len(hubbard))))

    @property
    def sites(self) -> int:
        return len(self.hubbard)

    @property
    def two_body(self) -> dict[Term, complex]:
        """The terms, and each site's U n_up n_down."""
        own = enumerate(self.hubbard.tolist())
        return {(2 * i, 2 * i + 1, 2 * i + 1, 2 * i): complex(u) for i, u in own if u} | self.terms

    @property
    def levels(self) -> Reals:
        """What is left beside `two_body`, times n and shaped (spin, site)."""
        return self.potential - self.hubbard / 2

    @property
    def only_hubbard(self) -> bool:
        """But for the potential and the constant."""
        return not (self.terms or self.phonons)

    @property
    def free(self) -> bool:
        """Whether there is nothing to sample."""
        return self.only_hubbard and not self.hubbard.any()

    @property
    def mixes_spins(self) -> bool:
        """Whether some term changes S_z."""
        return any(a % 2 + b % 2 != c % 2 + d % 2 for a, b, c, d in self.terms)

    @property
    def reach(self) -> float:
        """A bound on how far it moves the energy of one particle."""
        each = np.repeat(np.abs(self.hubbard), 2) + np.abs(self.potential.T.ravel())
        for (a, b, _, _), value in self.terms.items():
            each[[a, b]] += abs(value)
        for omega, coupling in self.phonons:
            size = np.repeat(np.abs(coupling), 2)
            each += size * (2 * np.abs(coupling).sum() / omega + 1) + omega * (size > 0)
        return float(each.max(initial=0.0))
