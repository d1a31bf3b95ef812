"""A user's hopping matrices, from files, lists of entries or arrays."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, load_npz

from pyctint._types import InputError
from pyctint.input._limits import check_lattice_size
from pyctint.input._matrices import MatrixModel
from pyctint.input._values import is_sparse
from pyctint.input.readers._arrays import format_of, numeric, read_npy, read_npz, reading
from pyctint.input.readers._notes import counted, doubt, tell
from pyctint.input.readers._text import read_text
from pyctint.input.readers.hamiltonian._entries import Entries, rows_as_array
from pyctint.input.readers.hamiltonian._hopping_table import parse_hopping
from pyctint.input.readers.hamiltonian._matrix_market import BANNER, parse_matrix_market


def read_hopping(model: MatrixModel) -> tuple[csr_array, csr_array, csr_array | None]:
    """The Hermitian matrices of spin up and spin down, and that of the flips unless it is 0.

    All are complex and sorted, and store no zeros.
    """
    spins = dict(zip(("model.hopping", "model.hopping_down"), _both_spins(model), strict=False))
    flip = _flip(model.hopping_flip, _size(spins, model.index_base or 0))
    sources = spins if flip is None else spins | {"model.hopping_flip": flip}
    # Flips may well spare site 0, so they tell of the numbering only if nothing else does.
    lists = _lists(spins) or _lists(sources)
    base = _index_base(lists, model.index_base)
    size = _size(sources, base)
    up, *down = (
        source.matrix(size, base=base, complete=True) if isinstance(source, Entries) else source
        for source in spins.values()
    )
    if isinstance(flip, Entries):
        flip = flip.as_listed(size, base=base)
    for source in (model.hopping, model.hopping_down, model.hopping_flip):
        if isinstance(source, Path):
            listed = any(entries.name == str(source) for entries in _lists(sources))
            tell(str(source), counted(size, "site") + f", counted from {base}" * listed)
    return up, down[0] if down else up.conj(), flip if flip is not None and flip.nnz else None


def _lists(sources: Mapping[str, Entries | csr_array]) -> list[Entries]:
    return [source for source in sources.values() if isinstance(source, Entries)]


def _size(sources: Mapping[str, Entries | csr_array], base: int) -> int:
    """That of the matrices, or if there are only lists, what their largest index needs."""
    sizes = [(key, each.shape[0]) for key, each in sources.items() if not isinstance(each, Entries)]
    if not sizes:
        return max(int(each.indices.max()) + 1 - base for each in _lists(sources))
    first, size = sizes[0]
    for key, other in sizes:
        if other != size:
            raise InputError(f"{first} has {size} sites, but {key} has {other}")
    return size


def _flip(source: Any, size: int) -> Entries | csr_array | None:
    if source is None or (isinstance(source, list | tuple) and not source):
        return None
    flip, *more = _read(source, "model.hopping_flip", size)
    if more:
        raise InputError(
            f"{source} has columns for spin up and for spin down, but model.hopping_flip is one "
            "matrix, that of c+_up c_down"
        )
    return flip


def _both_spins(model: MatrixModel) -> list[Entries | csr_array]:
    """Spin up's source, and spin down's unless that is the conjugate."""
    sources = _read(model.hopping, "model.hopping")
    if model.hopping_down is not None:
        down = _read(model.hopping_down, "model.hopping_down")
        if len(sources) == len(down) == 1:
            sources += down
        elif not isinstance(model.hopping, Path) or str(model.hopping) != str(model.hopping_down):
            both = model.hopping if len(sources) == 2 else model.hopping_down
            raise InputError(
                f"{both} has columns for spin up and for spin down; give it as model.hopping, and "
                "leave out model.hopping_down"
            )
    for spin, source in enumerate(sources):
        if isinstance(source, Entries) and source.spin == 1 - spin:
            named, used = ("down", "up") if spin == 0 else ("up", "down")
            doubt(f"{source.name}: the header says spin {named}, but it is given for spin {used}")
    return sources


def _index_base(lists: list[Entries], given: int | None) -> int:
    if given is not None:
        if not lists:
            raise InputError(
                "model.index_base applies only to rows of i j re [im]; this matrix has a "
                "numbering of its own"
            )
        return given
    for entries in lists:
        lowest = entries.indices.min(axis=1)
        if lowest.min() > 0:
            raise InputError(
                f"{entries.where(int(lowest.argmin()))}: the lowest index is {lowest.min():.0f}, "
                "so the indices look 1-based. Set model.index_base = 1 if they are, or 0 if site 0 "
                "has no entry. model.sites counts from 0 either way"
            )
    return 0


def _read(source: Any, key: str, flip_size: int | None = None) -> list[Entries | csr_array]:
    """For each spin that it holds a matrix, or entries if the size and numbering are still open.

    ``flip_size``, the lattice's size so far, is given for the flips, which need not be Hermitian.
    """
    if isinstance(source, Path):
        return _read_file(source, flip_size)
    if isinstance(source, list | tuple):
        return [_from_rows(source, key)]
    if isinstance(source, Mapping) and not is_sparse(source):
        raise InputError(f"{key} must be a file's name, a list of [i, j, re, im] or a matrix")
    return [_from_matrix(source, key, hermitian=flip_size is None)]


def _read_file(path: Path, flip_size: int | None) -> list[Entries | csr_array]:
    name, hermitian = str(path), flip_size is None
    form = format_of(path)
    if form == "hdf5":
        raise InputError(f"{name} is HDF5; hopping is read from Matrix Market, .npy, .npz or text")
    if form != "text":
        matrix = read_npy(path) if form == "npy" else _npz_matrix(path)
    else:
        text = read_text(path)
        if banner := BANNER.search(text, 0, 10_000):
            return [parse_matrix_market(text, banner, name, hermitian=hermitian)]
        if ".mtx" in (suffix.lower() for suffix in path.suffixes):
            raise InputError(f"{name}, line 1: the %%MatrixMarket header is missing")
        matrix = parse_hopping(text, name, flip_size)
        if isinstance(matrix, list):
            return list(matrix)
    tell(name, f"a {'sparse' if is_sparse(matrix) else 'dense'} matrix", first=True)
    return [_from_matrix(matrix, name, hermitian=hermitian)]


def _npz_matrix(path: Path) -> Any:
    arrays = read_npz(path)
    if {"format", "shape", "data"} <= arrays.keys():
        with reading(path):
            check_lattice_size(arrays["shape"].max(), str(path))
            matrix = load_npz(path)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return matrix
    if len(arrays) != 1:
        raise InputError(
            f"{path} holds the arrays {', '.join(arrays)}; it must hold one square array, or a "
            "matrix from scipy.sparse.save_npz"
        )
    return next(iter(arrays.values()))


def _from_matrix(matrix: Any, name: str, *, hermitian: bool) -> csr_array:
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(
            f"{name} must be a square matrix, not of shape {shape}; "
            "rows of i j re [im] go in a list or a text file"
        )
    check_lattice_size(shape[0], name)
    if matrix.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not values of type {matrix.dtype}")
    stored = csr_array(matrix if is_sparse(matrix) else numeric(matrix, name), copy=True)
    stored.sum_duplicates()
    listed = coo_array(stored)
    entries = Entries(name, np.column_stack(listed.coords), listed.data.astype(complex))
    entries.check()
    return entries.matrix(shape[0]) if hermitian else entries.as_listed(shape[0])


def _from_rows(rows: list[Any] | tuple[Any, ...], key: str) -> Entries:
    if not rows:
        raise InputError(f"{key} is empty; a single site without hopping is [[0, 0, 0.0]]")
    table = rows_as_array(rows, key, "i, j", _is_real)
    values = table[:, 2].copy()
    values.imag += table[:, 3].real
    entries = Entries(key, table[:, :2].real, values, np.arange(1, len(rows) + 1), "entry")
    entries.check()
    return entries


def _is_real(row: Any) -> bool:
    """Real numbers; from Python, the last of three may be complex."""
    return not any(value.imag for value in (row if len(row) == 4 else row[:2]))
