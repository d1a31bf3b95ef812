"""The kinds of vertex. Nothing in the kernels knows more about an interaction than this table."""

from typing import NamedTuple

import numpy as np

from pyctint._types import Reals


class Leg(NamedTuple):
    """The factor n - alpha of one spin on one interacting site, with alpha = centre + s spread."""

    site: int
    centre: float
    spread: float


class Kind(NamedTuple):
    """A term of H: ``coupling`` times the product of the legs, averaged over s = +-1.

    The legs are those of spin up and of spin down.
    """

    coupling: float
    legs: tuple[Leg, Leg]

    @property
    def idle(self) -> float:
        """What the spreads add to minus the term, and so to the order in each unit of time."""
        up, down = self.legs
        return -self.coupling * up.spread * down.spread


def hubbard(interaction: Reals, centre: Reals, delta: float) -> tuple[Kind, ...]:
    """One kind for each site. Spin down's spread has the sign that makes `Kind.idle` positive."""
    return tuple(
        Kind(u, (Leg(i, centre[0, i], delta), Leg(i, centre[1, i], -np.sign(u) * delta)))
        for i, u in enumerate(interaction)
    )
