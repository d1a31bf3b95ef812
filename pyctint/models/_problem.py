"""The impurity problem: a free host, and an interaction on some of its sites."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

from scipy.sparse import csr_array

from pyctint._types import Complexes, Integers, Reals
from pyctint.input.readers import Notes
from pyctint.models._bulk import Bulk
from pyctint.models._crystal import OPTIONAL, Crystal
from pyctint.models._interaction import Interaction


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

    @property
    def mixed(self) -> bool:
        return self.flip is not None

    def links(self) -> csr_array:
        """Symmetric, and positive where any hop joins two sites."""
        flips = () if self.flip is None else (self.flip, self.flip.T)
        links = csr_array(sum(abs(part) for part in (*self.hopping, *flips)))
        links.eliminate_zeros()
        return links


@dataclass(frozen=True, eq=False)
class FlatBand:
    """One level (up, down) in a flat band. ``half_bandwidth`` may be infinite."""

    gamma: float
    half_bandwidth: float
    level: tuple[float, float]

    mixed: ClassVar[bool] = False


@dataclass(frozen=True, eq=False)
class WeissField:
    """G0 on the interacting sites, shaped (spin, point, i, j), or if mixed (1, point, a, b).

    ``points`` holds times in [0, beta], or if ``matsubara`` the frequencies omega_n > 0. With a
    ``level``, shaped like one point, the values are Delta, and 1 / G0 = z - level - Delta.
    """

    points: Reals
    values: Complexes
    matsubara: bool
    level: Complexes | None = dataclasses.field(default=None, metadata=OPTIONAL)

    @property
    def mixed(self) -> bool:
        return len(self.values) == 1

    @property
    def size(self) -> int:
        """The number of sites."""
        return self.values.shape[-1] * len(self.values) // 2


Host = Lattice | Crystal | Bulk | FlatBand | WeissField


@dataclass(frozen=True, eq=False)
class Region:
    """Some lattice ``sites``, ascending, and their ``positions`` if the lattice has any.

    For a `Crystal` or a `Bulk`, ``cells`` has them as rows like those of its ``support``.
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

    host: Host
    beta: float
    interaction: Interaction
    description: dict[str, Any]
    fingerprint: str
    notes: Notes = dataclasses.field(default_factory=Notes)
    region: Region | None = None

    @property
    def mixed(self) -> bool:
        """Whether the host or the interaction changes S_z."""
        return self.interaction.mixes_spins or self.host.mixed
