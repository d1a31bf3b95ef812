"""A lattice as arrays, for drawing it and for its one-particle spectrum."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, triu

from pyctint._types import Complexes, InputError, Integers, Reals
from pyctint.input import TilingModel, load_model, within_limits
from pyctint.models._crystal import bloch, both_spins
from pyctint.models.lattices import Tiling, as_lattice, tiling_of


@dataclass(frozen=True, eq=False)
class Geometry:
    """A lattice without its interaction. Lengths are in units of the distance between cells.

    An infinite ribbon has no ``hopping``, ``positions`` or ``bonds``, and a user's matrix has no
    ``positions``; these are then None.

    Attributes:
        hopping: The sparse h of spin up and of spin down, with the strings, without ``mu`` and
            ``field``.
        positions: Shaped (site, 2).
        bonds: Pairs of sites, shaped (bond, 2): the nearest neighbours, but not those across a
            periodic boundary. For a user's matrix, all pairs that a hop joins.
        sites: The interacting sites.
        flux_centres: The centres of the hexagons that hold a flux, or the core of a dislocation,
            shaped (flux, 2).
        strings: The corners of each string, or of a dislocation's cut, shaped (corner, 2).
        hopping_flip: The sparse h of c+_up c_down, which H has with its conjugate. None if the
            spins do not mix, and where ``hopping`` is.
    """

    hopping: tuple[csr_array, csr_array] | None
    positions: Reals | None
    bonds: Integers | None
    sites: Integers
    flux_centres: Reals
    strings: list[Reals]
    hopping_flip: csr_array | None = None
    _tiling: Tiling | None = field(default=None, repr=False)

    def bloch(self, k: ArrayLike, *, spinful: bool = False) -> Complexes:
        """Spin up's h(k) = sum_R h[R, 0] exp(-i k.R) without the fluxes; spin down's is h(-k)*.

        ``k`` is the phase from one cell to the next: a number for a ribbon, whose edge states
        cross at pi, and a pair for a torus. An array of them gives a stack of matrices.
        ``spinful`` gives the matrix of both spins, with the rows 2 orbital + spin. With ``rashba``
        there is no other.
        """
        if self._tiling is None:
            raise InputError("only a ribbon or a torus has a Bloch matrix")
        hops = self._tiling.cell_hops()
        if spinful:
            hops = both_spins(hops, self._tiling.cell_hops(flip=True))
        elif self._tiling.mixed:
            raise InputError(
                "with rashba, spin up has no Bloch matrix of its own; use bloch(k, spinful=True)"
            )
        phases = np.asarray(k, dtype=float)
        if not self._tiling.torus:
            phases = np.stack([phases, np.zeros_like(phases)], axis=-1)
        elif phases.shape[-1:] != (2,):
            raise InputError("on a torus, k must be a pair: one phase for each direction")
        return bloch(hops, phases[..., 0], phases[..., 1])


@within_limits()
def geometry(model: Mapping[str, Any]) -> Geometry:
    """The lattice of a ``[model]`` table of the kind ribbon, torus, bhz, matrix or crystal.

    ``U`` and ``beta`` may be left out.

    Example:
        >>> ribbon = geometry({"kind": "ribbon", "width": 4, "length": 10, "spin_orbit": 0.2})
        >>> ribbon.positions.shape, ribbon.bloch(3.14).shape
        ((80, 2), (8, 8))
    """
    checked = load_model(model, U=0.0, beta=1.0)
    if not isinstance(checked, TilingModel):
        lattice = as_lattice(checked)
        bonds = np.column_stack(triu(lattice.links(), 1).coords).astype(np.int64)
        none = np.zeros((0, 2))
        return Geometry(
            lattice.hopping, lattice.positions, bonds, lattice.sites, none, [], lattice.flip
        )
    tiling = tiling_of(checked)
    features = tiling.interacting_sites(checked.sites), tiling.centres(), tiling.lines()
    if tiling.length is None:
        return Geometry(None, None, None, *features, None, tiling)
    lattice = as_lattice(checked)
    assert lattice.positions is not None
    bonds = tiling.bonds(lattice.positions)
    return Geometry(lattice.hopping, lattice.positions, bonds, *features, lattice.flip, tiling)
