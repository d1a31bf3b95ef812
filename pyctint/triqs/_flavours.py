"""A site and a spin for each flavour of a gf_struct.

Any choice gives the same physics. A good one shows the sampler the model's symmetries: the
strongest repulsions become Hubbard's U on a site, and G0 joins no two spins.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pyctint._types import Array, Integers
from pyctint.input.readers.green import spin_of
from pyctint.triqs._operators import Flavour, Term


class Seating(NamedTuple):
    """``places`` holds 2 site + spin for each flavour. A place left over is a free level."""

    places: Integers
    sites: int
    mixed: bool

    def spread(self, matrices: Array, filler: Array | float = 0.0) -> Array:
        """From [..., flavour, flavour] to spin-orbitals, with ``filler`` on the free level."""
        whole = np.asarray(filler)[..., None, None] * np.eye(2 * self.sites, dtype=complex)
        whole = np.broadcast_to(whole, (*matrices.shape[:-2], *whole.shape[-2:])).copy()
        whole[..., self.places[:, None], self.places] = matrices
        return whole

    def gather(self, matrices: Array) -> Array:
        return matrices[..., self.places[:, None], self.places]

    def parted(self, sites: tuple[int, ...]) -> "Seating":
        """With spin down of each of these sites on a new site."""
        places = self.places.copy()
        for number, site in enumerate(sites, self.sites):
            places[self.places == 2 * site + 1] = 2 * number + 1
        return Seating(places, self.sites + len(sites), self.mixed)


class _Spins:
    """Groups of flavours whose spins are fixed relative to each other."""

    def __init__(self, count: int) -> None:
        self.spin, self._group = np.zeros(count, int), np.arange(count)

    def relate(self, a: int, b: int, opposite: bool) -> bool:
        """Fix b relative to a, unless that is too late. Return whether it now holds."""
        if self._group[a] != self._group[b]:
            a, b = sorted((a, b), key=lambda k: self._group[k])
            moved = self._group == self._group[b]
            self.spin[moved] ^= self.spin[a] ^ self.spin[b] ^ opposite
            self._group[moved] = self._group[a]
        return bool(self.spin[a] ^ self.spin[b] == opposite)


def _seat(flavours: list[Flavour], joined: Array, terms: dict[Term, complex]) -> Seating:
    spins = _Spins(len(flavours))
    for a, b in np.argwhere(joined):
        spins.relate(a, b, False)
    named = [(k, s) for k, (name, _) in enumerate(flavours) if (s := spin_of(name)) is not None]
    for k, called in named[1:]:
        spins.relate(named[0][0], k, called != named[0][1])
    strength = {tuple(sorted(t[:2])): abs(u) for t, u in terms.items() if {*t[:2]} == {*t[2:]}}
    partner: dict[int, int] = {}
    for a, b in sorted(combinations(range(len(flavours)), 2), key=lambda p: -strength.get(p, 0)):
        if a not in partner and b not in partner and spins.relate(a, b, True):
            partner |= {a: b, b: a}
    first = [min(k, partner.get(k, k)) for k in range(len(flavours))]
    sites = np.unique(first, return_inverse=True)[1]
    spin = spins.spin ^ (spins.spin[named[0][0]] ^ named[0][1] if named else 0)
    mixed = bool((joined & (spin[:, None] != spin)).any())
    return Seating(2 * sites + spin, int(sites.max()) + 1, mixed)


def seat(flavours: list[Flavour], joined: Array, terms: dict[Term, complex]) -> Seating:
    """``joined`` tells which flavours G0 joins. The spins mix if that saves free levels."""
    apart = _seat(flavours, joined, terms)
    if 2 * apart.sites <= len(flavours) + 1:
        return apart
    together = _seat([("", k) for k in range(len(flavours))], np.zeros_like(joined), terms)
    spin = together.places % 2
    return together._replace(mixed=bool((joined & (spin[:, None] != spin)).any()))
