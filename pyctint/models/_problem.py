"""The impurity problem: a free host, and an interaction on some of its sites."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pyctint._types import Complexes, Integers, Reals
from pyctint.input.readers import Notes
from pyctint.models._interaction import Interaction

# Marks a field that fingerprints of an earlier release lack. It enters them only where it is set.
OPTIONAL = {"optional": True}


@dataclass(frozen=True, eq=False)
class Lattice:
    """A finite lattice. ``hopping`` is (up, down), without ``mu`` and ``field``.

    ``flux_free`` is the same pair with the strings taken out, or None if there are none.
    ``positions`` is (N, 2), or None for a user's matrix. ``flip`` is h of c+_up c_down, or None if
    the spins do not mix, and ``flux_free_flip`` goes with ``flux_free``.
    """

    hopping: tuple[csr_array, csr_array]
    sites: Integers
    mu: float
    field: float
    flux_free: tuple[csr_array, csr_array] | None = None
    positions: Reals | None = None
    flip: csr_array | None = dataclasses.field(default=None, metadata=OPTIONAL)
    flux_free_flip: csr_array | None = dataclasses.field(default=None, metadata=OPTIONAL)

    def links(self) -> csr_array:
        """Symmetric, and positive where any hop joins two sites."""
        flips = () if self.flip is None else (self.flip, self.flip.T)
        links = csr_array(sum(abs(part) for part in (*self.hopping, *flips)))
        links.eliminate_zeros()
        return links


@dataclass(frozen=True, eq=False)
class Crystal:
    """A lattice that is periodic in one or two directions, but for its flux strings.

    A site is a row (cell x, cell y, orbital); cell y is 0 in a ribbon. Spin down has the complex
    conjugate of every hop of spin up.

    Attributes:
        cells: Cells along each periodic direction; None is infinite. A ribbon has (L, 1).
        hops: Maps a cell offset R to the matrix h[(R, a), (0, b)] of spin up. Both R and -R occur.
        support: The sites that interact or that touch a flipped hop, shaped (P, 3).
        string: What the strings add to spin up's h on the support, shaped (P, P).
        sites: The interacting sites, as indices into ``support``.
        flips: Like ``hops``, for h[(R, a, up), (0, b, down)]; None if the spins do not mix.
        string_flip: What the strings add to those, like ``string``.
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


@dataclass(frozen=True, eq=False)
class FlatBand:
    """One level (up, down) in a flat band. ``half_bandwidth`` may be infinite."""

    gamma: float
    half_bandwidth: float
    level: tuple[float, float]


@dataclass(frozen=True, eq=False)
class WeissField:
    """G0 on the interacting sites, shaped (spin, point, i, j).

    ``points`` holds times in [0, beta], or if ``matsubara`` the frequencies omega_n > 0.
    """

    points: Reals
    values: Complexes
    matsubara: bool


@dataclass(frozen=True, eq=False)
class Region:
    """Some lattice ``sites``, ascending, and their ``positions`` if the lattice has any.

    For a `Crystal`, ``cells`` has them as rows like those of its ``support``.
    """

    sites: Integers
    positions: Reals | None = None
    cells: Integers | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked model.

    Attributes:
        description: The ``[model]`` table with defaults filled in, fit for JSON.
        fingerprint: A hash of the physics, the contents of files and arrays included.
        notes: How the files were read, and what is doubtful in them.
        region: Where maps are measured, if they are.
    """

    host: Lattice | Crystal | FlatBand | WeissField
    beta: float
    interaction: Interaction
    description: dict[str, Any]
    fingerprint: str
    notes: Notes = dataclasses.field(default_factory=Notes)
    region: Region | None = None

    @property
    def mixed(self) -> bool:
        """Whether the host or the interaction changes S_z."""
        flips = (getattr(self.host, name, None) for name in ("flip", "flips"))
        return self.interaction.mixes_spins or any(each is not None for each in flips)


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
