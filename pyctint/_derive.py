"""The error of any function of a result's observables."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pyctint._estimate import Estimate
from pyctint._types import Array, InputError

if TYPE_CHECKING:
    from pyctint._result import Result

# The deviations of large arrays are kept in fewer groups of bins, down to this many.
_BYTES, _FEWEST_GROUPS = 2**28, 8


class _Means(Mapping[str, Any]):
    """A result's means, less some ``shifts``. It notes which are ``used``."""

    def __init__(self, result: "Result", shifts: dict[str, Any], used: dict[str, None]) -> None:
        self._result, self._shifts, self._used = result, shifts, used

    def __getitem__(self, name: str) -> Any:
        value = self._result[name].mean - self._shifts.get(name, 0)  # a copy, in any case
        self._used[name] = None
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._result)

    def __len__(self) -> int:
        return len(self._result)


def _as_wide_as(rows: Array, error: Any) -> Array:
    """Deviations whose squares add up to the quoted error, and one more row.

    The bins that all observables share give the correlations. The quoted error is better known,
    and counts the rare events that no bin has seen; where that is all, it stands in the last row.
    """
    if np.iscomplexobj(rows):
        return _as_wide_as(rows.real, np.real(error)) + 1j * _as_wide_as(rows.imag, np.imag(error))
    size = np.linalg.norm(rows, axis=0)
    seen = size > 1e-6 * error
    return np.concatenate([rows * (seen * error / np.where(seen, size, 1)), [~seen * error]])


def _deviations(result: "Result", names: list[str]) -> dict[str, Array]:
    if not names:
        return {}
    if result._samples is None:
        raise InputError(f"this result has no bins, so the error of {names[0]} cannot be followed")
    most = max(_BYTES // sum(np.asarray(result[n].mean).nbytes for n in names), _FEWEST_GROUPS)
    found = result._samples.deviations(names, most=most)
    return {name: _as_wide_as(rows, result[name].error) for name, rows in found.items()}


def derive(result: "Result", function: Callable[[Mapping[str, Any]], Any]) -> Estimate:
    used: dict[str, None] = {}

    def value(shifts: dict[str, Any]) -> Array:
        found = np.asarray(function(_Means(result, shifts, used)))
        if found.dtype.kind not in "biufc":
            raise InputError(f"derive needs a function that returns numbers, and it gave {found}")
        return found.astype(complex if found.dtype.kind == "c" else float)

    mean, count = value({}), -1
    while count < len(used):  # Other values may lead the function to other observables.
        count = len(used)
        shifts = _deviations(result, [name for name in used if np.any(result[name].error)])
        groups = (dict(zip(shifts, row, strict=True)) for row in zip(*shifts.values(), strict=True))
        rows = np.array([mean - value(group) for group in groups] or [np.zeros_like(mean)])
    error = np.linalg.norm(rows.real, axis=0)
    if np.iscomplexobj(mean):
        error = error + 1j * np.linalg.norm(rows.imag, axis=0)
    # A function that keeps the shape of all the arrays that it uses has their axes.
    arrays = [result[name] for name in used if result[name].dims]
    labels: dict[str, Any] = {}
    if {(each.dims, np.shape(each.mean)) for each in arrays} == {
        (each.dims, mean.shape) for each in arrays[:1]
    }:
        labels = {key: getattr(e, key) for e in arrays[:1] for key in ("dims", "tau", "omega")}
    return Estimate(mean[()], error, deviations=rows, **labels)
