"""From the keys of ``kind = "crystal"`` to its `Bulk`, or to its explicit `Lattice`."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pyctint._types import Array, Complexes, InputError, Integers
from pyctint.input import MAX_DEFECT_SITES, CrystalModel
from pyctint.input.readers import doubt, tell
from pyctint.input.readers.hamiltonian import Hops, read_wannier
from pyctint.models._bulk import Bulk
from pyctint.models._problem import Lattice

CellOrbital = tuple[int, ...]

# One reading of a file's spins is preferred if the other fits so many times worse.
_DECISIVE = 5.0
# As a share of the largest hop: less may be the noise of a Wannier fit.
_SMALL = 1e-3
_MOST_ELEMENTS = 10**8


def _interleaved(hops: Array, spin_order: str | list[list[int]] | None) -> Array:
    """From the file's order to 2 orbital + spin."""
    order = np.arange(size := hops.shape[-1])
    if isinstance(spin_order, list):
        order = np.ravel(spin_order) - 1
        if sorted(order) != list(range(size)):
            raise InputError(f"model.spin_order must name each function from 1 to {size} once")
    elif spin_order == "blocked":
        order = order.reshape(2, -1).T.ravel()
    return hops[:, order[:, None], order]


def _misfits(hops: Array) -> tuple[float, float]:
    """How far spin-orbitals are from time-reversal symmetry, and how much they flip the spin."""
    flips = hops[:, ::2, 1::2], hops[:, 1::2, ::2]
    gaps = hops[:, ::2, ::2] - hops[:, 1::2, 1::2].conj(), flips[0] + flips[1].conj()
    return float(np.linalg.norm(gaps)), float(np.linalg.norm(flips))


def _has_kramers_pairs(found: Hops) -> bool:
    """Whether the levels pair up wherever k = -k. This holds in any gauge of the functions."""
    signs = (-1.0) ** (np.array(list(np.ndindex(2, 2, 2))) @ found.offsets.T)
    levels = np.linalg.eigvalsh(np.tensordot(signs, found.matrices, 1))
    gaps = np.diff(levels)
    between = gaps[:, 1::2].mean() if gaps.shape[1] > 1 else np.ptp(levels)
    within = gaps[:, ::2].mean(axis=1).max()
    # Equal orbitals pair up too, but need no complex hops.
    complex_ = np.abs(found.matrices.imag).max() > max(within, _SMALL * between)
    return bool(complex_ and _DECISIVE**2 * within < between)


def _check_spins(model: CrystalModel, found: Hops, name: str) -> None:
    """A file does not say whether it has spinors, or in which order."""
    hops = found.matrices
    if model.spin_order is not None or hops.shape[-1] % 2:
        return
    if not model.spinors:
        if _has_kramers_pairs(found):
            doubt(f"{name} has Kramers pairs, as a file with both spins does: see model.spinors")
        return
    tell(name, "functions 1 and 2 are the two spins of orbital 0")
    small = _SMALL * np.abs(hops[found.offsets.any(axis=1)]).max(initial=0.0)
    verdict = "does not settle the order of its spins"
    for ours, other in zip(_misfits(hops), _misfits(_interleaved(hops, "blocked")), strict=True):
        if hops.shape[-1] == 2 or other > _DECISIVE * ours + small:
            return
        if ours > _DECISIVE * other + small:
            verdict = "seems to list all spins up first"
            break
    doubt(
        f"{name} {verdict}, and is read with the spins alternating; set model.spin_order to "
        '"blocked" or "interleaved", or to each orbital\'s two functions as rows [up, down]'
    )


def _on_spin_orbitals(model: CrystalModel) -> Hops:
    path = Path(model.hopping)
    up = read_wannier(path, model.wsvec)
    size = up.matrices.shape[-1]
    if model.spinors and size % 2:
        raise InputError(f"model.spinors needs an even number of functions, and {path} has {size}")
    _check_spins(model, up, path.name)
    if model.spinors:
        return up._replace(matrices=_interleaved(up.matrices, model.spin_order))
    down = up if model.hopping_down is None else read_wannier(Path(model.hopping_down), model.wsvec)
    if down.matrices.shape[-1] != size:
        raise InputError(
            f"model.hopping has {size} orbitals, and model.hopping_down {down.matrices.shape[-1]}"
        )
    offsets, index = np.unique(np.vstack([up.offsets, down.offsets]), axis=0, return_inverse=True)
    both = np.zeros((len(offsets), 2 * size, 2 * size), complex)
    both[index.ravel()[: len(up.offsets)], ::2, ::2] = up.matrices
    both[index.ravel()[len(up.offsets) :], 1::2, 1::2] = down.matrices
    return Hops(offsets, both)


class _Sites(dict[CellOrbital, int]):
    """The place of each site in the support."""

    def __init__(self, size: list[int], orbitals: int) -> None:
        self._size, self._orbitals = size, orbitals

    def enter(self, row: list[Any], where: str) -> int:
        *cell, orbital = row
        if orbital >= self._orbitals:
            raise InputError(
                f"{where}: there is no orbital {orbital}. They count from 0 to "
                f"{self._orbitals - 1} here, though from 1 in the file, and each has both spins"
            )
        if any(cell[len(self._size) :]):
            raise InputError(f"{where}: the cell {cell} lies in a direction that model.size lacks")
        wrapped = (x % length for x, length in zip(cell, [*self._size, 1, 1], strict=False))
        return self.setdefault((*wrapped, orbital), len(self))


def _defect(rows: list[list[Any]], sites: _Sites) -> Complexes:
    """On spin-orbitals. A row's conjugate is implied, and may be listed too."""
    elements: dict[tuple[int, int], complex] = defaultdict(complex)
    origins = {}
    for number, row in enumerate(rows, 1):
        where = f"model.defect, entry {number}"
        if len(row) == 12:
            ends, spins, value = (row[:4], row[5:9]), [(row[4], row[9])], complex(*row[10:])
        else:
            ends = (row[:4], row[:4] if len(row) == 5 else row[4:8])
            spins, value = [(0, 0), (1, 1)], complex(*(row[8:] or row[4:]))
        p, q = (2 * sites.enter(end, where) for end in ends)
        for s, t in spins:
            elements[p + s, q + t] += value
            origins[p + s, q + t] = where
    if len(sites) > MAX_DEFECT_SITES:
        raise InputError(
            f"model.sites and model.defect touch {len(sites):,} sites, past the limit of "
            f"{MAX_DEFECT_SITES:,}"
        )
    matrix = np.zeros((2 * len(sites),) * 2, complex)
    for (p, q), value in elements.items():
        if not np.isclose(other := elements.get((q, p), value.conjugate()), value.conjugate()):
            cause = "must be real" if p == q else f"is {value:g}, and its reverse is {other:g}"
            raise InputError(f"{origins[p, q]}: h would not be Hermitian: this change {cause}")
        matrix[p, q], matrix[q, p] = value, value.conjugate()
    return (matrix + matrix.conj().T) / 2


def _check_directions(size: list[int], offsets: Integers, hops: Array) -> None:
    largest = np.abs(hops).max(axis=(1, 2))
    across = largest[offsets[:, len(size) :].any(axis=1)].max(initial=0.0)
    if across > _SMALL * largest[offsets.any(axis=1)].max(initial=0.0):
        doubt(
            f"the crystal has hops of up to {across:.2g} in a direction that model.size lacks, "
            "which gets one periodic cell; give three sizes"
        )


def bulk_of(model: CrystalModel) -> Bulk:
    offsets, hops = _on_spin_orbitals(model)
    _check_directions(model.size, offsets, hops)
    sites = _Sites(model.size, hops.shape[-1] // 2)
    for place, row in enumerate(model.sites):
        if (earlier := sites.enter(row, f"model.sites, entry {place + 1}")) != place:
            raise InputError(f"model.sites: entries {earlier + 1} and {place + 1} are one site")
    defect = _defect(model.defect or [], sites)
    mixed = hops[:, ::2, 1::2].any() or defect[::2, 1::2].any()
    hops, defect = (
        each[None] if mixed else np.array([each[..., s::2, s::2] for s in (0, 1)])
        for each in (hops, defect)
    )
    cells, support = (*model.size, 1, 1)[:3], np.array(list(sites), np.int64).reshape(-1, 4)
    return Bulk(cells, offsets, hops, support, defect, len(model.sites), model.mu, model.field)


def lattice_of(model: CrystalModel) -> Lattice:
    bulk = bulk_of(model)

    def parts(h: list[csr_array]) -> tuple[tuple[csr_array, csr_array], csr_array | None]:
        if len(h) == 2:
            return (h[0], h[1]), None
        return (h[0][::2, ::2], h[0][1::2, 1::2]), h[0][::2, 1::2]

    (clean, clean_flip), (whole, flip) = map(parts, bulk.matrices(_MOST_ELEMENTS))
    return Lattice(whole, bulk.sites, bulk.mu, bulk.field, clean, None, flip, clean_flip)
