"""A periodic host with a local defect."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from pyctint._types import Complexes, Integers, Reals

# Marks a field that fingerprints of an earlier release lack. It enters them only where it is set.
OPTIONAL = {"optional": True}


@dataclass(frozen=True, eq=False)
class Crystal:
    """A lattice that is periodic in one or two directions, but for its flux strings.

    A site is a row (cell x, cell y, orbital); cell y is 0 in a ribbon. Spin down has the complex
    conjugate of every hop of spin up, and of the strings unless ``string_down`` is given.

    Attributes:
        cells: Cells along each periodic direction; None is infinite. A ribbon has (L, 1).
        hops: Maps a cell offset R to the matrix h[(R, a), (0, b)] of spin up. Both R and -R occur.
        support: The sites that interact or that touch a flipped hop, shaped (P, 3).
        string: What the strings add to spin up's h on the support, shaped (P, P).
        sites: The interacting sites, as indices into ``support``.
        flips: Like ``hops``, for h[(R, a, up), (0, b, down)]; None if the spins do not mix.
        string_flip: What the strings add to those, like ``string``.
        string_down: What they add to spin down's h, if they break time reversal.
    """

    cells: tuple[int | None, int]
    hops: dict[tuple[int, int], Complexes]
    support: Integers
    string: Complexes
    sites: Integers
    mu: float
    field: float
    flips: dict[tuple[int, int], Complexes] | None = dataclasses.field(
        default=None, metadata=OPTIONAL
    )
    string_flip: Complexes | None = dataclasses.field(default=None, metadata=OPTIONAL)
    string_down: Complexes | None = dataclasses.field(default=None, metadata=OPTIONAL)

    @property
    def mixed(self) -> bool:
        return self.flips is not None


def bloch(hops: dict[tuple[int, int], Complexes], kx: Reals, ky: Reals | float) -> Complexes:
    """h(k) = sum_R hops[R] exp(-i k.R), shaped (..., a, b), for the ``hops`` of a `Crystal`."""
    x, y = np.transpose(list(hops))
    phases = np.exp(-1j * (np.multiply.outer(kx, x) + np.multiply.outer(ky, y)))
    return np.tensordot(phases, np.array(list(hops.values())), 1)


def both_spins(
    hops: dict[tuple[int, int], Complexes], flips: dict[tuple[int, int], Complexes]
) -> dict[tuple[int, int], Complexes]:
    """The ``hops`` and ``flips`` of a `Crystal` as hops between the orbitals 2 a + spin."""
    size = 2 * len(hops[0, 0])
    offsets = sorted({*hops, *flips, *((-x, -y) for x, y in flips)})
    joined = {offset: np.zeros((size, size), dtype=complex) for offset in offsets}
    for offset, hop in hops.items():
        joined[offset][::2, ::2], joined[offset][1::2, 1::2] = hop, hop.conj()
    for (x, y), flip in flips.items():
        joined[x, y][::2, 1::2], joined[-x, -y][1::2, ::2] = flip, flip.conj().T
    return joined
