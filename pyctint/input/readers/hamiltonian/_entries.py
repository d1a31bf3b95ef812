"""Lists of indexed values, and from entries h_ij to a sparse matrix in linear time."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyctint._types import Array, InputError, Integers
from pyctint.input._limits import MAX_ENERGY, MAX_LATTICE_SITES, check_lattice_size
from pyctint.input._values import is_list, shown

HERMITIAN_TOLERANCE = 1e-8


def _sparse(data: Array, rows: Integers, columns: Integers, size: int) -> csr_array:
    matrix = coo_array((data, (rows, columns)), shape=(size, size)).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _is_number(value: Any) -> bool:
    huge = isinstance(value, int) and abs(value) > 1e300
    return isinstance(value, numbers.Complex) and not isinstance(value, bool) and not huge


def rows_as_array(
    rows: Sequence[Any], key: str, indices: str, allowed: Callable[[Any], bool] = lambda _: True
) -> Array:
    """The input's rows [``indices``, re] or [``indices``, re, im], with 0 for a missing im."""
    width = len(indices.split()) + 2
    table = np.zeros((len(rows), width), dtype=complex)
    for k, row in enumerate(rows):
        fits = is_list(row) and len(row) in (width - 1, width) and all(map(_is_number, row))
        if not (fits and allowed(row)):
            raise InputError(
                f"{key}, entry {k + 1}: {shown(row)} must be the numbers [{indices}, re] or "
                f"[{indices}, re, im]"
            )
        table[k, : len(row)] = row
    return table


@dataclass(frozen=True, eq=False)
class Listing(ABC):
    """``values[k]`` belongs to ``indices[k]``, which are as their source writes them.

    For messages, entry k stands in the source ``name`` at the ``unit`` (such as "line")
    ``places[k]``. A whole matrix has no places.
    """

    name: str
    indices: Array
    values: Array
    places: Integers | None = None
    unit: str = "line"

    @abstractmethod
    def _element(self, k: int) -> str:
        """What a message calls entry k."""

    def where(self, k: int) -> str:
        return self.name if self.places is None else f"{self.name}, {self.unit} {self.places[k]}"

    def refuse(self, faulty: Array | np.bool_, cause: str) -> None:
        """Raise for the first entry that is ``faulty``, if there is one."""
        if faulty.any():
            k = int(faulty.argmax())
            raise InputError(f"{self.where(k)}: {self._element(k)} {cause}")


@dataclass(frozen=True, eq=False)
class Entries(Listing):
    """Elements h_ij. ``spin`` is 0 or 1 if the source says up or down."""

    spin: int | None = None

    def check(self) -> None:
        """Refuse what is wrong however the sites are numbered."""
        whole = (self.indices == np.floor(self.indices)) & (self.indices >= 0)
        self.refuse(
            ~whole.all(axis=1), "has an index that is negative or not whole; a row is i j re [im]"
        )
        self.refuse(
            (self.indices > MAX_LATTICE_SITES).any(axis=1),
            f"has an index past the limit of {MAX_LATTICE_SITES:,} sites",
        )
        self.refuse(~np.isfinite(self.values), "is NaN or infinite")
        self.refuse(abs(self.values) > MAX_ENERGY, f"is past the limit of {MAX_ENERGY:g}")

    def matrix(self, size: int, *, base: int = 0, complete: bool = False) -> csr_array:
        """The Hermitian matrix. With ``complete``, a missing h_ji is the conjugate of h_ij."""
        i, j = self._from_zero(size, base)
        values = self.values.astype(complex)
        mirror = self._mirror(i, j, size)
        absent = mirror < 0
        expected = np.where(absent, values if complete else 0, values[mirror].conj())
        wrong = abs(values - expected) > HERMITIAN_TOLERANCE * abs(values).max(initial=0)
        if wrong.any():
            self._refuse_non_hermitian(int(wrong.argmax()), mirror)
        values = (values + expected) / 2
        data = np.concatenate([values, values[absent].conj()])
        rows, columns = np.concatenate([i, j[absent]]), np.concatenate([j, i[absent]])
        return _sparse(data, rows, columns, size)

    def as_listed(self, size: int, *, base: int = 0) -> csr_array:
        """The matrix of just these entries, which need not be Hermitian."""
        i, j = self._from_zero(size, base)
        self._mirror(i, j, size)  # It refuses an element that is listed twice.
        return _sparse(self.values.astype(complex), i, j, size)

    def _from_zero(self, size: int, base: int) -> Integers:
        """All i and all j, counted from 0."""
        check_lattice_size(size, self.name)
        self.refuse(
            ((self.indices < base) | (self.indices >= size + base)).any(axis=1),
            f"is out of range: the indices here run from {base} to {size + base - 1}",
        )
        return (self.indices.astype(np.int64) - base).T

    def _element(self, k: int) -> str:
        i, j = self.indices[k]
        value = self.values[k]
        return f"h[{i:.12g}, {j:.12g}] = {value if value.imag else value.real:.10g}"

    def _mirror(self, i: Integers, j: Integers, size: int) -> Integers:
        """For each entry (i, j), the position of the entry (j, i), or -1."""
        if len(i) == 0:
            return i
        position = coo_array((np.arange(1, len(i) + 1), (i, j)), shape=(size, size)).tocsr()
        if position.nnz < len(i):
            # The positions of repeated entries have been added up.
            first = int((position[i, j] != np.arange(1, len(i) + 1)).argmax())
            second = int(np.flatnonzero((i == i[first]) & (j == j[first]))[1])
            raise InputError(
                f"{self.where(second)}: {self._element(second)} is listed twice, first at "
                f"{self.where(first)}; give each element once, summed if that is meant"
            )
        return position[j, i] - 1

    def _refuse_non_hermitian(self, k: int, mirror: Integers) -> None:
        other = int(mirror[k])
        if other == k:
            cause = "is on the diagonal, but not real"
        elif other < 0:
            cause = "has no conjugate across the diagonal; a matrix needs both of its triangles"
        else:
            place = "" if self.places is None else f" ({self.unit} {self.places[other]})"
            cause = f"conflicts with {self._element(other)}{place}, which must be its conjugate"
        raise InputError(f"{self.where(k)}: not Hermitian: {self._element(k)} {cause}")
