"""One observable with its error."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyctint._catalogue import AXES, GRIDS
from pyctint._types import Reals


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One observable: a number or an array, with its standard error.

    Indexing an array gives the `Estimate` of that part. ``float()`` of a number gives its mean,
    and a format such as ``f"{e:.3f}"`` applies to both its mean and its error.

    Attributes:
        mean: The value.
        error: One standard deviation, shaped like ``mean``. For complex values its real and
            imaginary parts are the errors of the real and the imaginary part.
        tau_int: Integrated autocorrelation time in sweeps (1/2 if uncorrelated), for numbers.
        tau: The imaginary times of a function of tau.
        omega: The Matsubara frequencies of a function of frequency.
        deviations: For ``g_local``, the maps and what `Result.derive` gives, one row a bin, scaled
            so that the covariance of the mean is ``deviations.T @ deviations``.
        dims: The names of the axes.
    """

    mean: Any
    error: Any
    tau_int: float | None = None
    tau: Reals | None = None
    omega: Reals | None = None
    deviations: Reals | None = None
    dims: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.dims) != np.ndim(self.mean):
            object.__setattr__(self, "dims", _unnamed(np.ndim(self.mean)))

    def _labelled(self, name: str) -> "Estimate":
        """With the axes of the observable of this name, and only the grids that they have."""
        dims = AXES.get(name, self.dims)
        if dims == self.dims or len(dims) != len(self.dims):
            return self
        unused: dict[str, Any] = dict.fromkeys({*GRIDS.values()} - {*map(GRIDS.get, dims)})
        return replace(self, dims=dims, **unused)

    def __getitem__(self, index: Any) -> "Estimate":
        if not self.dims:
            raise TypeError("this Estimate is a number, and has no axes to index")
        index = index if isinstance(index, tuple) else (index,)
        mean = np.asarray(self.mean)[index]
        fields: dict[str, Any] = {"dims": ()}
        for dim, part in _axes_left(self.dims, index):
            fields["dims"] += (dim,)
            if dim in GRIDS and (grid := getattr(self, GRIDS[dim])) is not None:
                fields[GRIDS[dim]] = grid[part]
        if self.deviations is not None:
            fields["deviations"] = np.array([row[index] for row in self.deviations])
        return Estimate(mean, np.broadcast_to(self.error, np.shape(self.mean))[index], **fields)

    @property
    def real(self) -> "Estimate":
        return self._part(np.real)

    @property
    def imag(self) -> "Estimate":
        return self._part(np.imag)

    def _part(self, part: Any) -> "Estimate":
        rows = None if self.deviations is None else part(self.deviations)
        grids = self.tau_int, self.tau, self.omega
        return Estimate(part(self.mean), part(self.error), *grids, rows, self.dims)

    def __float__(self) -> float:
        if np.iscomplexobj(number := self._number()):
            raise TypeError("this Estimate is complex: take its .real or .imag, or use complex()")
        return float(number)

    def __complex__(self) -> complex:
        return complex(self._number())

    def _number(self) -> Any:
        if self.dims:
            raise TypeError(f"this Estimate has the axes {self.dims}: index it to get a number")
        return self.mean

    def __format__(self, spec: str) -> str:
        """A bare width and alignment apply to the whole."""
        if not spec or (spec[-1].isdigit() and "." not in spec):
            return format(repr(self), spec)
        return f"{self._number():{spec}} +/- {self.error:{spec.replace('+', '')}}"

    def __repr__(self) -> str:
        if self.dims:
            kind = "complex" if np.iscomplexobj(self.mean) else "real"
            return f"{kind} array of shape {np.shape(self.mean)}"
        if np.iscomplexobj(self.mean):
            return f"({self.real}) + ({self.imag})j"
        return " +/- ".join(round_to_error(self.mean, self.error))


def _unnamed(count: int) -> tuple[str, ...]:
    return tuple(f"dim_{k}" for k in range(count))


def _axes_left(dims: tuple[str, ...], index: tuple[Any, ...]) -> list[tuple[str, Any]]:
    """The axes that NumPy's indexing leaves, each with its own index; none if they mingle."""
    lists = [part for part in index if np.ndim(part)]
    if len(lists) > 1 or any(np.ndim(part) > 1 or part is None for part in index):
        return []
    # Numbers count as lists where there is one, and if they stand apart, its axis comes first.
    fancy = [k for k, part in enumerate(index) if not (isinstance(part, slice) or part is ...)]
    apart = bool(lists) and fancy[-1] - fancy[0] >= len(fancy)
    gap = next((k for k, part in enumerate(index) if part is ...), len(index))
    before, after = index[:gap], index[gap + 1 :]
    whole = (*before, *[slice(None)] * (len(dims) - len(before) - len(after)), *after)
    left = [(d, p) for d, p in zip(dims, whole, strict=True) if isinstance(p, slice) or np.ndim(p)]
    return sorted(left, key=lambda axis: isinstance(axis[1], slice)) if apart else left


def _on_first_use(field: str) -> Any:
    return property(lambda self: getattr(self._source[self._name], field))


class Deferred(Estimate):
    """A costly array, which ``source`` computes on first use. A file with bins need not hold it."""

    mean, error, tau, omega = map(_on_first_use, ("mean", "error", "tau", "omega"))

    def __new__(cls, *source_and_name: Any, **fields: Any) -> Any:
        """`dataclasses.replace` gives all the fields, and gets a plain estimate."""
        return Estimate(**fields) if fields else super().__new__(cls)

    def __init__(self, source: Mapping[str, Estimate], name: str) -> None:
        vars(self).update(_source=source, _name=name, dims=AXES[name])


def exact(value: Any, *, tau: Reals | None = None, omega: Reals | None = None) -> Estimate:
    """An exact number or array in the form of a sampled one, with an error of 0."""
    if np.ndim(value) == 0:
        return Estimate(float(value), 0.0)
    return Estimate(value, np.zeros_like(value), tau=tau, omega=omega)


def round_to_error(mean: float, error: float) -> tuple[str, str]:
    """Both numbers as text, down to the second digit of the error."""
    if not math.isfinite(error):
        return f"{mean:.6g}", "unknown"
    if error <= 0 or not math.isfinite(mean):
        return f"{mean:.10g}", f"{error:.2g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    if -9 <= place <= 6:
        digits = max(0, -place)
        return f"{round(mean, -place):.{digits}f}", f"{round(error, -place):.{digits}f}"
    size = math.floor(math.log10(abs(mean))) if mean else place
    return f"{mean:.{min(max(size - place + 1, 1), 12)}g}", f"{error:.1e}"
