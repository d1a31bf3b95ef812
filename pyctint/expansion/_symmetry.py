"""Symmetries that relate the two spins, found by comparing the bath's functions.

Each holds up to a phase on every site, which no determinant sees.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyctint._types import Complexes, Reals
from pyctint.bath import Bath

# Far above the bath's rounding error, and far below any error bar.
_TOLERANCE = 1e-9


class Block(NamedTuple):
    """One determinant of the weight. The first is spin up's.

    A ``doubled`` block counts twice, because spin down's is its conjugate: by time reversal
    (U < 0), or else with ``holes`` in place of particles (U > 0).
    """

    doubled: bool = False
    holes: bool = False


BOTH_SPINS = (Block(), Block())


@dataclass(frozen=True, eq=False)
class Symmetry:
    """What the model's symmetries give.

    Attributes:
        blocks: The fewest determinants that make up the weight.
        gauge: The phases that the map of a doubled block puts on the sites.
        unpolarised: Exchanging the spins is a symmetry, so the mean spin is 0.
        half_filled: Exchanging particles and holes is one, so the mean density is 1.
    """

    blocks: tuple[Block, ...]
    gauge: Complexes
    unpolarised: bool
    half_filled: bool

    def blocks_for(self, sectors: str) -> tuple[Block, ...]:
        return self.blocks if sectors == "auto" else BOTH_SPINS

    @property
    def positive(self) -> bool:
        """Whether every weight is."""
        return all(block.doubled for block in self.blocks)


def _gauge_between(targets: list[Complexes], images: list[Complexes]) -> Complexes | None:
    """Phases p with target_ij = p_i image_ij conj(p_j) for every pair of functions, if any."""
    scales = [np.abs(target).max() or 1.0 for target in targets]
    target = np.concatenate([f / scale for f, scale in zip(targets, scales, strict=True)])
    image = np.concatenate([f / scale for f, scale in zip(images, scales, strict=True)])
    overlap = np.einsum("zij,zij->ij", target, image.conj())
    phases = np.ones(len(overlap), complex)
    fixed = np.arange(len(overlap)) == 0
    while not fixed.all():
        # The strongest link to a site already fixed carries the least rounding error.
        links = np.where(np.outer(~fixed, fixed), np.abs(overlap), -1)
        i, j = np.unravel_index(links.argmax(), links.shape)
        phases[i] = phases[j] * np.exp(1j * np.angle(overlap[i, j]))
        fixed[i] = True
    mismatch = np.abs(target - np.outer(phases, phases.conj()) * image).max()
    return phases if mismatch <= _TOLERANCE else None


def _functions(bath: Bath, spin: int) -> list[Complexes]:
    """G0, z G0' and z^2 G0''. The factors keep the derivatives' rounding from growing as beta^3."""
    z, slopes = bath.basis.nodes[:, None, None], () if bath.slopes is None else bath.slopes[:, spin]
    return [z**order * f for order, f in enumerate([bath.green[spin], *slopes])]


def with_real_gauge(bath: Bath) -> Bath:
    """The bath with the phases that make it real, as there are if no flux passes between sites."""
    phases = []
    for spin in (0, 1):
        functions = _functions(bath, spin)
        squares = _gauge_between(functions, [f.swapaxes(-1, -2) for f in functions])
        if squares is None:
            return bath
        phases.append(np.sqrt(squares))
    return replace(bath, phases=np.array(phases))


def find_symmetry(bath: Bath, interaction: Reals) -> Symmetry:
    """Compare G0 and its derivatives, since the traces must share a symmetry to use it."""
    up, down = _functions(bath, 0), _functions(bath, 1)

    def holes(spin: list[Complexes]) -> list[Complexes]:
        """Those of -G(-z)."""
        return [-f[::-1] for f in spin]

    def transposed(spin: list[Complexes]) -> list[Complexes]:
        return [f.swapaxes(-1, -2) for f in spin]

    def related(targets: list[Complexes], images: list[Complexes]) -> bool:
        return _gauge_between(targets, images) is not None

    particle_hole = _gauge_between(down, holes(up))
    time_reversal = _gauge_between(down, transposed(up))
    unpolarised = time_reversal is not None or related(down, up)
    half_filled = particle_hole is not None or related(down, transposed(holes(up)))
    if (interaction >= 0).all() and particle_hole is not None:
        return Symmetry((Block(doubled=True, holes=True),), particle_hole, unpolarised, half_filled)
    if (interaction <= 0).all() and time_reversal is not None:
        return Symmetry((Block(doubled=True),), time_reversal, unpolarised, half_filled)
    return Symmetry(BOTH_SPINS, np.ones(len(interaction), complex), unpolarised, half_filled)
