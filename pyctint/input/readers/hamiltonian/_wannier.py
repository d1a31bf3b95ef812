"""Wannier90's files of a crystal's hops: _hr.dat or _tb.dat, and _wsvec.dat.

The formats are those of Wannier90's user guide. An element is <m, cell 0| H |n, cell R>.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyctint._types import Array, Complexes, InputError, Integers, Reals
from pyctint.input._limits import MAX_ENERGY, MAX_FILE_BYTES
from pyctint.input.readers._notes import counted, doubt, quoted, tell
from pyctint.input.readers._text import read_text

# Of H(R) against H(-R)^dagger, as shares of the largest element: what six printed decimals or a
# symmetrisation leave, and what no file of a Hermitian H has.
_PRINTED, _NOT_HERMITIAN = 2e-5, 1e-2
# As a share of the largest hop.
_NEGLIGIBLE = 1e-3
_LARGEST_INDEX = 10**6
# Fortran's fixed columns leave no space before a minus sign that fills one.
_TOUCHING = re.compile(r"(?<=[\d.])(?=-)")
# Nor do they keep the E of an exponent with three digits.
_BARE_EXPONENT = re.compile(r"(\.\d+)([-+]\d{3})(?![\d.])")
# Wannier90 dates its files, and has shifted the hops by default since version 3.0 of 2019.
_SINCE_VERSION_3 = re.compile(r"written on +\d+ ?[a-z]{3} ?20(?:19|[2-9]\d)", re.I)
_NAME = re.compile(r"(.*)_(?:hr|tb)\.dat(?:\.gz)?")


class Hops(NamedTuple):
    """``matrices[r, m, n]`` is h from the orbital n of the cell ``offsets[r]`` to m of cell 0."""

    offsets: Integers
    matrices: Complexes


class _Elements(NamedTuple):
    """Rows (R1, R2, R3, m, n) with orbitals from 0, and values with their degeneracy taken out."""

    places: Integers
    values: Complexes
    orbitals: int
    title: str


class _Lines:
    """The lines that hold numbers. The first line is a comment, unless it is one whole number."""

    def __init__(self, path: Path) -> None:
        self.path, lines = path, read_text(path).split("\n")
        self.title, skip = lines[0], not lines[0].strip().isdigit()
        cut = ((k, re.split("[#!]", line, maxsplit=1)[0]) for k, line in enumerate(lines, 1))
        self._rest = ((k, line) for k, line in cut if k > skip and line.strip())
        self.number = 0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def __iter__(self) -> Iterator[list[float]]:
        for number, line in self._rest:
            self.number = number
            try:
                row = [float(word) for word in line.split()]
            except ValueError:
                row = self._fortran(line)
            yield row

    def _fortran(self, line: str) -> list[float]:
        spaced = _TOUCHING.sub(" ", _BARE_EXPONENT.sub(r"\1e\2", line))
        words = spaced.lower().replace("d", "e").split()
        try:
            return [float(word) for word in words]
        except ValueError:
            raise self.error(f"expected numbers, and found {quoted(line)}") from None

    def take(self, what: str, *lengths: int) -> list[float]:
        row = next(iter(self), None)
        if row is None:
            raise InputError(f"{self.path} ends where {what} should follow: is it cut off?")
        if lengths and len(row) not in lengths:
            raise self.error(f"expected {what}, and found {counted(len(row), 'number')}")
        return row

    def counts(self, row: list[float], what: str) -> list[int]:
        if not all(1 <= x <= _LARGEST_INDEX and x.is_integer() for x in row):
            raise self.error(f"{what} must be whole and positive")
        return [int(x) for x in row]


def _degeneracies(lines: _Lines, cells: int) -> list[int]:
    found: list[int] = []
    while len(found) < cells:
        what = f"the degeneracies of {counted(cells, 'cell')}"
        row = lines.take(what)
        if len(row) == 7 and not all(x >= 1 and x.is_integer() for x in row):
            raise lines.error(
                f"a row of hops stands where {what} should be. If this is the sparse form of "
                "WannierTools, which leaves out the zeros, write it in Wannier90's dense form"
            )
        found += lines.counts(row, what)
    if len(found) > cells:
        raise lines.error(f"there are more degeneracies than the {counted(cells, 'cell')}")
    return found


def _rows(lines: _Lines, orbitals: int, cells: int, is_tb: bool) -> Iterator[list[float]]:
    """R, m, n, re, im and the line. A _tb.dat has R once a cell, and positions at its end."""
    what = "a row m n re im" if is_tb else "a row R1 R2 R3 m n re im"
    for _ in range(cells):
        cell = lines.take("a cell R1 R2 R3", 3) if is_tb else []
        for _ in range(orbitals**2):
            yield [*cell, *lines.take(what, 7 - len(cell)), lines.number]
    if not is_tb and next(iter(lines), None) is not None:
        raise lines.error(f"the header announces {cells * orbitals**2:,} rows, and there are more")


def _read_elements(path: Path) -> _Elements:
    lines = _Lines(path)
    first = lines.take("the number of orbitals of a Wannier90 _hr.dat", 1, 3)
    if is_tb := len(first) == 3:
        for _ in range(2):
            lines.take("a lattice vector of a Wannier90 _tb.dat", 3)
        first = lines.take("the number of orbitals", 1)
    [orbitals] = lines.counts(first, "the number of orbitals")
    [cells] = lines.counts(lines.take("the number of cells", 1), "the number of cells")
    degeneracy = _degeneracies(lines, cells)
    table: Array = np.fromiter(_rows(lines, orbitals, cells, is_tb), np.dtype((float, 8)))

    def require(good: Any, cause: str) -> None:
        if not good.all():
            raise InputError(f"{path}, line {table[np.argmin(good), 7]:.0f}: {cause}")

    whole = (table[:, :5] == np.round(table[:, :5])) & (abs(table[:, :5]) <= _LARGEST_INDEX)
    require(whole.all(axis=1), "cells and orbitals must be whole numbers")
    require((abs(table[:, 5:7]) <= MAX_ENERGY).all(axis=1), f"the value is past {MAX_ENERGY:g}")
    places: Array = table[:, :5].astype(np.int64) - [0, 0, 0, 1, 1]
    inside = ((places[:, 3:] >= 0) & (places[:, 3:] < orbitals)).all(axis=1)
    require(inside, f"orbitals count from 1 to {orbitals} in this file")
    # A degeneracy belongs to a run of rows, so each cell's run must be whole.
    by_cell = places.reshape(cells, -1, 5)
    apart = f"each cell needs {orbitals**2:,} rows in a row, one for each pair of orbitals"
    require((by_cell[..., :3] == by_cell[:, :1, :3]).all(axis=-1).ravel(), apart)
    pairs = np.sort(by_cell[..., 3] * orbitals + by_cell[..., 4])
    require((pairs == np.arange(orbitals**2)).ravel(), apart)
    values = (table[:, 5] + 1j * table[:, 6]) / np.repeat(degeneracy, orbitals**2)
    tell(path.name, f"{counted(orbitals, 'Wannier function')}, hops to {counted(cells, 'cell')}")
    return _Elements(places, values, orbitals, lines.title)


def _moved(elements: _Elements, path: Path) -> _Elements:
    """Each element shared among the images of its cell that bring its two centres closest."""
    lines, shifts = _Lines(path), {}
    if re.search(r"use_ws_distance\s*=\s*\.f|ndegen_applied\s*=\s*\.t", lines.title, re.I):
        return elements
    for row in lines:
        if len(row) != 5:
            raise lines.error("expected a row R1 R2 R3 m n")
        [count] = lines.counts(lines.take("the number of images", 1), "the number of images")
        images = [[*lines.take("a shift T1 T2 T3", 3), 0, 0] for _ in range(count)]
        if not all(abs(x) <= _LARGEST_INDEX and x == int(x) for each in images for x in each):
            raise lines.error("a shift must be whole numbers")
        shifts[*row[:3], row[3] - 1, row[4] - 1] = images
    wanted = list(map(tuple, elements.places.tolist()))
    if shifts.keys() != set(wanted):
        raise InputError(
            f"{path} lists other cells or orbitals than the hopping file. Take both from one run "
            "of Wannier90, or set model.wsvec = false"
        )
    counts = [len(shifts[key]) for key in wanted]
    moves = np.array([image for key in wanted for image in shifts[key]], dtype=np.int64)
    tell(path.name, "its shifts are applied to the hops")
    places = np.repeat(elements.places, counts, axis=0) + moves
    return elements._replace(places=places, values=np.repeat(elements.values / counts, counts))


def _miss_wsvec(elements: _Elements, name: str) -> None:
    """The shifts move only hops to far cells, and only between functions with other centres."""
    tell(name, "there is no _wsvec.dat beside it")
    reach, sizes = np.abs(elements.places[:, :3]), np.abs(elements.values)
    far = sizes[((reach == reach.max(axis=0)) & (reach > 0)).any(axis=1)].max(initial=0.0)
    if elements.orbitals > 1 and far > _NEGLIGIBLE * sizes[reach.any(axis=1)].max(initial=0.0):
        doubt(
            f"{name} has no _wsvec.dat beside it, and hops of up to {far:.2g} to its farthest "
            "cells. Wannier90 3 shifts such hops by default, so the bands here may differ from "
            "those that it has plotted. Supply that file, or set model.wsvec = false"
        )


def _with_wsvec(elements: _Elements, path: Path, wanted: bool | None) -> _Elements:
    name = _NAME.fullmatch(path.name)
    beside = [path.with_name(f"{name[1]}_wsvec.dat{end}") for end in ("", ".gz") if name]
    found = next((each for each in beside if each.is_file()), None)
    if wanted and found is None:
        raise InputError(
            f"model.wsvec = true needs NAME_wsvec.dat beside NAME_hr.dat, and {path} has none"
        )
    if wanted is None and found is None and _SINCE_VERSION_3.search(elements.title):
        _miss_wsvec(elements, path.name)
    return elements if found is None or wanted is False else _moved(elements, found)


def _hermitian(elements: _Elements, name: Path) -> Hops:
    """Rows of one element add up, as they do in Wannier90's sum over the cells."""
    cells, size = elements.places[:, :3], elements.orbitals
    offsets, index = np.unique(np.vstack([cells, -cells, [0, 0, 0]]), axis=0, return_inverse=True)
    if 16 * len(offsets) * size**2 > MAX_FILE_BYTES:
        raise InputError(f"{name} has too many cells and orbitals to be held in memory")
    matrices = np.zeros((len(offsets), size, size), complex)
    np.add.at(matrices, (index.ravel()[: len(cells)], *elements.places[:, 3:].T), elements.values)
    mirror = matrices[::-1].conj().swapaxes(1, 2)
    gaps: Reals = np.abs(matrices - mirror)
    r, m, n = np.unravel_index(gaps.argmax(), gaps.shape)
    levels = np.trace(matrices[len(offsets) // 2]).real / size * np.eye(size)
    scale = np.abs(matrices - np.multiply.outer(~offsets.any(axis=1), levels)).max()
    fault = (
        f"{name} is not Hermitian: the element {m + 1}, {n + 1} of the cell {offsets[r].tolist()} "
        f"is off by {gaps.max():.2g} from the conjugate of {n + 1}, {m + 1} of the opposite cell"
    )
    if gaps.max() > max(_NOT_HERMITIAN * scale, 2e-6):
        raise InputError(f"{fault}. Both R and -R must be listed, with one degeneracy")
    if gaps.max() > max(_PRINTED * scale, 2e-6):
        doubt(f"{fault}; their mean is taken")
    matrices = (matrices + mirror) / 2
    kept: Any = matrices.any(axis=(1, 2)) | ~offsets.any(axis=1)
    return Hops(offsets[kept], matrices[kept])


def read_wannier(path: Path, wsvec: bool | None) -> Hops:
    """``wsvec`` is None to use such a file if it lies beside this one."""
    return _hermitian(_with_wsvec(_read_elements(path), path, wsvec), path)
